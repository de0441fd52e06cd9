/* A service: its definition, its goal, and what is known of its runs. */
#pragma once

#include "init/rc/cause.h"
#include "init/service/run.h"

/* What init is to do with a service. The saved state holds these numbers. */
enum service_goal {
    /* To be at rest. A run that it still has is stopped. */
    GOAL_IDLE = 0,     /* its class can start it */
    GOAL_DISABLED = 1, /* only its name can */
    GOAL_WANTED = 2,   /* the same, but its class has tried: `enable` starts it */

    GOAL_RUN = 3,     /* it has a run, and keeps it */
    GOAL_RESTART = 4, /* to have a new run: once the present one is stopped, or at its deadline */

    /* To run once something has come. It has no run meanwhile. */
    GOAL_AWAIT_ONRESTART = 5, /* the end of its onrestart lines */
    GOAL_AWAIT_ORDER = 6,     /* the readiness of those that `after` names */
    GOAL_AWAIT_NEEDS = 7,     /* what `requires` and `wait_for` name */
    GOAL_AWAIT_CLIENT = 8,
    GOAL_AWAIT_TIME = 9,
    GOAL_COUNT,
};

/* Why a service has its goal. The saved state holds these numbers. */
enum service_reason {
    REASON_NEVER_STARTED = 0,
    REASON_REQUESTED = 1,
    REASON_ENDED = 2, /* its last run has, or its launch has failed: see `result` */
    REASON_RESPAWNED = 3,
    REASON_GAVE_UP = 4, /* at its failure_limit */
    REASON_COUNT,
};

/* Counts events from the first of them on, until a time has passed. */
struct tally {
    int64_t began_ns;
    uint32_t count;
};

/* What a re-exec keeps of a service. New fields go to the end. */
/* clang-format off */
#define SERVICE_FIELDS(FIELD, PART, DESCRIPTOR)                                                    \
    FIELD(enum service_goal, goal)                                                                 \
    FIELD(enum service_reason, reason)                                                             \
    FIELD(enum run_result, result) /* of its last run */                                           \
    FIELD(int, status)             /* of that run, as from wait */                                 \
    FIELD(uint32_t, starts)                                                                        \
    FIELD(uint32_t, exits)                                                                         \
    FIELD(uint32_t, short_runs)    /* in a row */                                                  \
    FIELD(uint32_t, restart_generation) /* which onrestart lines pass on */                        \
    FIELD(int64_t, deadline_ns)    /* of a goal that waits; 0 for none */                          \
    FIELD(int64_t, restart_at_ns)                                                                  \
    FIELD(int64_t, backoff_ns)                                                                     \
    FIELD(int64_t, started_ns)                                                                     \
    FIELD(int64_t, ended_ns)                                                                       \
    FIELD(int64_t, first_wanted_ns)                                                                \
    FIELD(int64_t, first_started_ns)                                                               \
    FIELD(int64_t, first_ready_ns)                                                                 \
    FIELD(bool, declared_disabled)                                                                 \
    FIELD(bool, oneshot)                                                                           \
    FIELD(bool, sigstop)                                                                           \
    FIELD(bool, has_succeeded)     /* as a job, so it is ready without a run */                    \
    FIELD(bool, has_worked)        /* a run has started since it was last at rest */               \
    FIELD(bool, has_waited)        /* for what `wait_for` names, since it was last at rest */      \
    FIELD(bool, must_start_requirements)                                                           \
    FIELD(bool, post_data)                                                                         \
    FIELD(bool, resumes_post_data)                                                                 \
    FIELD(bool, is_tied)           /* to Android's bootstrap mount namespace */                    \
    FIELD(bool, needs_new_cgroup)                                                                  \
    FIELD(char *, fault)           /* why its last launch, or a program of its last run, failed */ \
    FIELD(char *, status_text)     /* its last STATUS= */                                          \
    FIELD(char *, extra_args)      /* for the next start */                                        \
    PART(critical_exits.began_ns)                                                                  \
    PART(critical_exits.count)                                                                     \
    PART(failures.began_ns)                                                                        \
    PART(failures.count)                                                                           \
    PART(started_by.cause)                                                                         \
    PART(started_by.text)                                                                          \
    PART(stopped_by.cause)                                                                         \
    PART(stopped_by.text)                                                                          \
    PART(log.slot)                                                                                 \
    FIELD(int, program_status)     /* of the program that has made its last run fail */            \
    FIELD(int64_t, last_failure_ns)                                                                \
    FIELD(int64_t, calendar_next)  /* in seconds since 1970; 0 while it has to be worked out */    \
    FIELD(int64_t, calendar_last)  /* when its calendar has last come; 0 if not in this boot */    \
    FIELD(bool, is_due)            /* and it has not been launched since */

#define LISTENER_FIELDS(FIELD, PART, DESCRIPTOR)                                                   \
    FIELD(uint32_t, key) /* of its line */                                                         \
    FIELD(uint32_t, inode)                                                                         \
    DESCRIPTOR(socket.fd)
/* clang-format on */

/* The socket of a `listen` line. init holds it from a start until the service is at rest. */
struct listener {
    RECORD_MEMBERS(LISTENER_FIELDS)
    struct watch socket;
    struct listener *next;
    struct service *service;
};

struct service {
    RECORD_MEMBERS(SERVICE_FIELDS)
    struct tally critical_exits, failures;
    struct attribution started_by, stopped_by;
    struct output_log log;

    const struct service_def *def; /* for its next run */
    struct run *run;               /* NULL if it has no processes */
    struct listener *listeners;
    struct supervisor *supervisor;
    struct timer timer;
    struct node *node; /* NULL if it has no dependencies either way */
    struct service *next_recheck;
    void *onrestart_runner; /* the supervisor's callbacks own it */
    /* What its properties say. */
    struct {
        const char *state; /* NULL for "stopped" */
        pid_t pid;
        bool is_ready;
    } shown;
    bool awaits_recheck, follows_disabled;
    bool was_changed; /* it is no longer what the definition alone would give */
    bool is_removed;  /* from the config. It keeps its run's definition until the next reload. */
};

static inline bool goal_is_rest(enum service_goal goal)
{
    return goal < GOAL_RUN;
}

/* The definition of its run, or else that for its next one. */
const struct service_def *service_def_in_force(const struct service *service);
/* As in init.svc.NAME. */
const char *service_state_name(const struct service *service);
/* It has no run and no socket, and nothing but a request will start it. */
bool service_is_at_rest(const struct service *service);
/* Its run has started its main process, and nobody has asked for a stop. */
bool service_is_running(const struct service *service);
bool service_is_ready(const struct service *service);
/* Its last run or launch has failed, and there has been neither a run nor a request since. */
bool service_has_failed(const struct service *service);
/* A precondition was false at its last start. Others take that for a success. */
bool service_is_skipped(const struct service *service);
/* The services that it depends on are to wait for the end of its run. */
bool service_is_leaving(const struct service *service);
/* Whether others can count on it. */
bool service_provides(const struct service *service);
/* It has done what it was started for, so `exec_start` is over. */
bool service_has_settled(const struct service *service);
/* 0 while its main process does not run. */
pid_t service_main_pid(const struct service *service);
/* It will run again without being asked to. */
bool service_is_returning(const struct service *service);
/* It runs on a definition that a reload has changed. */
bool service_is_outdated(const struct service *service);
/* Whether it is called `name` or runs a program that is. */
bool service_is(const struct service *service, const char *name);
/* Why its last launch, or a program of its last run, has failed. */
const char *service_fault(const struct service *service);
/* One word for a result, as in JSON and in init.failed.result. */
const char *result_name(enum run_result result, int status);

#define LOGGED_SHORT_RUNS 5
/* In a crash loop, only every power of two is worth a line. */
bool service_is_worth_logging(const struct service *service);
void service_log_not_started(const struct service *service, const struct service_def *def,
                             const char *why);
