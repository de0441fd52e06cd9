/*
 * All that services do to the system. init/backend/ has the real calls. A dry run and the unit
 * tests have their own.
 */
#pragma once

#include "init/service/service.h"

enum spawn_kind {
    SPAWN_MAIN, /* as the run's leader; the rest are its side process */
    SPAWN_PROGRAM,
    SPAWN_PROBE,        /* a program whose output is not kept */
    SPAWN_LINE_WATCHER, /* exits with 0 at a line on the `ready_fd`, and with 1 if none can come */
    SPAWN_BUS_WATCHER,  /* exits with 0 once the bus name has an owner */
    SPAWN_TESTER,       /* exits with 0, or with 1 and the position of a false precondition */
    SPAWN_CLEANER,      /* removes the runtime folders */
};

struct spawn_order {
    enum spawn_kind kind;
    child_exit_handler *on_exit;
    const struct program_def *program;
};

enum signal_kind {
    SIGNAL_MAIN,
    SIGNAL_STOP,     /* as far as its kill_mode says; SIGTERM stands for its own stop signal */
    SIGNAL_NEW_MAIN, /* tells its guardian that the number is the pid of the main process */
};

enum relation {
    RELATION_NONE,   /* the process is gone, or is not the run's */
    RELATION_MEMBER, /* it is the run's, and another process will reap it */
    RELATION_CHILD,  /* init will reap it */
};

struct service_system {
    int64_t (*now)(void);
    /* Registers the child, and gives its pid or -errno. A dry run gives 0 for a side process. */
    pid_t (*spawn)(struct run *run, const struct spawn_order *order, struct failure *failure);
    void (*signal)(const struct run *run, enum signal_kind kind, int number);
    /* Signals a child and the group that it leads. */
    void (*signal_group)(pid_t pid, int number);
    enum relation (*relation)(const struct run *run, pid_t pid);
    /* Whether processes are left of a run without a leader. `escaped`: even outside its group. */
    bool (*has_leftovers)(const struct run *run, bool escaped);
    /* Kills those. Returns whether they are gone, and their last output has been read. */
    bool (*drain)(struct run *run);
    /* Closes the `ready_fd` pipe, or with `all` whatever the run holds. */
    void (*release)(struct run *run, bool all);

    /* Opens the socket of that line. Without a line, closes it. */
    int (*set_socket)(struct listener *listener, const struct listen_def *line,
                      struct failure *failure);
    int (*watch_socket)(struct listener *listener, bool watches);
    /* After a re-exec: watches what the service and its run hold. */
    void (*resume)(struct service *service);
    /* The service has come to rest, or with `is_forgotten` is about to be freed. */
    void (*clean_up)(struct service *service, bool is_forgotten);
    /* A service waits for its calendar, and lacks `calendar_next`. */
    void (*watch_calendars)(struct supervisor *supervisor);
    /* The graph has other paths and mounts now. */
    void (*watch_conditions)(struct supervisor *supervisor);
};
