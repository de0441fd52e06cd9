/*
 * A process in front of a service, that all its orphans fall to. So it knows for sure which
 * processes are the service's, with or without cgroups, and init never signals a pid on hearsay.
 * It also lets go of a terminal in time, so that the service's exit does not hang it up.
 *
 * It outlives a re-exec, so what it is told and what it tells must not change.
 */
#pragma once

#include "init/process/child_setup.h"

/* Queued to it, with a signal's number and these flags for a value. */
#define GUARDIAN_REQUEST 40
#define GUARDIAN_TO_ALL 0x100
#define GUARDIAN_STOPS 0x200
/* Or a pid that is shifted this far: the main process that the daemon has named with MAINPID=. */
#define GUARDIAN_PID_SHIFT 10

/* On the socket of sd_notify: the pid of the main process, or 0 if that means nothing to init. */
#define GUARDIAN_REPORT "AINIT_MAIN="

/* Returns in a new child. */
void guardian_take_over(const struct child_setup *setup);
