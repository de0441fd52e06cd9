/*
 * Runs one command at a time, and holds what that command waits for. The action queue has a
 * runner, and so has each service's onrestart, so that neither holds up the other or the loop.
 */
#pragma once

#include "init/action/queue.h"
#include "init/action/timeline.h"
#include "init/service/supervisor.h"
#include "lib/helper.h"

struct command_call {
    struct command_context *context; /* in a worker, a copy from the time of its fork */
    struct runner *runner;
    struct origin origin;
    char **args; /* expanded and checked; NULL-terminated */
    size_t count;
    struct failure *failure;
    bool for_vendor; /* it must have no more rights than VENDOR_DOMAIN */
};

/* The saved state holds these numbers. */
enum wait_kind {
    WAIT_NONE = 0,
    WAIT_WORKER = 1,
    WAIT_PROCESS = 2,  /* `pid` to exit */
    WAIT_SERVICE = 3,  /* the service `name` to stop */
    WAIT_PROPERTY = 4, /* `name` to have `value` */
    WAIT_RETRY = 5,    /* the command runs again shortly */
    WAIT_COUNT,
};

struct worker {
    struct helper helper;
    struct runner *runner;
    bool is_adopted;
};

struct runner {
    struct runners *runners;
    struct runner *next; /* among those at work */
    const struct command *command;
    struct cause cause;
    int64_t began_ns;

    enum wait_kind wait;
    pid_t pid;
    const char *name, *value;
    struct timer timeout;
    struct arena arena; /* the command's expanded words, and what it waits for */
    char **words;
    struct worker workers[2]; /* for init's commands, and for the vendor's */
    bool is_for_vendor;       /* the command that a worker has last been given */

    /* For onrestart. */
    struct service *service;
    size_t next_hook;
};

/* Runs the actions of one event beside the queue, which may be stuck. A boot has one such event. */
struct side_queue {
    struct runner runner;
    const char *event; /* a literal; NULL until it has been raised */
    bool is_running;
    uint32_t action, command; /* the next, among those of that event */
};

struct runners {
    struct loop *loop;
    struct property_store *store;
    struct queue *queue;
    struct timeline *timeline;
    struct command_context *context; /* for the commands; runners do not look into it */

    /* Before and after each command. */
    void (*on_progress)(struct runners *runners);
    void (*on_action)(struct runners *runners, const struct action *action);
    /* The queue has run dry for the first time. */
    void (*on_booted)(struct runners *runners);
    /* Set for a plan, in which only commands that are IN_MODEL run. It is told each command. */
    void (*dry_run)(struct runners *runners, const struct action *action,
                    const struct command *command);

    /* Optional. Whether the queue's command has to wait for runners_let_pass. */
    bool (*holds_back)(struct runners *runners, const struct command *command);
    struct runner main; /* the queue's; the others that are at work are linked behind it */
    struct side_queue side_queue;
    bool was_busy;
    bool is_held; /* the queue begins no further command */
    bool spares_host;
    const struct mount_namespaces *namespaces;
};

void runner_init(struct runner *runner, struct runners *runners);
/* The runner must not be waiting. The cause is the queue's present one. */
void runner_run(struct runner *runner, const struct command *command);
/* Ends the command in hand. `failure` is read if `error` is negative. */
void runner_finish(struct runner *runner, int error, const struct failure *failure);
/* Gives up the command in hand and lets the worker go. */
void runner_abandon(struct runner *runner);

/* For handlers. A timeout of 0 is none. */
int runner_wait(struct command_call *call, enum wait_kind kind, const char *name,
                const char *value);
void runner_wait_for_process(struct runner *runner, pid_t pid);
void runner_set_timeout(struct runner *runner, int64_t timeout_ns);

/* Wakes each runner that waits for just this. `value` is NULL for a service. */
void runners_notify(struct runners *runners, enum wait_kind kind, const char *name,
                    const char *value);
/* Returns whether one has waited for it. `failure` is NULL if it has succeeded. */
bool runners_notify_exit(struct runners *runners, pid_t pid, const struct failure *failure);

/* Starts a service's onrestart lines. False if there are none, or the last round still runs. */
bool onrestart_start(struct runners *runners, struct service *service);
/* Tries the command that `holds_back` has stopped again. */
void runners_let_pass(struct runners *runners);
/* Runs one command of each runner that can go on. Returns whether any could run more now. */
bool runners_advance(struct runners *runners);
bool runners_can_go_on(const struct runners *runners);
bool runners_are_idle(const struct runners *runners);
