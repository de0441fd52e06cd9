/* Services: their states, and the one function that changes them. */
#pragma once

#include "init/action/queue.h"
#include "init/service/children.h"
#include "init/service/output.h"
#include "lib/loop.h"

struct init;

/* The values of this and of enum service_reason are in the saved state. */
enum service_state {
    /* At rest. */
    SERVICE_IDLE,     /* its class can start it */
    SERVICE_DISABLED, /* only its name can */
    SERVICE_WANTED,   /* the same, but its class has tried: `enable` starts it */

    SERVICE_RUNNING,

    /* Signalled. In order, they lead to the four states above. */
    SERVICE_RESETTING,
    SERVICE_STOPPING,
    SERVICE_STOPPING_WANTED,
    SERVICE_CYCLING,

    /* On the way back. */
    SERVICE_CLEANING, /* its onrestart lines run */
    SERVICE_RESTARTING,
    SERVICE_WAITING, /* for those that `after` names */
    SERVICE_STATE_COUNT,
};

enum service_event {
    SERVICE_START,
    SERVICE_CLASS_START,
    SERVICE_ENABLE,
    SERVICE_STOP,
    SERVICE_RESET,
    SERVICE_RESTART,
    SERVICE_EXITED,
    SERVICE_HOOKS_DONE,
    SERVICE_DEADLINE,
    SERVICE_READY, /* it has said so */
    SERVICE_ALIVE, /* likewise */
    SERVICE_UNBLOCKED,
    SERVICE_EVENT_COUNT,
};

/* Why a service is in its state. */
enum service_reason {
    REASON_NEVER_STARTED,
    REASON_REQUESTED,
    REASON_EXITED,
    REASON_RESPAWNED,
    REASON_CANNOT_START,
    REASON_TIMED_OUT,
    REASON_SILENT, /* past its watchdog */
};

/* All that is known of a service at run time. Plain data. */
struct service_run {
    enum service_state state;
    enum service_reason reason;
    enum service_reason killed_for; /* what `reason` was at its last exit */
    pid_t pid;                      /* the group's leader; it may be gone while the group drains */
    int last_status;                /* as from wait */
    uint32_t starts, exits;
    uint32_t short_runs;  /* in a row */
    uint32_t wave;        /* of restarts that onrestart lines pass on */
    uint32_t fingerprint; /* of the definition that it was started with */
    uint32_t window_exits;
    int64_t window_began_ns;
    int64_t started_ns, ended_ns, restart_at_ns, alive_ns;
    int64_t first_started_ns, first_ready_ns;
    struct cause started_by, stopped_by;
    bool declared_disabled, oneshot, sigstop;
    bool ready; /* it runs, has said READY=1, or as a oneshot has succeeded: whichever applies */
    bool post_data, resumes_post_data;
};

struct service {
    const struct service_def *def;
    struct service_run run;
    struct timer deadline;
    struct child child;
    struct supervisor *supervisor;
    struct service *next_draining;
    int64_t drain_until_ns; /* 0 unless its leader is gone and its exit not yet handled */
    bool cgroup_was_killed;
    bool was_changed; /* `run` is no longer what the definition alone would give */
    bool is_removed; /* from the config. It has a stand-in for a definition until it has stopped. */
    struct runner *hooks;
    char *fault;       /* why the last start failed, if it failed in init */
    char *status_text; /* its last STATUS= */
    struct output output;
    char *extra_args; /* for the next start */
};

/* The effects of the state machine: real ones in a boot, pretended ones in a plan. */
struct service_effects {
    /* Sets run.pid, or gives -errno. */
    int (*launch)(struct service *service);
    void (*signal)(struct service *service, int number);
    bool (*start_hooks)(struct service *service);
    void (*state_changed)(struct service *service, enum service_state old_state);
    void (*readiness_changed)(struct service *service);
    /* `request` is a value for sys.powerctl. */
    void (*take_down)(struct service *service, const char *request, const char *why);
    int64_t (*now)(void);
};

struct supervisor {
    const struct service_effects *effects;
    struct loop *loop;
    const struct cause *cause;
    struct vector services; /* in order of definition */
    struct map by_name;
    struct map classes;    /* each to a struct vector of services */
    struct map interfaces; /* "name/instance" */
    struct arena arena;    /* what the last two maps point to */
    struct service *draining;
    struct timer drain_poll;
    struct timer unblock;
    bool has_waiting;
    uint32_t last_wave;
    bool post_data;
    bool closing; /* nothing is restarted, and each stop begins with TERM */
    int64_t closing_grace_ns;
};

/* Returns -errno if this led to a start that failed. */
int service_handle(struct supervisor *supervisor, struct service *service,
                   enum service_event event);

/* Where a service is, or is headed: one of the first four states. */
enum service_state service_goal(const struct service *service);
/* The first service named by `after` that is not ready, or NULL. */
const struct service *service_blocker(const struct service *service);
/* Notes that its run-time state has changed. */
void service_changed(struct service *service);
/* As in init.svc.NAME; NULL for a state that is not shown. */
const char *service_state_name(enum service_state state);

static inline bool service_is_at_rest(const struct service *service)
{
    return service->run.state <= SERVICE_WANTED;
}

static inline bool service_is_outdated(const struct service *service)
{
    return service->run.pid && !service->is_removed &&
           service->run.fingerprint != service->def->fingerprint;
}

static inline bool service_is_dying(const struct service *service)
{
    return service->run.state >= SERVICE_RESETTING && service->run.state <= SERVICE_CYCLING;
}

static inline bool service_is_returning(const struct service *service)
{
    return service->run.state >= SERVICE_CYCLING;
}

/* Adds, changes and stops services to match the config. On failure nothing has changed. */
int supervisor_bind(struct supervisor *supervisor, const struct config *config, struct init *init);
/* For one that was still stopping when init executed itself. NULL without memory. */
struct service *supervisor_add_removed(struct supervisor *supervisor, const char *name);
void supervisor_free(struct supervisor *supervisor);

struct service *service_find(const struct supervisor *supervisor, const char *name,
                             struct failure *failure);
struct service *service_find_interface(const struct supervisor *supervisor, const char *interface,
                                       struct failure *failure);
/* Whether it is called `name` or runs a program that is. */
bool service_is(const struct service *service, const char *name);
