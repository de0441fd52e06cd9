#include "init/process/confine.h"

#include <fcntl.h>
#include <grp.h>
#include <linux/magic.h>
#include <sched.h>
#include <signal.h>
#include <sys/capability.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/statfs.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "init/process/guardian.h"
#include "init/process/own_folders.h"
#include "init/process/sandbox.h"
#include "init/process/stream_files.h"
#include "init/process/task_profiles.h"
#include "init/process/terminal.h"
#include "init/process/variables.h"
#include "lib/files.h"
#include "lib/log.h"
#include "lib/mounts.h"
#include "lib/security.h"
#include "lib/strings.h"

#define IOPRIO_WHO_PROCESS 1

#define require(result, message) setup_require(setup, or_errno(result), message)

/* For steps whose failure Android's files count on being harmless. */
static void warn_if(const struct child_setup *setup, int result, const char *attempt,
                    const char *path)
{
    if (result < 0)
        log_warning("service '%s': cannot %s%s: %s", setup->def->name, attempt, path,
                    strerror(-result));
}

/*
 * An open may block for good.
 * Meanwhile this process must not keep init's pipes and sockets open.
 */
static void drop_inherited_descriptors(const struct child_setup *setup)
{
    int keep[SERVICE_DESCRIPTORS_MAX + 5] = { setup->report_fd, setup->output_fd, setup->ready_fd,
                                              setup->held_mounts.socket_fd, log_descriptor() };
    for (size_t i = 0; i < setup->passed_count; i++)
        keep[5 + i] = setup->passed[i].fd;
    close_other_fds(keep, 5 + setup->passed_count);
}

/*
 * Only a shared mount passes mounts and unmounts on. It is not shared before a service needs that,
 * because nothing can be moved out of a shared mount. If / and /proc are shared, all has been made
 * so before, and what is private now is private on purpose.
 */
static int share_mounts(struct mount_table *table)
{
    mount_table_read(table);
    const struct mount_entry *root = mount_at(table, "/"), *proc = mount_at(table, "/proc");
    if (root && root->is_shared && proc && proc->is_shared)
        return 0;
    if (mount(NULL, "/", NULL, MS_SHARED | MS_REC, NULL) < 0)
        return -errno;
    mount_each(entry, table)
        if (entry->is_unbindable && mount_at(table, entry->path) == entry)
            mount(NULL, entry->path, NULL, MS_UNBINDABLE, NULL);
    mount_table_read(table);
    return 0;
}

static void enter_namespaces(struct child_setup *setup)
{
    static const char message[] = "cannot set up its mount namespace";
    const struct service_def *def = setup->def;
    const unsigned long hardened = MS_NOSUID | MS_NODEV | MS_NOEXEC;
    AUTO_MOUNTS struct mount_table table = { 0 };
    setup_require(setup, share_mounts(&table), message);
    if (def->is_sandboxed) {
        require(setup->held_mounts.outer_root_fd = open("/", O_PATH | O_CLOEXEC), message);
        setup_require(setup, held_mounts_add_unreached(&setup->held_mounts, &table), message);
    }
    require(unshare(CLONE_NEWNS), message);
    require(mount(NULL, "/", NULL, MS_SLAVE | MS_REC, NULL), message);
    if (def->net_namespace) {
        AUTO_CLOSE int fd = open(def->net_namespace, O_RDONLY | O_CLOEXEC);
        require(fd < 0 ? -1 : setns(fd, CLONE_NEWNET), "cannot enter its network namespace");
        umount2("/sys", MNT_DETACH);
        require(mount("sysfs", "/sys", "sysfs", hardened, NULL), "cannot mount its own /sys");
    }
}

static void write_pid_files(const struct child_setup *setup)
{
    char digits[DECIMAL_SIZE];
    /* /proc is still init's, so this is the pid as others see it. */
    if (link_read_at(AT_FDCWD, "/proc/self", digits, sizeof(digits)) < 0)
        FORMAT(digits, "%d", getpid());
    for (char **path = setup->def->writepid; *path; path++) {
        AUTO_CLOSE int fd =
            open(*path, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_NOCTTY | O_CLOEXEC, 0644);
        char own[DECIMAL_SIZE];
        struct statfs file_system;
        /* A cgroup file reads a pid in the writer's namespace. */
        bool is_cgroup =
            fd >= 0 && fstatfs(fd, &file_system) == 0 &&
            (file_system.f_type == CGROUP_SUPER_MAGIC || file_system.f_type == CGROUP2_SUPER_MAGIC);
        const char *pid = is_cgroup ? format_decimal(own, (uint64_t)getpid()) : digits;
        warn_if(setup, fd < 0 ? -errno : fd_write_all(fd, pid, strlen(pid)), "write its pid to ",
                *path);
    }
}

static void open_files(struct child_setup *setup)
{
    for (struct passed_fd *file = setup->passed; file < setup->passed + setup->passed_count;
         file++) {
        if (!file->path)
            continue;
        file->fd = open(file->path, file->flags | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
        warn_if(setup, or_errno(file->fd), "open ", file->path);
        if (file->fd >= 0)
            fcntl(file->fd, F_SETFL, 0);
        else
            file->variable[0] = '_';
    }
}

/* Android's policy lets a service write only to the node that its debug builds have for this. */
static int open_kmsg(const struct child_setup *setup)
{
    char label[LABEL_SIZE];
    const char *path = path_exists("/dev/kmsg_debug") ? "/dev/kmsg_debug" : "/dev/kmsg";
    if (setup->label && security_label_of_file(path, label) == 0 &&
        security_forbids(setup->label, label, "chr_file", "write"))
        return -1;
    return open(path, O_WRONLY | O_CLOEXEC);
}

void confine_begin(struct child_setup *setup)
{
    const struct service_def *def = setup->def;
    if (def->task_profiles)
        task_profiles_apply(def, setup->cgroup_fd);
    drop_inherited_descriptors(setup);
    if (def->namespaces || def->is_sandboxed)
        enter_namespaces(setup);
    if (def->writepid)
        write_pid_files(setup);
    if (def->ioprio.given)
        warn_if(setup, or_errno(syscall(SYS_ioprio_set, IOPRIO_WHO_PROCESS, 0, def->ioprio.value)),
                "set its I/O priority", "");
    if (def->oom_score_adjust.given) {
        char score[16];
        FORMAT(score, "%d", def->oom_score_adjust.value);
        setup_require(setup, attribute_write("/proc/self/oom_score_adj", score),
                      "cannot set its OOM score");
    }
    if (def->folders)
        own_folders_make(setup);
    if (def->environment_files)
        variables_read_files(setup);
    if (def->expands_variables)
        variables_expand_arguments(setup);
    open_files(setup);
    if (setup->console)
        terminal_open(setup);
    if (def->stdio_to_kmsg && setup->output_fd < 0)
        setup->output_fd = open_kmsg(setup);
    if (def->stdout_file.path || def->stderr_file.path)
        stream_files_open(setup);
    if (def->namespaces & CLONE_NEWPID) {
        umount2("/proc", MNT_DETACH);
        require(mount("proc", "/proc", "proc", MS_NOSUID | MS_NODEV | MS_NOEXEC, NULL),
                "cannot mount its own /proc");
    }
    if (def->is_sandboxed)
        sandbox_enter(setup);
}

static void set_limits(const struct child_setup *setup)
{
    list_each(limit, setup->def->limits) {
        struct rlimit value = limit_within_reach(limit->resource, limit->value);
        require(setrlimit(limit->resource, &value), "cannot set its rlimit");
    }
}

/* Where the scheduler groups by session, a nice value alone would count only within the service. */
static void set_priority(const struct child_setup *setup)
{
    char value[16];
    FORMAT(value, "%d", setup->def->priority.value);
    attribute_write("/proc/self/autogroup", value);
    require(setpriority(PRIO_PROCESS, 0, setup->def->priority.value), "cannot set its priority");
}

static uint64_t allowed_capabilities(const struct service_def *def)
{
    return (def->limits_capabilities ? def->capabilities : UINT64_MAX) &
           (def->has_bounding_set ? def->bounding_set : UINT64_MAX);
}

static void limit_bounding_set(const struct child_setup *setup)
{
    uint64_t allowed = allowed_capabilities(setup->def);
    for (cap_value_t cap = 0; cap_get_bound(cap) >= 0; cap++)
        if (cap >= 64 || !(allowed >> cap & 1))
            require(cap_drop_bound(cap), "cannot drop a capability");
}

/* The ambient set is what carries them across exec for a user other than root. */
static void set_capabilities(const struct child_setup *setup)
{
    static const cap_flag_t sets[] = { CAP_PERMITTED, CAP_EFFECTIVE, CAP_INHERITABLE };
    static const char message[] = "cannot set its capabilities";
    uint64_t wanted = allowed_capabilities(setup->def);
    cap_t caps = cap_init();
    require(caps ? 0 : -1, message);
    for (cap_value_t cap = 0; cap < 64; cap++)
        for (size_t i = 0; i < ARRAY_SIZE(sets) && (wanted >> cap & 1); i++)
            require(cap_set_flag(caps, sets[i], 1, &cap, CAP_SET), message);
    require(cap_set_proc(caps), message);
    cap_free(caps);
    if (wanted && cap_get_ambient(CAP_CHOWN) < 0) {
        setup_require(setup, setup->uid == 0 ? 0 : -ENOSYS,
                      "cannot give capabilities to a user other than root before Linux 4.3");
        return;
    }
    for (cap_value_t cap = 0; cap < 64; cap++)
        if (wanted >> cap & 1)
            require(cap_set_ambient(cap, CAP_SET), message);
}

static void change_identity(const struct child_setup *setup)
{
    const struct service_def *def = setup->def;
    if (def->limits_capabilities)
        require(prctl(PR_SET_KEEPCAPS, 1), "cannot keep its capabilities");
    if (def->user || def->groups) {
        require(setgid(setup->gids[0]), "cannot change to its group");
        /* Some user namespaces forbid this call, even where it would change nothing. */
        if (setup->gid_count > 1 || getgroups(0, NULL) != 0)
            require(setgroups(setup->gid_count - 1, setup->gids + 1),
                    "cannot set its supplementary groups");
        require(setuid(setup->uid), "cannot change to its user");
        /* Until the exec it holds a copy of init's memory, which is not for that user to see. */
        prctl(PR_SET_DUMPABLE, 0);
    }
    if (def->limits_capabilities)
        set_capabilities(setup);
}

/* The first process of a pid namespace must reap, and it gets no signal that it does not catch. */
static void put_reaper_in_front(const struct child_setup *setup)
{
    sigset_t all, old;
    sigfillset(&all);
    sigprocmask(SIG_SETMASK, &all, &old);
    pid_t service = fork();
    require(service, "cannot fork in its pid namespace");
    if (service == 0) {
        /* A session of its own, so that it gets each signal once: from the reaper. */
        if (!setup->console)
            setsid();
        sigprocmask(SIG_SETMASK, &old, NULL);
        return;
    }
    prctl(PR_SET_NAME, "init-reaper");
    close_other_fds(NULL, 0);
    for (;;) {
        siginfo_t info;
        int status, number = sigwaitinfo(&all, &info);
        if (number > 0 && info.si_code == SI_QUEUE)
            kill(service, number);
        else if (number == SIGTERM && !setup->console)
            kill(-1, number);
        else if (number > 0 && number != SIGCHLD && !setup->console)
            signal_group(service, number);
        for (pid_t pid; (pid = waitpid(-1, &status, WNOHANG)) > 0;)
            if (pid == service)
                _exit(WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status));
    }
}

void confine_finish(struct child_setup *setup)
{
    const struct service_def *def = setup->def;
    set_limits(setup);
    if (setup->guardian_socket)
        guardian_take_over(setup);
    else if (def->namespaces & CLONE_NEWPID)
        put_reaper_in_front(setup);
    if (def->priority.given)
        set_priority(setup);
    if (setup->label)
        setup_require(setup, security_label_next_exec(setup->label),
                      "cannot set its SELinux label");
    if (def->limits_capabilities || def->has_bounding_set)
        limit_bounding_set(setup);
    else if (def->is_sandboxed)
        sandbox_seal(setup);
    if (!setup->keeps_root) {
        change_identity(setup);
        /* With fs.suid_dumpable at 1, its user could read this copy of init's memory. */
        prctl(PR_SET_DUMPABLE, 0);
    }
    if (def->directory && chdir(def->directory) < 0 && !def->directory_is_optional)
        require(-1, "cannot enter its working directory");
    if (def->no_new_privs)
        require(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), "cannot set no_new_privs");
    if (setup->sigstop)
        kill(getpid(), SIGSTOP);
}
