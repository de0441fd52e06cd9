/*
 * Runs one command at a time, and holds what that command waits for. The action queue has a
 * runner, and so has each service's onrestart, so that neither holds up the other or the loop.
 */
#pragma once

#include "init/action/commands.h"
#include "init/action/queue.h"
#include "lib/loop.h"

/* Its values are in the saved state. */
enum wait_kind {
    WAIT_NONE,
    WAIT_WORKER,
    WAIT_PROCESS,  /* `pid` to exit */
    WAIT_SERVICE,  /* the service `name` to stop */
    WAIT_PROPERTY, /* `name` to have `value` */
    WAIT_RETRY,    /* the command runs again shortly */
};

struct worker {
    struct watch channel;
    pid_t pid;
    bool for_vendor, is_adopted;
};

struct runner {
    struct init *init;
    struct runner *next; /* in init's list of runners at work */
    const struct command *command;
    struct cause cause;
    int64_t began_ns;

    enum wait_kind wait;
    pid_t pid;
    const char *name, *value;
    struct timer timeout;
    struct arena arena; /* the command's expanded words, and what it waits for */
    char **words;
    struct worker worker;

    /* For onrestart. */
    struct service *service;
    size_t next_hook;
};

void runner_init(struct runner *runner, struct init *init);
/* The runner must not be waiting. The cause is the queue's present one. */
void runner_run(struct runner *runner, const struct command *command);
/* Ends the command in hand. `failure` is read if `error` is negative. */
void runner_finish(struct runner *runner, int error, const struct failure *failure);
/* Gives up the command in hand and lets the worker go. */
void runner_abandon(struct runner *runner);

/* For handlers. A timeout of 0 is none. */
int runner_wait(struct command_call *call, enum wait_kind kind, const char *name,
                const char *value);
void runner_set_timeout(struct runner *runner, int64_t timeout_ns);

/* Wakes each runner that waits for just this. `value` is NULL for a service. */
void runners_notify(struct init *init, enum wait_kind kind, const char *name, const char *value);

/* Starts a service's onrestart lines. False if there are none, or the last round still runs. */
bool hooks_start(struct init *init, struct service *service);
/* Runs one command of each runner that can go on. Returns whether any could run more now. */
bool runners_step(struct init *init);
bool runners_are_idle(const struct init *init);

/* The words of a command on one line, cut to fit. */
const char *command_text(char *const *words, char *text, size_t size);

/* The command that a cause stands for, or NULL. */
const struct command *cause_command(const struct init *init, struct cause cause);
/* As in "'start web' at /init.rc:7". */
const char *cause_describe(const struct init *init, struct cause cause, char *text, size_t size);
