/*
 * A new process, up to its exec. It may share PID 1's memory and errno, so this file calls no libc
 * function that has state, and writes to nothing but its stack and its plan.
 */
#include "init/process/child.h"

#include <fcntl.h>
#include <sched.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include "init/process/confine.h"
#include "lib/raw_syscall.h"
#include "lib/strings.h"

#ifdef SYS_fcntl64
#define SYS_FCNTL SYS_fcntl64
#else
#define SYS_FCNTL SYS_fcntl
#endif

#ifdef SYS_setresuid32
#define SYS_SETGROUPS SYS_setgroups32
#define SYS_SETGID SYS_setgid32
#define SYS_SETRESUID SYS_setresuid32
#else
#define SYS_SETGROUPS SYS_setgroups
#define SYS_SETGID SYS_setgid
#define SYS_SETRESUID SYS_setresuid
#endif
#define CLOSE_RANGE_UNSHARES 2

static void join_cgroup(const struct plan *plan)
{
    long fd = raw_syscall(SYS_openat, plan->cgroup_fd, "cgroup.procs", O_WRONLY | O_CLOEXEC);
    plan_require(plan, fd < 0 ? fd : raw_syscall(SYS_write, fd, "0", 1), "cannot join its cgroup");
}

static int move_above(const struct plan *plan, int fd, int lowest)
{
    long moved = fd >= lowest || fd < 0 ? fd : raw_syscall(SYS_FCNTL, fd, F_DUPFD_CLOEXEC, lowest);
    plan_require(plan, fd < 0 ? 0 : moved, "cannot pass its descriptors");
    return (int)moved;
}

static void place(const struct plan *plan, int fd, int target)
{
    if (fd >= 0)
        plan_require(plan, raw_syscall(SYS_dup3, fd, target, 0), "cannot pass its descriptors");
}

/* Sockets and files go to 3 and up, where LISTEN_FDS says they are. */
static void place_descriptors(struct plan *plan)
{
    int end = MAX(FIRST_PASSED_FD + (int)plan->passed_count, plan->ready_target + 1);
    if (!plan->has_own_stdout)
        place(plan, plan->output_fd, STDOUT_FILENO);
    if (!plan->has_own_stderr)
        place(plan, plan->output_fd, STDERR_FILENO);
    plan->report_fd = move_above(plan, plan->report_fd, end);
    if (plan->ready_target)
        plan->ready_fd = move_above(plan, plan->ready_fd, end);
    for (size_t i = 0; i < plan->passed_count; i++)
        plan->passed[i].fd = move_above(plan, plan->passed[i].fd, end);
    for (size_t i = 0; i < plan->passed_count; i++)
        place(plan, plan->passed[i].fd, FIRST_PASSED_FD + (int)i);
    if (plan->ready_target)
        place(plan, plan->ready_fd, plan->ready_target);
}

/* The kernel copies only those below the range, and init keeps its many logs above it. */
static void take_own_descriptors(const struct plan *plan)
{
    plan_require(plan,
                 raw_syscall(SYS_close_range, MAX(plan->output_fd, plan->report_fd) + 1, ~0U,
                             CLOSE_RANGE_UNSHARES),
                 "cannot leave init's descriptors");
}

/* An exec would not close what a re-exec of init has just marked to be kept. */
static void close_inits_descriptors(const struct plan *plan)
{
    int first = FIRST_PASSED_FD + (int)plan->passed_count;
    if (first < plan->report_fd)
        raw_syscall(SYS_close_range, first, plan->report_fd - 1, 0);
    raw_syscall(SYS_close_range, plan->report_fd + 1, ~0U, 0);
}

/*
 * From here on its user can signal it, and so keep it from its exec: it must hold nothing of
 * init's open. Its saved uid stays 0, which bars that user from tracing it, until the exec replaces
 * that too. spawn.h has the other conditions.
 */
static void change_identity(const struct plan *plan)
{
    plan_require(plan, raw_syscall(SYS_SETGID, plan->gids[0]), "cannot change to its group");
    if (plan->gid_count > 1 || raw_syscall(SYS_getgroups, 0, NULL) != 0)
        plan_require(plan, raw_syscall(SYS_SETGROUPS, plan->gid_count - 1, plan->gids + 1),
                     "cannot set its supplementary groups");
    plan_require(plan, raw_syscall(SYS_SETRESUID, plan->uid, plan->uid, 0),
                 "cannot change to its user");
}

void child_run(struct plan *plan)
{
    if (plan->shares_descriptors)
        take_own_descriptors(plan);
    if (plan->function) {
        plan->function();
        raw_syscall(SYS_exit, 0);
    }
    raw_syscall(SYS_setsid);
    if (plan->joins_cgroup_itself)
        join_cgroup(plan);
    if (plan->leaves_groups)
        plan_require(plan, raw_syscall(SYS_setgroups, 0, NULL), "cannot leave init's groups");
    if (plan->mount_namespace_fd)
        plan_require(plan, raw_syscall(SYS_setns, plan->mount_namespace_fd, CLONE_NEWNS),
                     "cannot enter its mount namespace");
    if (plan->def)
        confine_begin(plan);
    place_descriptors(plan);
    if (plan->shares_descriptors || (plan->changes_identity && !plan->def))
        close_inits_descriptors(plan);
    raw_syscall(SYS_umask, plan->umask);
    for (int resource = 0; resource < RLIM_NLIMITS; resource++)
        if (plan->limits->given >> resource & 1)
            plan_require(plan,
                         raw_syscall(SYS_prlimit64, 0, resource, &plan->limits->values[resource]),
                         "cannot take the limits of 'setrlimit'");
    if (plan->def)
        confine_finish(plan);
    else if (plan->changes_identity)
        change_identity(plan);
    if (plan->own_pid_variable) {
        char digits[DECIMAL_SIZE];
        stpcpy(strchr(plan->own_pid_variable, '=') + 1,
               format_decimal(digits, (uint64_t)raw_syscall(SYS_getpid)));
    }
    plan_require(plan, raw_syscall(SYS_execve, plan->argv[0], plan->argv, plan->envp),
                 "cannot execute its program");
    __builtin_unreachable();
}
