/* Who is told when which child exits. Orphans are reaped without a word. */
#pragma once

#include <sys/types.h>

#include "lib/failure.h"
#include "lib/loop.h"

#define CHILD_BUCKETS 256

struct child;

/*
 * Called while the zombie is still there, with `pid` reset already. It has to call children_forget,
 * and may then free the child.
 */
typedef void child_exit_handler(struct child *child, pid_t pid, int status);

struct child {
    pid_t pid; /* 0 while there is no process */
    struct child *next;
    child_exit_handler *on_exit;
    int held_mounts_fd; /* see held_mounts.h; 0 for none */
    uint32_t serial;    /* by which its process names it in a report */
    /* Set if the process failed before its program ran. */
    const char *failure_message;
    int failed_errno;
};

#define CHILD_SUBJECT_SIZE 128
#define CHILD_SUBJECTS 8

/* What a process writes to the pipe if it cannot get as far as its program. */
struct child_report {
    uint32_t serial;
    const char *message; /* a literal */
    long error;
    char subject[CHILD_SUBJECT_SIZE]; /* such as a path, or empty */
};

struct children {
    struct loop *loop;
    /* Optional. That child has exited, and is about to be told. It may be forgotten in here. */
    void (*before_exit)(struct children *children, struct child *child);
    uint32_t last_serial;
    struct child_report subjects[CHILD_SUBJECTS]; /* the latest that had one */
    unsigned subject_count;
    struct child *buckets[CHILD_BUCKETS];
    int report_pipe[2];
};

int children_open(struct children *children, struct loop *loop);
__attribute__((nonnull)) void children_add(struct children *children, struct child *child,
                                           pid_t pid, child_exit_handler *on_exit);
/* Its process, if it has one, is reaped as an orphan would be. Its mounts are let go of. */
void children_forget(struct children *children, struct child *child);
struct child *children_find(const struct children *children, pid_t pid);
/* Words the report of a child that has just exited. `program` may be NULL. */
void children_describe_failure(const struct children *children, const struct child *child,
                               const char *program, struct failure *failure);
/* Tells whoever has registered that pid of its exit. */
void children_tell_exit(struct children *children, pid_t pid, int status);
/* Reaps a batch. Returns whether there may be more. */
bool children_reap(struct children *children);

/* Whether that process is a child of this one, alive or not yet reaped. */
bool process_is_our_child(pid_t pid);

/* Signals the group that `pid` leads, and `pid` itself if it is not in there (yet). */
void signal_group(pid_t pid, int number);
