/* An init that only pretends: its own parser, queue and state machine, in which nothing is run. */
#pragma once

#include "init/rc/config.h"
#include "property/store.h"

enum plan_line_kind {
    PLAN_ACTION,
    PLAN_COMMAND,
    PLAN_FAILURE,
    PLAN_START,
    PLAN_STOP,
    PLAN_WAIT,   /* for a property, which is then taken as set */
    PLAN_ASSUME, /* a path or mount that a service requires */
    PLAN_HOLD,   /* a service that has not started by the end */
};

/* `origin` may be NULL. */
typedef void plan_observer(enum plan_line_kind kind, const char *text, const struct origin *origin);

/* A process has at most one. `reader` is kept, and is given the dry run's properties. */
int dry_run_open(struct reader *reader);
void dry_run_close(void);
struct property_store *dry_run_store(void);
/* Reads the rc files of a boot. NULL without memory. */
struct config *dry_run_read_config(void);
/* Goes through the boot of that config. */
int dry_run_run(plan_observer *observer);
