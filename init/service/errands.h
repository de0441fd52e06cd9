/*
 * All that a run consists of beside its main process: the programs before, after and around it, and
 * the checks of its readiness and health. One errand is under way at a time. Each step is taken
 * from a timer, so that none happens in the middle of the state machine's.
 */
#pragma once

#include "init/service/keeper.h"

/* Ends any other errand, and begins this one shortly. */
void errand_enter(struct service *service, enum errand_stage stage);
/* Ends the errand, and sends that signal to its process. */
void errand_cancel(struct service *service, int number);
/* Something that the errand may be waiting for has happened. */
void errand_nudge(struct service *service);
/* The main process has been launched. Takes `ready_pipe`, which is -1 without a `ready_fd`. */
void errand_follow_launch(struct service *service, int ready_pipe);

/* After a re-exec: goes on. `helper` is 0 if its process is gone. */
void errand_resume(struct service *service, pid_t helper, int64_t deadline_ns);
/* The service whose errand that child does, or NULL. */
struct service *errand_owner(struct child *child);
child_exit_handler errand_on_exit;
