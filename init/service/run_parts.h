/* What the files of a run share. */
#pragma once

#include "init/service/supervisor.h"

#define SHORTAGE_RETRY_NS SECOND
/* After this many tries in a row, a shortage counts as any other failure. */
#define SHORTAGE_TRIES 60

static inline const struct service_system *system_of(const struct run *run)
{
    return run->service->supervisor->system;
}

/* run_main.c: the main process. */

/* Gives -errno, and sets the fault. */
int run_start_main(struct run *run);
void run_adopt_leader(struct run *run, pid_t pid);
/* Makes `main_pid` the leader if that is init's child by now. Returns whether it is still there. */
bool run_follow_main(struct run *run);
/* Whether the run goes on although its main process has exited. */
bool run_outlives_main(const struct run *run);
void run_set_fault(struct run *run, const char *text);

/* run_programs.c: the side process. */

/* Starts the next of this phase's programs. Returns whether all have run, or one has failed. */
bool run_programs_are_over(struct run *run);
/* Each starts its helper if that is due, and returns whether its work is done. */
bool run_tests_are_over(struct run *run);
bool run_cleaning_is_over(struct run *run);
/* Whether a `to_stop` program is due, as the run is stopped or ends by itself. */
bool run_has_a_stop_program(const struct run *run);
/* Starts the watcher or probe that is due. */
void run_check_readiness(struct run *run);
void run_check_health(struct run *run);
child_exit_handler run_on_side_exit;
void run_adopt_side(struct run *run, pid_t pid);
void run_kill_side(struct run *run);
/* The side process has run out of time. */
void run_expire_side(struct run *run);
/* A shortage has kept a process from starting. Returns whether the run tries again later. */
bool run_waits_out_shortage(struct run *run, int error, const char *why);
