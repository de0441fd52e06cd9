/*
 * A helper is a forked copy of the program that does work which may block. It reports in packets
 * over a channel, may have a deadline, and its kind says what a re-exec or a crash does with it.
 */
#pragma once

#include <sys/types.h>

#include "lib/loop.h"

struct helper;

struct helper_kind {
    const char *name; /* of its process */
    /* For each packet. The bytes last until the next one. NULL if it sends none. */
    void (*on_report)(struct helper *helper, void *bytes, size_t size);
    /*
     * Optional. The helper has been let go, and may be freed or started again. `result` is what it
     * gave to helper_exit, -ECHILD if it has died, or -ETIMEDOUT if it was killed at its deadline.
     */
    void (*on_end)(struct helper *helper, int result);
    /*
     * What a re-exec has to wait for, in words. Without it, the helper sees its channel close, and
     * the next image starts another if it needs one.
     */
    const char *awaited_work;
    bool is_killed_by_a_crash; /* it must not work beside the one that the next image starts */
};

struct helper {
    pid_t pid; /* 0 while there is no process */
    const struct helper_kind *kind;
    struct loop *loop;
    struct watch channel; /* in the child, its own end */
    struct timer deadline;
    struct helper *next, **link;
};

#define HELPER_KEPT_FDS_MAX 3

/*
 * Forks a process named `name` that nobody listens to. It has default signal handling, and no
 * descriptor but 0 to 2, the log's and those in `keep`. Returns a pid, 0 or -errno.
 */
pid_t helper_fork(const char *name, const int *keep, size_t count);
/* The same with a channel. `helper` must have no process. */
pid_t helper_start(struct helper *helper, const struct helper_kind *kind, struct loop *loop,
                   const int *keep, size_t count);
/* Takes over one that an earlier image of this same binary has started. Closes `fd` on failure. */
int helper_adopt(struct helper *helper, const struct helper_kind *kind, struct loop *loop,
                 pid_t pid, int fd);
/* In the child: ends it, with a result for `on_end`. */
_Noreturn void helper_exit(const struct helper *helper, int result);

/* The helper is killed at that time. 0 cancels it. */
void helper_set_deadline(struct helper *helper, int64_t deadline_ns);
/* These two call no callback, and do nothing if there is no process. The first only closes the
 * channel, so the helper can finish what it is doing. */
void helper_dismiss(struct helper *helper);
void helper_kill(struct helper *helper);

/* The `awaited_work` of some helper that is at work, or NULL. */
const char *helpers_awaited_work(const struct loop *loop);
/* Safe in a signal handler. */
void helpers_kill_for_a_crash(const struct loop *loop);
