/*
 * Whether this boot is good:
 * all that the `boot_check` section requires has held for long enough.
 */
#pragma once

#include "init/service/graph.h"

#define VERDICT_PROPERTY "init.boot_check"
#define VERDICT_REASON_PROPERTY VERDICT_PROPERTY ".reason"
/* Whoever acts on the verdict says here what has come of it. */
#define VERDICT_NOTE_PROPERTY VERDICT_PROPERTY ".note"

/* The saved state holds these numbers. */
enum verdict {
    VERDICT_NONE = 0, /* there is no section */
    VERDICT_PENDING = 1,
    VERDICT_GOOD = 2,
    VERDICT_FAILED = 3,
    VERDICT_COUNT,
};

/* Plain data. */
struct boot_check {
    enum verdict verdict;
    int64_t from_ns;       /* the deadline counts from here */
    int64_t held_since_ns; /* 0 while something is missing */
    char last_lost[256];   /* the name of a requirement */
    /* Of a failed one. */
    char problem[384], culprit[SERVICE_NAME_MAX + 1];
};

/* As in the property; NULL for none. */
const char *verdict_name(enum verdict verdict);
/* Takes in what has changed for a pending check, and gives the verdict that is due at `now`. */
enum verdict boot_check_weigh(struct boot_check *check, const struct supervisor *supervisor,
                              int64_t now);
int64_t boot_check_deadline_ns(const struct boot_check *check, const struct supervisor *supervisor);
/* When it is good, if nothing ceases. 0 while something is missing. */
int64_t boot_check_good_at_ns(const struct boot_check *check, const struct supervisor *supervisor);
/* The requirement that it waits for, or else the one that has last ceased. May be NULL. */
const struct node *boot_check_obstacle(const struct boot_check *check,
                                       const struct supervisor *supervisor);
/* That, or what it is waiting for in its turn. */
const struct node *requirement_at_the_root(const struct node *need);

#define check_each(edge, supervisor)                                                               \
    list_each(edge, (supervisor)->graph.check ? (supervisor)->graph.check->needs : NULL)
