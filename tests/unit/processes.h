/* The processes, sockets and paths of a pretended system. They outlast a re-exec of its init. */
#pragma once

#include "init/service/system.h"

#define PROCESSES_MAX 512
#define FAKE_FDS_MAX 256

struct process {
    pid_t pid;    /* 0 for a free slot */
    pid_t parent; /* 1 for init */
    char service[SERVICE_NAME_MAX + 1];
    enum spawn_kind kind;
    bool has_successor;
    int signal; /* the strongest of TERM and KILL that it has got */
};

struct world {
    int64_t now;
    pid_t last_pid;
    struct process processes[PROCESSES_MAX];
    bool fds[FAKE_FDS_MAX];
    bool path_exists;     /* every path and mount that a service may need */
    bool must_show_paths; /* init has yet to be told */
    int launch_error;     /* for each process */
    int socket_error;
    struct buffer trace;
    /* Optional: told of each try to start a process, and with NULL of each stop's signal. */
    void (*on_effect)(const struct run *run, const struct spawn_order *order);
    void (*on_release)(const struct run *run);
};

extern struct world world;
extern const struct service_system world_system;

#define process_each(item)                                                                         \
    for (struct process *item = world.processes; item < world.processes + PROCESSES_MAX; item++)   \
        if (item->pid)

struct process *process_find(pid_t pid);
/* The main process of a run starts another, in a group of its own. */
struct process *process_fork(struct process *parent);
void process_exit(struct children *children, struct process *process, int status);
/* For supervisor_resume. */
int world_claim(int fd);
size_t world_count_fds(void);
