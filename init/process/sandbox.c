#include "init/process/sandbox.h"

#include <fcntl.h>
#include <limits.h>
#include <sys/capability.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "lib/mounts.h"
#include "lib/strings.h"

#define HARMLESS (MS_NOSUID | MS_NODEV | MS_NOEXEC)
#define PRIVATE_TMP_LIMITS "size=20%,nr_inodes=10%"

/* Of those that hold a path, the longest counts. */
struct rule {
    struct rule *next;
    bool is_writable;
    char path[];
};

struct sandbox {
    struct child_setup *setup;
    struct arena arena;
    struct mount_table table; /* as it was before the present step */
    struct rule *rules;
};

static bool is_missing(int error)
{
    return error == -ENOENT || error == -ENOTDIR;
}

static void read_mounts(struct sandbox *sandbox)
{
    setup_require(sandbox->setup, mount_table_read(&sandbox->table), "cannot read its mounts");
}

static int hold(struct sandbox *sandbox, const char *real_path)
{
    return held_mounts_add(&sandbox->setup->held_mounts, real_path);
}

/* A rule needs a mount to hold its flag. A second one on a mount point would outlast an unmount. */
static void add_rule(struct sandbox *sandbox, const char *path, bool is_optional, bool is_writable)
{
    char real[PATH_MAX];
    int error = realpath(path, real) ? 0 : -errno;
    if (is_optional && is_missing(error))
        return;
    if (error == 0 && !equal(real, "/") && !mount_at(&sandbox->table, real))
        error = hold(sandbox, real) ?: or_errno(mount(real, real, NULL, MS_BIND | MS_REC, NULL));
    struct rule *rule =
        error ? NULL : arena_alloc(&sandbox->arena, sizeof(*rule) + strlen(real) + 1);
    setup_require_of(sandbox->setup, rule ? 0 : error ?: -ENOMEM, "cannot set up its sandbox at", path);
    if (!rule)
        return;
    *rule = (struct rule){ sandbox->rules, is_writable };
    memcpy(rule->path, real, strlen(real) + 1);
    sandbox->rules = rule;
}

static bool is_to_be_read_only(const struct sandbox *sandbox, const char *path)
{
    const struct rule *best = NULL;
    list_each(rule, sandbox->rules)
        if ((equal(rule->path, "/") || path_is_within(path, rule->path)) &&
            (!best || strlen(rule->path) > strlen(best->path)))
            best = rule;
    return best && !best->is_writable;
}

static int remount(const char *path, unsigned long flags)
{
    return or_errno(mount(NULL, path, NULL, MS_REMOUNT | MS_BIND | flags, NULL));
}

static void apply_rules(struct sandbox *sandbox)
{
    read_mounts(sandbox);
    mount_each(entry, &sandbox->table)
        if (is_to_be_read_only(sandbox, entry->path) &&
            mount_at(&sandbox->table, entry->path) == entry)
            setup_require_of(sandbox->setup,
                             remount(entry->path, mount_flags_of(entry) | MS_RDONLY),
                             "cannot make read-only", entry->path);
}

static int bind_descriptor(int fd, const char *path)
{
    char source[32];
    FORMAT(source, "/proc/self/fd/%d", fd);
    return or_errno(mount(source, path, NULL, MS_BIND | MS_REC, NULL));
}

/* A private /tmp takes no more memory than the one that it replaces, or else than the shipped one.
 */
static int mount_tmp_store(const char *path, const struct mount_entry *replaced)
{
    AUTO_BUFFER struct buffer options = { 0 };
    tmpfs_options_resolve(PRIVATE_TMP_LIMITS, &options);
    bool is_tmpfs = replaced && equal(replaced->type, "tmpfs") && equal(replaced->path, path);
    for (const char *at = is_tmpfs ? replaced->super_options : ""; (at = strchr(at, ',')); at++)
        if (after_prefix(at, ",size=") || after_prefix(at, ",nr_inodes="))
            buffer_append(&options, at, 1 + strcspn(at + 1, ","));
    return options.failed ? -ENOMEM : or_errno(mount("tmpfs", path, "tmpfs", 0, options.data));
}

static int bind_tmp_folder(int store, const char *name, const char *path,
                           const struct mount_entry *replaced)
{
    unsigned long kept = replaced ? mount_flags_of(replaced) & (MS_NOEXEC | MS_NOSYMFOLLOW) : 0;
    AUTO_CLOSE int fd =
        mkdirat(store, name, 01777) < 0 ? -1 : openat(store, name, O_PATH | O_CLOEXEC);
    return fd < 0 ? -errno : bind_descriptor(fd, path) ?: remount(path, MS_NOSUID | MS_NODEV | kept);
}

/* The two folders share one tmpfs, and so one limit. */
static int mount_private_tmp(struct sandbox *sandbox)
{
    char tmp[PATH_MAX], var_tmp[PATH_MAX];
    if (!realpath("/tmp", tmp))
        return -errno;
    int error = realpath("/var/tmp", var_tmp) ? 0 : -errno;
    if (error < 0 && !is_missing(error))
        return error;
    bool has_var_tmp = error == 0 && !path_is_within(var_tmp, tmp);
    const struct mount_entry *replaced = mount_holding(&sandbox->table, tmp);
    if ((error = hold(sandbox, tmp) ?: mount_tmp_store(tmp, replaced)) < 0)
        return error;
    AUTO_CLOSE int store = open(tmp, O_PATH | O_CLOEXEC);
    umask(0);
    if (has_var_tmp)
        error = hold(sandbox, var_tmp)
                    ?: bind_tmp_folder(store, "var_tmp", var_tmp,
                                       mount_holding(&sandbox->table, var_tmp));
    return error ?: bind_tmp_folder(store, "tmp", tmp, replaced);
}

static int bind_again(int fd, const char *path)
{
    struct stat status;
    if (fstat(fd, &status) < 0 ||
        (S_ISDIR(status.st_mode) ? mkdir(path, 0755) : mknod(path, S_IFREG | 0600, 0)) < 0)
        return -errno;
    return bind_descriptor(fd, path);
}

static void make_private_dev(const struct child_setup *setup)
{
    static const char *const kept[] = { "/dev/null",   "/dev/zero",    "/dev/full",
                                        "/dev/random", "/dev/urandom", "/dev/tty",
                                        "/dev/pts",    "/dev/shm",     "/dev/mqueue",
                                        "/dev/log",    "/dev/socket",  "/dev/__properties__" };
    static const char *const links[][2] = { { "/proc/self/fd", "/dev/fd" },
                                            { "fd/0", "/dev/stdin" },
                                            { "fd/1", "/dev/stdout" },
                                            { "fd/2", "/dev/stderr" } };
    static const char message[] = "cannot put into its own /dev:";
    int fds[ARRAY_SIZE(kept)];
    for (size_t i = 0; i < ARRAY_SIZE(kept); i++)
        fds[i] = or_errno(open(kept[i], O_PATH | O_CLOEXEC));
    setup_require_of(setup,
                     or_errno(mount("tmpfs", "/dev", "tmpfs", MS_NOSUID | MS_NOEXEC,
                                    "mode=755,size=4m,nr_inodes=1k")),
                     "cannot mount its own", "/dev");
    umask(0);
    for (size_t i = 0; i < ARRAY_SIZE(kept); i++) {
        if (!is_missing(fds[i]))
            setup_require_of(setup, fds[i] < 0 ? fds[i] : bind_again(fds[i], kept[i]), message,
                             kept[i]);
        close_fd(&fds[i]);
    }
    for (size_t i = 0; i < ARRAY_SIZE(links); i++)
        setup_require_of(setup, or_errno(symlink(links[i][0], links[i][1])), message, links[i][1]);
    /* A bound one would not find its devpts. */
    if (mknod("/dev/ptmx", S_IFCHR | 0666, makedev(5, 2)) < 0)
        setup_require_of(setup, or_errno(symlink("pts/ptmx", "/dev/ptmx")), message, "/dev/ptmx");
}

/* A file gets a device that cannot be opened in its place. */
static int hide(struct sandbox *sandbox, const char *path)
{
    char real[PATH_MAX];
    struct stat status;
    int error = realpath(path, real) ? hold(sandbox, real) : -errno;
    if (error < 0 || stat(real, &status) < 0)
        return error ?: -errno;
    if (S_ISDIR(status.st_mode))
        return or_errno(mount("tmpfs", real, "tmpfs", MS_RDONLY | HARMLESS, "mode=0"));
    return or_errno(mount("/dev/null", real, NULL, MS_BIND, NULL))
               ?: remount(real, MS_RDONLY | HARMLESS);
}

static void protect(struct sandbox *sandbox)
{
    static const char *const shared[] = { "/proc", "/dev/pts", "/dev/shm", "/dev/mqueue" };
    const struct service_def *def = sandbox->setup->def;
    read_mounts(sandbox);
    if (def->private_tmp) {
        add_rule(sandbox, "/tmp", false, true);
        add_rule(sandbox, "/var/tmp", true, true);
    }
    list_each(path, def->read_only) {
        for (size_t i = 0; equal(path->path, "/") && i < ARRAY_SIZE(shared); i++)
            add_rule(sandbox, shared[i], true, true);
        if (equal(path->path, "/")) {
            add_rule(sandbox, "/proc/sys", true, false);
            add_rule(sandbox, "/proc/sysrq-trigger", true, false);
        }
        add_rule(sandbox, path->path, path->is_optional, false);
    }
    list_each(folder, def->folders)
        add_rule(sandbox, folder->path, false, true);
    list_each(path, def->writable)
        add_rule(sandbox, path->path, path->is_optional, true);
    apply_rules(sandbox);
}

void sandbox_enter(struct child_setup *setup)
{
    const struct service_def *def = setup->def;
    struct sandbox sandbox = { setup };
    if (def->private_tmp) {
        read_mounts(&sandbox);
        setup_require_of(setup, mount_private_tmp(&sandbox), "cannot mount its own", "/tmp");
    }
    if (def->private_dev)
        make_private_dev(setup);
    if (def->read_only)
        protect(&sandbox);
    list_each(path, def->hidden) {
        int error = hide(&sandbox, path->path);
        setup_require_of(setup, path->is_optional && is_missing(error) ? 0 : error, "cannot hide",
                         path->path);
    }
    /* Init's own working directory may lie under what has just been covered. */
    setup_require(setup, or_errno(chdir("/")), "cannot enter its sandbox");
    close_fd(&setup->held_mounts.outer_root_fd);
    close_fd(&setup->held_mounts.socket_fd);
    mount_table_free(&sandbox.table);
    arena_free(&sandbox.arena);
}

void sandbox_seal(const struct child_setup *setup)
{
    static const cap_value_t ways_out[] = { CAP_SYS_ADMIN, CAP_SYS_PTRACE, CAP_MKNOD,
                                            CAP_DAC_READ_SEARCH };
    for (size_t i = 0; i < ARRAY_SIZE(ways_out); i++)
        setup_require(setup, or_errno(cap_drop_bound(ways_out[i])), "cannot drop a capability");
}
