/*
 * A run of a service: from a launch to the exit of its last process. It keeps the definition that
 * it started with, and has one phase and one timer. docs/architecture.md describes the phases.
 */
#pragma once

#include "init/output/output.h"
#include "init/process/children.h"
#include "init/process/notify_socket.h"
#include "lib/records.h"

/* In the order in which a run can pass through them. The saved state holds these numbers. */
enum run_phase {
    PHASE_BEFORE_START = 0,
    PHASE_FORKING = 1,
    PHASE_GETTING_READY = 2,
    PHASE_AFTER_START = 3,
    PHASE_UP = 4,
    PHASE_RELOADING = 5,
    PHASE_LEAVING = 6, /* the daemon has said STOPPING=1 */
    PHASE_HELD = 7,    /* until the services that depend on this one have stopped */
    PHASE_TO_STOP = 8,
    PHASE_TERM = 9,
    PHASE_KILL = 10,
    PHASE_DRAINING = 11,
    PHASE_AFTER_STOP = 12,
    PHASE_ENDED = 13,
    PHASE_COUNT,
};

/* How a run has ended. The saved state holds these numbers. */
enum run_result {
    RESULT_NONE = 0, /* it goes on, or init was asked to stop it */
    RESULT_SUCCESS = 1,
    RESULT_FORKED = 2, /* a success that has left a process behind, without `forking` */
    RESULT_LOST = 3,   /* stopped because something that it requires has gone */
    /* These are failures. */
    RESULT_EXIT = 4,
    RESULT_CANNOT_START = 5,
    RESULT_PROGRAM = 6, /* see its fault */
    RESULT_NOT_FORKED = 7,
    RESULT_NOT_READY = 8,
    RESULT_TIMED_OUT = 9,
    RESULT_WATCHDOG = 10,
    RESULT_NOT_GONE = 11, /* after STOPPING=1 */
    RESULT_SHORTAGE = 12, /* This is none: the system could not make its process. */
    RESULT_SKIPPED = 13,  /* Nor is this. Its fault says which line was false. */
    RESULT_COUNT,
};

/* What has to happen before the run is ready. The saved state holds these bits. */
enum run_wait {
    AWAITS_SUCCESS = 1,
    AWAITS_LINE = 2,
    AWAITS_MESSAGE = 4,
    AWAITS_BUS_NAME = 8,
    AWAITS_PROBE = 16,
};

enum run_event {
    RUN_RECHECK, /* something that the phase may be waiting for has changed */
    RUN_TIMER,
    RUN_MAIN_EXITED,
    RUN_RELOAD,
    RUN_SAYS_RELOADING,
    RUN_SAYS_STOPPING,
    RUN_MISSES_WATCHDOG,
};

/* What a re-exec keeps of a run. New fields go to the end. */
/* clang-format off */
#define RUN_FIELDS(FIELD, PART, DESCRIPTOR)                                                        \
    FIELD(uint32_t, fingerprint)  /* of its definition */                                          \
    FIELD(enum run_phase, phase)                                                                   \
    FIELD(enum run_result, result)                                                                 \
    FIELD(uint32_t, awaits)       /* enum run_wait */                                              \
    FIELD(pid_t, group)           /* of its processes; the leader may be gone */                   \
    FIELD(pid_t, main_pid)        /* if a guardian or MAINPID= has named another than the leader */\
    FIELD(int, status)            /* as from wait */                                               \
    FIELD(int, start_error)       /* the errno that has kept its program from running */           \
    FIELD(uint32_t, program)      /* its position among those of this phase */                     \
    FIELD(uint32_t, failures)     /* of the probe, in a row */                                     \
    FIELD(uint32_t, shortages)    /* in a row, for this program */                                 \
    FIELD(uint32_t, suspend_skips)                                                                 \
    FIELD(uint32_t, reloads)      /* that have ended */                                            \
    FIELD(int64_t, deadline_ns)   /* of this phase; 0 for none */                                  \
    FIELD(int64_t, side_due_ns)       /* the limit of its side process, or else a pause; 0 for none */ \
    FIELD(int64_t, extended_ns)   /* no time limit ends before this */                             \
    FIELD(int64_t, watchdog_ns)                                                                    \
    FIELD(int64_t, alive_ns)                                                                       \
    FIELD(bool, has_started)      /* its main process has run */                                   \
    FIELD(bool, is_ready)                                                                          \
    FIELD(bool, is_guarded)       /* the leader is a guardian */                                   \
    FIELD(bool, has_handed_over)  /* the leader is not the process that init has started */        \
    FIELD(bool, requirement_lost)                                                                  \
    FIELD(bool, reloads_again)                                                                     \
    FIELD(bool, reload_failed)                                                                     \
    FIELD(char *, fault)          /* why a program or a reload has failed */                       \
    PART(leader.pid)                                                                               \
    PART(side.pid)                                                                                 \
    DESCRIPTOR(leader.held_mounts_fd)                                                              \
    DESCRIPTOR(side.held_mounts_fd)                                                                \
    DESCRIPTOR(output.pipe.fd)                                                                     \
    DESCRIPTOR(output.write_end)                                                                   \
    DESCRIPTOR(notify.socket.fd)                                                                   \
    DESCRIPTOR(ready_pipe.fd)                                                                      \
    FIELD(int, program_status)    /* of the last one that has failed before its stop */            \
    FIELD(bool, starts_again)     /* a start was asked for while it was ending by itself */ \
    FIELD(bool, needs_tests)      /* of its preconditions */                                       \
    FIELD(bool, needs_cleaning)   /* of its runtime folders */                                     \
    FIELD(bool, was_ready)
/* clang-format on */

struct run {
    RECORD_MEMBERS(RUN_FIELDS)
    struct service *service;
    const struct service_def *def;
    struct timer timer;
    struct child leader; /* the main process, or the guardian or reaper in front of it */
    struct child side;   /* a program such as `before_start`, or a watcher of its readiness */
    struct output output;
    struct notify_socket notify;
    struct watch ready_pipe;  /* of `ready_fd`; only its watcher reads it */
    uint32_t socket_inodes[]; /* one for each of the definition's descriptors */
};

/* A run that has no process yet. NULL without memory. */
struct run *run_create(struct service *service, const struct service_def *def);
/* Frees memory and cancels the timer. What it holds of the system has to be released first. */
void run_free(struct run *run);
/* Starts the main process, unless tests or programs come before it. Gives -errno, and sets the
 * fault. */
int run_launch(struct run *run);
/* After a re-exec: takes over the processes that are still there, and goes on in the next turn. */
void run_resume(struct run *run);
/* The one function that changes the phase. The caller then tells the service. */
void run_handle(struct run *run, enum run_event event);

/* The run whose leader or side process that is, or NULL. */
struct run *run_of_child(struct child *child);
/* 0 while there is none. */
pid_t run_main_pid(const struct run *run);
/* When the present phase runs out of time, or INT64_MAX. */
int64_t run_phase_deadline(const struct run *run);
/* KILL has not ended it, and nothing waits for it any more. */
bool run_is_stuck(const struct run *run);
/* The program that the phase runs now or next, or NULL. */
const struct program_def *run_program(const struct run *run);

/* It will end without being asked to. */
static inline bool run_is_ending(const struct run *run)
{
    return run->result || run->phase >= PHASE_LEAVING;
}

static inline bool result_is_no_start(enum run_result result)
{
    return result == RESULT_CANNOT_START || result == RESULT_SHORTAGE;
}

static inline bool result_is_a_failure(enum run_result result)
{
    return result >= RESULT_EXIT && result < RESULT_SHORTAGE;
}
