#include "init/storage/mount.h"

#include <limits.h>
#include <sys/mount.h>

#include "init/storage/move_mount.h"
#include "lib/strings.h"
#include "ueventd/modules.h"

#define ATIME_MODES (MS_NOATIME | MS_RELATIME | MS_STRICTATIME)
#define FLAGS_OF_A_MOUNT                                                                           \
    (MS_RDONLY | MS_NOSUID | MS_NODEV | MS_NOEXEC | MS_NOSYMFOLLOW | MS_NODIRATIME | ATIME_MODES)

/* As on Android, "rw" does not undo "ro". */
static const struct {
    char name[14];
    uint32_t set, clear;
} flags_by_name[] = {
    { "defaults" },
    { "rw" },
    { "ro", MS_RDONLY },
    { "nosuid", MS_NOSUID },
    { "nodev", MS_NODEV },
    { "noexec", MS_NOEXEC },
    { "noatime", MS_NOATIME },
    { "nodiratime", MS_NODIRATIME },
    { "relatime", MS_RELATIME },
    { "strictatime", MS_STRICTATIME },
    { "lazytime", MS_LAZYTIME },
    { "sync", MS_SYNCHRONOUS },
    { "dirsync", MS_DIRSYNC },
    { "nosymfollow", MS_NOSYMFOLLOW },
    { "remount", MS_REMOUNT },
    { "bind", MS_BIND },
    { "rbind", MS_BIND | MS_REC },
    { "move", MS_MOVE },
    { "rec", MS_REC },
    { "unbindable", MS_UNBINDABLE },
    { "private", MS_PRIVATE },
    { "slave", MS_SLAVE },
    { "shared", MS_SHARED },
    { "runbindable", MS_UNBINDABLE | MS_REC },
    { "rprivate", MS_PRIVATE | MS_REC },
    { "rslave", MS_SLAVE | MS_REC },
    { "rshared", MS_SHARED | MS_REC },
    { "silent", MS_SILENT },
    { "iversion", MS_I_VERSION },
    { "mand", MS_MANDLOCK },
    { "loud", .clear = MS_SILENT },
    { "noiversion", .clear = MS_I_VERSION },
    { "nomand", .clear = MS_MANDLOCK },
    { "diratime", .clear = MS_NODIRATIME },
    { "norelatime", .clear = MS_RELATIME },
    { "nostrictatime", .clear = MS_STRICTATIME },
    { "nolazytime", .clear = MS_LAZYTIME },
    { "symfollow", .clear = MS_NOSYMFOLLOW },
    { "suid", .clear = MS_NOSUID },
    { "dev", .clear = MS_NODEV },
    { "exec", .clear = MS_NOEXEC },
    { "atime", .clear = MS_NOATIME },
    { "async", .clear = MS_SYNCHRONOUS },
};

bool mount_flag_apply(const char *word, unsigned long *flags)
{
    for (size_t i = 0; i < ARRAY_SIZE(flags_by_name); i++) {
        if (equal(word, flags_by_name[i].name)) {
            *flags = (*flags | flags_by_name[i].set) & ~(unsigned long)flags_by_name[i].clear;
            return true;
        }
    }
    return false;
}

static int add_flags(const struct mount_entry *entry, unsigned long added)
{
    unsigned long had = mount_flags_of(entry),
                  kept = added & ATIME_MODES ? had & ~ATIME_MODES : had;
    return (kept | added) == had ? 0
                                 : or_errno(mount(NULL, entry->path, NULL,
                                                  MS_REMOUNT | MS_BIND | kept | added, NULL));
}

int mount_restrict(const char *target, unsigned long flags, struct failure *failure)
{
    AUTO_MOUNTS struct mount_table table = { 0 };
    char place[PATH_MAX];
    if (!(flags & FLAGS_OF_A_MOUNT))
        return 0;
    int error = realpath(target, place) ? mount_table_read(&table) : -errno;
    const struct mount_entry *top = error < 0 ? NULL : mount_at(&table, place);
    error = top ? add_flags(top, flags & FLAGS_OF_A_MOUNT) : error ?: -ENOENT;
    mount_each(entry, &table)
        if (error == 0 && (flags & MS_REC) && entry != top && path_is_within(entry->path, place) &&
            mount_at(&table, entry->path) == entry)
            error = add_flags(entry, flags & FLAGS_OF_A_MOUNT);
    return explain(failure, error, "cannot apply the flags of %s", target);
}

int mount_file_system(const char *device, const char *target, const char *type, unsigned long flags,
                      const char *data, struct failure *failure)
{
    char alias[64];
    bool moves = (flags & (MS_MOVE | MS_BIND | MS_REMOUNT | MOUNT_PROPAGATION)) == MS_MOVE;
    int error =
        moves ? mount_move(device, target) : or_errno(mount(device, target, type, flags, data));
    /* The kernel would ask modprobe, but an image need not have one. */
    if (error == -ENODEV && FORMAT(alias, "fs-%s", type) && module_request(alias))
        error = or_errno(mount(device, target, type, flags, data));
    /* For these two the kernel ignores all other flags. */
    if (error == 0 && (flags & (MS_BIND | MS_MOVE)) && !(flags & MS_REMOUNT)) {
        if ((error = mount_restrict(target, flags, failure)) < 0)
            umount2(target, MNT_DETACH);
        return error;
    }
    return explain(failure, error,
                   error == -ENODEV ? "cannot mount %s on %s, as the kernel has no %s"
                                    : "cannot mount %s on %s as %s",
                   device, target, type);
}
