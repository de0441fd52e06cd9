#include "init/boot/early.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/mount.h>
#include <sys/reboot.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "init/boot/container.h"
#include "init/process/service_sockets.h"
#include "lib/files.h"
#include "lib/process.h"
#include "lib/security.h"

#define HARDENED (MS_NOSUID | MS_NODEV | MS_NOEXEC)

static const struct early_mount {
    const char *type, *path, *options;
    unsigned long flags;
} mounts[] = {
    { "tmpfs", "/dev", "mode=0755", MS_NOSUID },
    { "proc", "/proc", NULL, HARDENED },
    { "sysfs", "/sys", NULL, HARDENED },
    { "devpts", "/dev/pts", NULL, MS_NOSUID | MS_NOEXEC },
};

/* Enough for init and a shell to work even if no ueventd ever runs. */
static const struct {
    char path[14];
    unsigned char major, minor;
    unsigned short mode;
} nodes[] = {
    { "/dev/null", 1, 3, 0666 },    { "/dev/zero", 1, 5, 0666 },  { "/dev/random", 1, 8, 0666 },
    { "/dev/urandom", 1, 9, 0666 }, { "/dev/kmsg", 1, 11, 0600 }, { "/dev/tty", 5, 0, 0666 },
    { "/dev/console", 5, 1, 0600 }, { "/dev/ptmx", 5, 2, 0666 },
};

static const char *const links[][2] = {
    { "/proc/self/fd", "/dev/fd" },
    { "/proc/self/fd/0", "/dev/stdin" },
    { "/proc/self/fd/1", "/dev/stdout" },
    { "/proc/self/fd/2", "/dev/stderr" },
};

static bool is_in_first_pid_namespace(void)
{
    const ino_t first_namespace = 0xeffffffc;
    struct stat status;
    siginfo_t unused;
    if (stat("/proc/self/ns/pid", &status) == 0)
        return status.st_ino == first_namespace;
    /* Only there is pid 2 a kernel thread: in no session, and no child of ours. */
    return getsid(2) == 0 && process_peek(P_PID, 2, &unused) == -ECHILD;
}

bool early_detect_container(void)
{
    /* Other pid namespaces get EINVAL. But a filter or a policy may refuse the call in any. */
    return reboot(RB_DISABLE_CAD) < 0 && (errno == EINVAL || !is_in_first_pid_namespace());
}

/* A pipe can be opened anew, so that a write never waits although others' writes do. */
static int open_log_stream(void)
{
    struct stat status;
    int fd = fstat(STDOUT_FILENO, &status) == 0 && S_ISFIFO(status.st_mode)
                 ? open("/proc/self/fd/1", O_WRONLY | O_NONBLOCK | O_CLOEXEC)
                 : -1;
    int copy = fcntl(fd >= 0 ? fd : STDOUT_FILENO, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    close_fd(&fd);
    return copy;
}

static int mount_if_missing(const struct early_mount *entry)
{
    if (mkdir(entry->path, 0755) < 0 && path_is_mount_point(entry->path))
        return 0;
    return or_errno(mount(entry->type, entry->path, entry->type, entry->flags, entry->options));
}

/* Descriptors 0 to 2 must be taken, or the next file opened would become some child's stdout. */
static void point_stdio_at_null(void)
{
    int fd = open("/dev/null", O_RDWR);
    if (fd < 0)
        fd = open("/sys/fs/selinux/null", O_RDWR);
    if (fd < 0)
        fd = open("/", O_PATH);
    for (int target = 0; target <= STDERR_FILENO; target++)
        dup2(fd, target);
    if (fd > STDERR_FILENO)
        close(fd);
}

static void make_links(void)
{
    for (size_t i = 0; i < ARRAY_SIZE(links); i++)
        (void)!symlink(links[i][0], links[i][1]);
}

void early_make_nodes(void)
{
    for (size_t i = 0; i < ARRAY_SIZE(nodes); i++) {
        if (security_forbids_at(nodes[i].path, S_IFCHR, "create"))
            continue;
        security_label_next_file(nodes[i].path, S_IFCHR);
        mknod(nodes[i].path, S_IFCHR | nodes[i].mode, makedev(nodes[i].major, nodes[i].minor));
        security_label_next_file(NULL, 0);
    }
    make_links();
}

/* A ramdisk's root has tmpfs's mode unless the archive names it. Any user could add rc files. */
static void close_root_folder(void)
{
    struct stat status;
    if (stat("/", &status) == 0 && (status.st_mode & 07777) == 01777 && path_is_in_memory("/"))
        chmod("/", 0755);
}

void early_prepare(bool in_container, bool has_policy)
{
    int errors[ARRAY_SIZE(mounts)];
    umask(0);
    signals_reset();
    close_other_fds(NULL, 0);
    if (in_container) {
        security_ignore();
        container_isolate();
    }
    for (size_t i = 0; i < ARRAY_SIZE(mounts); i++)
        errors[i] = in_container || has_policy ? 0 : mount_if_missing(&mounts[i]);
    if (in_container)
        make_links();
    else if (!has_policy)
        early_make_nodes();
    if (!in_container && !has_policy)
        close_root_folder();

    bool has_kmsg = !in_container && path_exists("/dev/kmsg");
    int stream = has_kmsg ? -1 : open_log_stream();
    point_stdio_at_null();
    if (has_kmsg) {
        /* Else the kernel drops all but ten lines in five seconds. */
        if (!has_policy)
            attribute_write("/proc/sys/kernel/printk_devkmsg", "on\n");
        log_to_kmsg("init");
    } else {
        log_to_stream("init", stream);
    }
    for (size_t i = 0; i < ARRAY_SIZE(mounts); i++)
        if (errors[i] < 0)
            log_error("cannot mount %s on %s: %s", mounts[i].type, mounts[i].path,
                      strerror(-errors[i]));

    mkdir(SOCKET_FOLDER, 0755);
    close(open("/dev/.booting", O_WRONLY | O_CREAT | O_CLOEXEC, 0));
}
