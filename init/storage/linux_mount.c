#include "init/storage/linux_mount.h"

#include <sys/mount.h>

#include "init/storage/linux_options.h"
#include "init/storage/mount.h"
#include "lib/files.h"
#include "lib/log.h"
#include "lib/process.h"
#include "lib/strings.h"

#define STAGE_TEMPLATE "/dev/.subdir-XXXXXX"

/* Gives -ENOSYS if there is none. */
static int run_helper(const struct volumes *volumes, const struct fstab_entry *entry,
                      const char *device, const char *target, const char *type, unsigned long flags,
                      struct failure *failure)
{
    char path[128];
    AUTO_BUFFER struct buffer options = { 0 };
    AUTO_BUFFER struct buffer given = { 0 };
    FORMAT(path, "/sbin/mount.%s", type);
    if (!path_exists(path))
        FORMAT(path, "/sbin/mount.%.*s", (int)strcspn(type, "."), type);
    if ((flags & (MS_BIND | MS_MOVE | MS_REMOUNT)) || !path_exists(path))
        return -ENOSYS;
    buffer_add(&options, flags & MS_RDONLY ? "ro" : "rw");
    buffer_add(&given, entry->options);
    for (char *rest = given.data, *word; (word = strsep(&rest, ","));) {
        unsigned long flag = 0;
        bool is_flag = mount_flag_apply(word, &flag) && !(flag & MOUNT_PROPAGATION) &&
                       !IS_ONE_OF(word, "ro", "rw", "defaults");
        if (is_flag)
            buffer_printf(&options, ",%s", word);
    }
    /* `user` and its like imply these. */
    for (const char *const *word = (const char *const[]){ "nosuid", "nodev", "noexec", NULL };
         *word; word++) {
        unsigned long flag = 0;
        if (mount_flag_apply(*word, &flag) && (flags & flag) && !list_has(entry->options, *word))
            buffer_printf(&options, ",%s", *word);
    }
    int error = given.failed ? fail_no_memory(failure)
                             : linux_options_resolve(entry, FOR_HELPER, &options, failure);
    if (error < 0)
        return error;
    char *argv[] = { path,           (char *)device,
                     (char *)target, "-o",
                     options.data,   strchr(type, '.') ? "-t" : NULL,
                     (char *)type,   NULL };
    return tool_run(&(struct tool){ argv, volumes->environment }, failure) == 0 ? 0 : -EPROTO;
}

static int try_type(const struct volumes *volumes, const struct fstab_entry *entry,
                    const char *device, const char *target, const char *type, unsigned long flags,
                    struct failure *failure)
{
    AUTO_BUFFER struct buffer options = { 0 };
    int error = run_helper(volumes, entry, device, target, type, flags, failure);
    if (error != -ENOSYS)
        return error;
    if ((error = linux_options_resolve(entry, FOR_KERNEL, &options, failure)) < 0)
        return error;
    const char *data = buffer_text(&options);
    error = mount_file_system(device, target, type, flags, data, failure);
    if ((error != -EROFS && error != -EACCES) || (flags & MS_RDONLY) ||
        !after_prefix(device, "/dev/"))
        return error;
    error = mount_file_system(device, target, type, flags | MS_RDONLY, data, failure);
    if (error == 0)
        log_warning("%s cannot be written, and is mounted read-only", device);
    return error;
}

static void list_kernel_types(struct buffer *list)
{
    AUTO_BUFFER struct buffer table = { 0 };
    file_read("/proc/filesystems", MIB, &table, NULL);
    for (char *rest = table.data, *line; (line = strsep(&rest, "\n"));)
        if (line[0] == '\t' && !equal(line + 1, "fuseblk"))
            buffer_printf(list, list->length ? ",%s" : "%s", line + 1);
}

/* A leading "no" turns the list into one of the types that are forbidden. */
static bool allows_type(const struct fstab_entry *entry, const char *type)
{
    if (!entry->auto_types || !equal(entry->type, "auto"))
        return true;
    char negated[64];
    const char *forbidden = after_prefix(entry->auto_types, "no");
    FORMAT(negated, "no%s", type);
    if (list_has(entry->auto_types, negated))
        return false;
    return forbidden ? !list_has(forbidden, type) : list_has(entry->auto_types, type);
}

static int try_types(const struct volumes *volumes, const struct fstab_entry *entry,
                     const char *device, const char *target, const char *types, unsigned long flags,
                     struct failure *failure)
{
    AUTO_BUFFER struct buffer list = { 0 };
    bool guesses = equal(types, "auto") && !(flags & (MS_BIND | MS_MOVE));
    if (guesses)
        list_kernel_types(&list);
    else
        buffer_add(&list, types);
    int error = -ENODEV;
    for (char *rest = list.data, *type;
         (error == -ENODEV || error == -EINVAL) && (type = strsep(&rest, ","));) {
        if (allows_type(entry, type))
            error = try_type(volumes, entry, device, target, type,
                             flags | (guesses || rest ? MS_SILENT : 0), failure);
        else
            failure_set(failure, "%s holds %s, which X-mount.auto-fstypes= forbids", device, type);
    }
    if (!list.data || (guesses && (error == -ENODEV || error == -EINVAL)))
        return fail(failure, "%s holds no file system that the kernel has%s", device,
                    entry->auto_types ? " and X-mount.auto-fstypes= allows" : "");
    return error;
}

/* Links are the disk's to choose, so they may lead neither off it nor back to its top. */
static int bind_subdir(const char *top, const char *subdir, const char *target,
                       struct failure *failure)
{
    char path[PATH_MAX], by_fd[32];
    AUTO_CLOSE int fd = JOIN(path, top, "/", subdir)
                            ? or_errno(open(path, O_PATH | O_DIRECTORY | O_CLOEXEC))
                            : -ENAMETOOLONG;
    FORMAT(by_fd, "/proc/self/fd/%d", fd);
    int error = fd < 0 ? fd : link_read_at(AT_FDCWD, by_fd, path, sizeof(path));
    if (error < 0)
        return fail_with(failure, error, "cannot open its folder '%s'", subdir);
    if (!path_is_within(path, top) || equal(path, top)) {
        failure_set(failure, "'%s' leads to no folder within its file system", subdir);
        return -EXDEV;
    }
    return explain_call(failure, mount(by_fd, target, NULL, MS_BIND, NULL),
                        "cannot mount its folder '%s'", subdir);
}

/*
 * The whole file system is mounted for a moment, in a folder that only root can enter. A bind and
 * an unmount work below a shared mount too, where a move is refused.
 */
static int mount_subdir(const struct volumes *volumes, const struct fstab_entry *entry,
                        const char *device, const char *target, const char *types,
                        unsigned long flags, struct failure *failure)
{
    char stage[] = STAGE_TEMPLATE, top[sizeof(STAGE_TEMPLATE "/top")];
    if (!mkdtemp(stage))
        return fail_errno(failure, "cannot make a folder in /dev");
    JOIN(top, stage, "/top");
    int error = explain_call(failure, mkdir(top, 0700), "cannot make %s", top)
                    ?: try_types(volumes, entry, device, top, types, flags, failure);
    if (error == 0) {
        error = bind_subdir(top, entry->subdir, target, failure);
        umount2(top, MNT_DETACH);
    }
    rmdir(top);
    rmdir(stage);
    return error;
}

int linux_mount(const struct volumes *volumes, const struct fstab_entry *entry, const char *device,
                const char *target, const char *types, unsigned long flags, struct failure *failure)
{
    int error = entry->subdir ? mount_subdir(volumes, entry, device, target, types, flags, failure)
                              : try_types(volumes, entry, device, target, types, flags, failure);
    if (error < 0)
        return error;
    /* With its old owner or mode, it may be open to more users than the line says. */
    if ((error = linux_mount_set_owner(entry, target, failure)) < 0)
        umount2(target, MNT_DETACH);
    return error;
}

int linux_mount_set_owner(const struct fstab_entry *entry, const char *target,
                          struct failure *failure)
{
    struct stat status;
    if (!entry->owner && !entry->group && !entry->mode)
        return 0;
    if (stat(target, &status) < 0)
        return fail_errno(failure, "cannot look at %s", target);
    uid_t uid = status.st_uid;
    gid_t gid = status.st_gid;
    mode_t old_mode = status.st_mode & ~S_IFMT, mode = old_mode;
    if ((entry->owner && linux_option_id(NULL, entry->owner, false, &uid, failure) < 0) ||
        (entry->group && linux_option_id(NULL, entry->group, true, &gid, failure) < 0))
        return -ESRCH;
    if (entry->mode)
        parse_mode(entry->mode, &mode);
    /* A read-only file system that has them already is fine. */
    if ((uid != status.st_uid || gid != status.st_gid) && chown(target, uid, gid) < 0)
        return fail_errno(failure, "cannot set its owner");
    if (mode != old_mode && chmod(target, mode) < 0)
        return fail_errno(failure, "cannot set its mode");
    return 0;
}

int linux_mount_propagate(const struct fstab_entry *entry, const char *target,
                          struct failure *failure)
{
    return entry->propagation
               ? explain_call(failure, mount(NULL, target, NULL, entry->propagation, NULL),
                              "cannot set the propagation of %s", target)
               : 0;
}
