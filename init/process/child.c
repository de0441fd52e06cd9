/*
 * A new process, up to its exec. It may share PID 1's memory and errno, so this file calls no libc
 * function that has state, and writes to nothing but its stack and its setup.
 */
#include "init/process/child.h"

#include <fcntl.h>
#include <sched.h>
#include <signal.h>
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

static void join_cgroup(const struct child_setup *setup)
{
    long fd = raw_syscall(SYS_openat, setup->cgroup_fd, "cgroup.procs", O_WRONLY | O_CLOEXEC);
    setup_require(setup, fd < 0 ? fd : raw_syscall(SYS_write, fd, "0", 1),
                  "cannot join its cgroup");
}

static int move_above(const struct child_setup *setup, int fd, int lowest)
{
    long moved = fd >= lowest || fd < 0 ? fd : raw_syscall(SYS_FCNTL, fd, F_DUPFD_CLOEXEC, lowest);
    setup_require(setup, fd < 0 ? 0 : moved, "cannot pass its descriptors");
    return (int)moved;
}

static void place(const struct child_setup *setup, int fd, int target)
{
    if (fd >= 0)
        setup_require(setup, raw_syscall(SYS_dup3, fd, target, 0), "cannot pass its descriptors");
}

/* Sockets and files go to 3 and up, where LISTEN_FDS says they are. */
static void place_descriptors(struct child_setup *setup)
{
    int end = MAX(FIRST_PASSED_FD + (int)setup->passed_count, setup->ready_target + 1);
    if (!setup->has_own_stdout)
        place(setup, setup->output_fd, STDOUT_FILENO);
    if (!setup->has_own_stderr)
        place(setup, setup->output_fd, STDERR_FILENO);
    setup->report_fd = move_above(setup, setup->report_fd, end);
    if (setup->ready_target)
        setup->ready_fd = move_above(setup, setup->ready_fd, end);
    for (size_t i = 0; i < setup->passed_count; i++)
        setup->passed[i].fd = move_above(setup, setup->passed[i].fd, end);
    for (size_t i = 0; i < setup->passed_count; i++)
        place(setup, setup->passed[i].fd, FIRST_PASSED_FD + (int)i);
    if (setup->ready_target)
        place(setup, setup->ready_fd, setup->ready_target);
}

/* The kernel copies only those below the range, and init keeps its many logs above it. */
static void take_own_descriptors(const struct child_setup *setup)
{
    setup_require(setup,
                  raw_syscall(SYS_close_range, MAX(setup->output_fd, setup->report_fd) + 1, ~0U,
                              CLOSE_RANGE_UNSHARES),
                  "cannot leave init's descriptors");
}

/* An exec would not close what a re-exec of init has just marked to be kept. */
static void close_inits_descriptors(const struct child_setup *setup)
{
    int first = FIRST_PASSED_FD + (int)setup->passed_count;
    if (first < setup->report_fd)
        raw_syscall(SYS_close_range, first, setup->report_fd - 1, 0);
    raw_syscall(SYS_close_range, setup->report_fd + 1, ~0U, 0);
}

/*
 * From here on its user can signal it, and so keep it from its exec: it must hold nothing of
 * init's open. Its saved uid stays 0, which bars that user from tracing it, until the exec replaces
 * that too. spawn.h has the other conditions.
 */
static void change_identity(const struct child_setup *setup)
{
    setup_require(setup, raw_syscall(SYS_SETGID, setup->gids[0]), "cannot change to its group");
    if (setup->gid_count > 1 || raw_syscall(SYS_getgroups, 0, NULL) != 0)
        setup_require(setup, raw_syscall(SYS_SETGROUPS, setup->gid_count - 1, setup->gids + 1),
                      "cannot set its supplementary groups");
    setup_require(setup, raw_syscall(SYS_SETRESUID, setup->uid, setup->uid, 0),
                  "cannot change to its user");
}

static void ignore_sigpipe(void)
{
    /* The kernel's struct sigaction, which on MIPS starts with the flags. */
    unsigned long action[8] = { 0 };
#ifdef __mips__
    action[1] = (unsigned long)SIG_IGN;
#else
    action[0] = (unsigned long)SIG_IGN;
#endif
    raw_syscall(SYS_rt_sigaction, SIGPIPE, action, NULL, NSIG / 8);
}

void child_run(struct child_setup *setup)
{
    if (setup->shares_descriptors)
        take_own_descriptors(setup);
    if (setup->function) {
        setup->function();
        raw_syscall(SYS_exit, 0);
    }
    raw_syscall(SYS_setsid);
    if (setup->joins_cgroup_itself)
        join_cgroup(setup);
    if (setup->leaves_groups)
        setup_require(setup, raw_syscall(SYS_setgroups, 0, NULL), "cannot leave init's groups");
    if (setup->mount_namespace_fd)
        setup_require(setup, raw_syscall(SYS_setns, setup->mount_namespace_fd, CLONE_NEWNS),
                      "cannot enter its mount namespace");
    if (setup->def)
        confine_begin(setup);
    place_descriptors(setup);
    if (setup->shares_descriptors || (setup->changes_identity && !setup->def))
        close_inits_descriptors(setup);
    raw_syscall(SYS_umask, setup->umask);
    for (int resource = 0; resource < RLIM_NLIMITS; resource++)
        if (setup->limits->given >> resource & 1)
            setup_require(setup,
                          raw_syscall(SYS_prlimit64, 0, resource, &setup->limits->values[resource]),
                          "cannot take the limits of 'setrlimit'");
    if (setup->def)
        confine_finish(setup);
    else if (setup->changes_identity)
        change_identity(setup);
    if (setup->ignores_sigpipe)
        ignore_sigpipe();
    if (setup->own_pid_variable) {
        char digits[DECIMAL_SIZE];
        stpcpy(strchr(setup->own_pid_variable, '=') + 1,
               format_decimal(digits, (uint64_t)raw_syscall(SYS_getpid)));
    }
    setup_require(setup, raw_syscall(SYS_execve, setup->argv[0], setup->argv, setup->envp),
                  "cannot execute its program");
    __builtin_unreachable();
}
