/*
 * Tells services that their calendar has come. One timer on the wall clock serves them all, and a
 * helper works out each next time, as that takes time zones and saved files.
 */
#pragma once

#include "init/service/supervisor.h"

struct calendar_clock {
    struct supervisor *supervisor;
    struct watch alarm;
    struct helper helper;
    struct timer update;
    int64_t offset_ns; /* of the wall clock from the boot's, which only a step changes */
};

/* Looks at the services again in the next turn. */
void calendar_clock_refresh(struct calendar_clock *clock);
