/* All that a new process is to do before its exec, worked out beforehand. */
#pragma once

#include "init/process/children.h"
#include "init/process/held_mounts.h"
#include "init/process/limits.h"
#include "init/rc/definition.h"

#define FIRST_PASSED_FD 3

struct passed_fd {
    int fd;           /* or, if negative: */
    const char *path; /* to be opened by the child */
    int flags;
    char *variable;   /* blanked if the file does not open */
    bool is_borrowed; /* init keeps it open */
};

/* All that it points to is in its arena, except `def`, which only a copying child reads. */
struct child_setup {
    struct arena arena;
    void (*function)(void); /* in place of a program; it keeps to the rules of child.c */
    uint32_t serial;        /* see struct child */
    int report_fd;
    char **argv, **envp;
    char *own_pid_variable; /* has room for the child to append its pid */
    struct passed_fd *passed;
    size_t passed_count;
    int output_fd;              /* for 1 and 2, or -1 */
    int ready_fd, ready_target; /* the second is 0 if there is none */
    mode_t umask;
    int cgroup_fd; /* or -1 */
    bool joins_cgroup_itself, leaves_groups;
    int mount_namespace_fd; /* 0 to stay in init's */
    const struct limits *limits;

    const struct service_def *def; /* NULL if there is nothing to confine */
    const char *console;
    const char *label;
    uid_t uid;
    gid_t *gids; /* the primary one first */
    size_t gid_count;
    bool sigstop, keeps_root, ignores_sigpipe;
    bool has_own_stdout, has_own_stderr; /* the child has put files there */
    struct held_mounts held_mounts;      /* of a sandbox; otherwise both descriptors are -1 */
    bool owns_output;                    /* init keeps another copy of it open */
    bool changes_identity;               /* without a `def`, which otherwise says so */
    bool shares_descriptors;             /* with init, until it has made a table of its own */
    const char *guardian_socket;         /* NULL if it gets no guardian */
};

/*
 * In the child: reports `message` with the -errno `result`, and exits.
 * Else does nothing.
 */
void setup_require(const struct child_setup *setup, long result, const char *message);

/* The same for a message that goes on with `subject`. */
void setup_require_of(const struct child_setup *setup, long result, const char *message,
                      const char *subject);
