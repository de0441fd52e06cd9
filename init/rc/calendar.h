/* Calendar times as systemd.time(7) writes them, such as "Mon..Fri *-*-* 03:00". */
#pragma once

#include <time.h>

#include "lib/failure.h"

#define CALENDAR_NEVER ((int64_t)1 << 40)
#define ZONE_FOLDER "/usr/share/zoneinfo"

enum calendar_field {
    FIELD_YEAR,
    FIELD_MONTH,
    FIELD_DAY,
    FIELD_HOUR,
    FIELD_MINUTE,
    FIELD_SECOND,
    FIELD_WEEKDAY, /* from Monday */
    CALENDAR_FIELDS,
};

struct calendar {
    struct calendar *next;
    uint64_t values[CALENDAR_FIELDS][4]; /* a bit for each, from the field's least on */
    bool counts_from_the_end;            /* of the month */
    char zone[48];                       /* empty for the local one */
};

int calendar_parse(const char *text, struct calendar *calendar, struct failure *failure);
/*
 * The first time after `after`, both in seconds since 1970, or CALENDAR_NEVER. A time that a change
 * to summer time leaves out does not come, and one that comes twice counts the first time. It
 * gives -ENOENT for a zone that the system lacks. It reads files and sets TZ: not for PID 1.
 */
int64_t calendar_next(const struct calendar *calendar, int64_t after);
