/*
 * Instances that have come to rest are forgotten, all but the latest few. A config only grows, so
 * that takes a new one, which is made once enough of them have gathered to pay for it.
 */
#pragma once

#include "lib/loop.h"

#define FINISHED_INSTANCES_KEPT 64

struct init;

struct finished_instances {
    int64_t latest_ns[FINISHED_INSTANCES_KEPT]; /* when they came to rest */
    uint32_t count;                             /* since some were last forgotten */
    struct timer timer;
};

/* One more has come to rest. */
void finished_instances_count(struct init *init);
