#include "init/storage/mounted.h"

#include <fcntl.h>
#include <limits.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "init/storage/linux_mount.h"
#include "init/storage/linux_options.h"
#include "init/storage/verity.h"
#include "lib/files.h"
#include "lib/log.h"
#include "lib/strings.h"
#include "ueventd/block.h"

#define HARDENING (MS_NOSUID | MS_NODEV | MS_NOEXEC)

static bool is_same_file(const char *a, const char *b)
{
    struct stat first, second;
    return stat(a, &first) == 0 && stat(b, &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}

static bool is_loop_over(dev_t device, const char *file)
{
    char path[64], backing_file[PATH_MAX];
    FORMAT(path, "/sys/dev/block/%u:%u/loop/backing_file", major(device), minor(device));
    return attribute_read(path, backing_file) > 0 && is_same_file(backing_file, file);
}

static bool has_the_same_layers(const struct fstab_entry *entry, const struct mount_entry *mount)
{
    AUTO_BUFFER struct buffer options = { 0 };
    buffer_add(&options, entry->data);
    for (char *rest = options.data, *option; (option = strsep(&rest, ","));)
        if (strstr(option, "dir=") && !list_has(mount->super_options, option))
            return false;
    return !options.failed;
}

static bool shows_its_source(const struct fstab_entry *entry, const struct mount_entry *mount)
{
    const char *file = after_prefix(entry->source, "loop@");
    if (!file && entry->linux_style && is_loop_over(mount->device, entry->source))
        return true;
    if (entry->verity_root)
        return verity_protects(mount->device, entry->verity_root);
    if (entry->flags & MS_BIND)
        return is_same_file(entry->source, mount->path);
    if (file)
        return is_loop_over(mount->device, file);
    if (!equal(entry->type, mount->type))
        return false;
    if (equal(entry->type, "overlay"))
        return has_the_same_layers(entry, mount);
    /* The source of proc, tmpfs and their like is any word. */
    return equal(entry->source, mount->source) ||
           (major(mount->device) == 0 && !strpbrk(entry->source, "/:=@"));
}

bool volume_shows_subdir(const struct fstab_entry *entry, const struct mount_entry *mount)
{
    char folder[PATH_MAX];
    /* On btrfs, the path of the subvolume comes first. */
    return !entry->subdir || (JOIN(folder, "/", entry->subdir) && ends_with(mount->root, folder));
}

const struct mount_entry *volume_find_mounted(const struct mount_table *table,
                                              const struct fstab_entry *entry, const char *target,
                                              bool is_first_stage)
{
    bool had_its_turn = entry->first_stage && !is_first_stage;
    const struct mount_entry *mount = mount_at(table, target);
    /* Android's system partition may have become the root. */
    if (equal(target, "/") || (had_its_turn && equal(target, "/system")))
        return mount_holding(table, target);
    if (!mount || had_its_turn)
        return mount;
    /* To cover these would cut init off. */
    if (IS_ONE_OF(target, "/dev", "/proc", "/sys") && entry->linux_style)
        return mount;
    if (entry->flags & MS_REMOUNT)
        return mount;
    return shows_its_source(entry, mount) && volume_shows_subdir(entry, mount) ? mount : NULL;
}

/* In recovery the root is the ramdisk, and the line is not about that. */
static bool is_the_ramdisk(const struct mount_entry *mount)
{
    return mount_is_in_memory(mount) && equal(mount->path, "/");
}

static int check_protection(const struct volumes *volumes, const struct fstab_entry *entry,
                            const struct mount_entry *mount, struct failure *failure)
{
    bool stands_in = is_the_ramdisk(mount);
    if (entry->verity_root && !verity_protects(mount->device, entry->verity_root) &&
        !(stands_in && !equal(entry->mount_point, "/")))
        return fail(failure, "it is mounted already, and not with this verity=; for the root that "
                             "takes first_stage_mount in the ramdisk's fstab");
    if (stands_in || (!entry->encryption_claim && verity_protects(mount->device, NULL)))
        return 0;
    return volume_check_promises(volumes, entry, failure);
}

static int check_if_read_only(const struct volumes *volumes, const struct fstab_entry *entry,
                              const struct mount_entry *mount)
{
    char name[64], device[PATH_MAX];
    /* btrfs and its like show no device's number. */
    if (block_name_of(mount->device, name, sizeof(name)) < 0 ||
        block_node_of(name, device, sizeof(device)) < 0)
        COPY(device, mount->source);
    if (device[0] != '/' || verity_protects(mount->device, NULL))
        return 0;
    /* An Android line in the first stage has set the device itself read-only. */
    if (list_has(mount->super_options, "ro") && entry->linux_style && !(entry->flags & MS_RDONLY)) {
        AUTO_CLOSE int fd = open(device, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
        ioctl(fd, BLKROSET, &(int){ 0 });
    }
    if (list_has(mount->super_options, "ro"))
        return volume_check_if_due(volumes, entry, device, mount->type);
    if (entry->check)
        log_notice("%s:%u: %s is not checked, as it is writable already", entry->origin.file,
                   entry->origin.line, mount->path);
    return 0;
}

/* A remount of a tmpfs accepts these three, and ignores them. */
static int apply_tmpfs_attributes(const char *path, const char *data)
{
    AUTO_BUFFER struct buffer options = { 0 };
    buffer_add(&options, data);
    int error = options.failed ? -ENOMEM : 0;
    for (char *rest = options.data, *value; error == 0 && (value = strsep(&rest, ","));) {
        const char *name = strsep(&value, "=");
        int64_t number;
        if (!value || !parse_integer(value, equal(name, "mode") ? 8 : 10, 0, UINT32_MAX, &number))
            continue;
        if (equal(name, "mode"))
            error = or_errno(chmod(path, (mode_t)number));
        else if (equal(name, "uid"))
            error = or_errno(chown(path, (uid_t)number, (gid_t)-1));
        else if (equal(name, "gid"))
            error = or_errno(chown(path, (uid_t)-1, (gid_t)number));
    }
    return error;
}

static int remount(const struct fstab_entry *entry, const struct mount_entry *mount,
                   struct failure *failure)
{
    bool is_root = equal(mount->path, "/");
    unsigned long kept = is_root ? 0 : mount_flags_of(mount) & HARDENING & ~entry->cleared_flags;
    if (!is_root && !equal(entry->type, mount->type) && !(entry->flags & MS_REMOUNT) &&
        major(mount->device) == 0)
        log_notice("%s:%u: %s stays a %s, as init needs it; only the options apply",
                   entry->origin.file, entry->origin.line, mount->path, mount->type);
    AUTO_BUFFER struct buffer data = { 0 };
    int error =
        linux_options_resolve(entry, FOR_KERNEL, &data, failure)
            ?: mount_file_system(entry->source, mount->path, mount->type,
                                 entry->flags | kept | MS_REMOUNT, buffer_text(&data), failure);
    if (error < 0 || !mount_is_in_memory(mount) || (entry->flags & MS_RDONLY))
        return error;
    return explain(failure, apply_tmpfs_attributes(mount->path, buffer_text(&data)),
                   "cannot set its mode and owner");
}

int volume_adjust(const struct volumes *volumes, const struct fstab_entry *entry,
                  const struct mount_entry *mount, struct failure *failure)
{
    int error = check_protection(volumes, entry, mount, failure);
    if (error == 0 && entry->subdir && equal(mount->root, "/") && !is_the_ramdisk(mount))
        error =
            fail(failure, "X-mount.subdir= has no effect, as all of it is mounted there already");
    if (error < 0 || entry->first_stage)
        return error;
    if (!entry->linux_style && equal(mount->path, "/")) {
        log_info("%s:%u: the root is left as it is; only a line in Linux's format remounts it",
                 entry->origin.file, entry->origin.line);
        return 0;
    }
    if (!(entry->flags & MS_REMOUNT) &&
        (!entry->linux_style || (entry->flags & MS_BIND) || entry->verity_root))
        return mount_restrict(mount->path, entry->flags, failure)
                   ?: linux_mount_set_owner(entry, mount->path, failure);
    error = check_if_read_only(volumes, entry, mount);
    if (error == VOLUME_IS_DAMAGED)
        failure_set(failure, "it is damaged, and stays read-only");
    return error ?: remount(entry, mount, failure) ?: linux_mount_set_owner(entry, mount->path, failure);
}
