#include <sys/mount.h>

#include "init/storage/storage.h"
#include "lib/strings.h"
#include "ueventd/modules.h"

#ifndef MS_NOSYMFOLLOW
#define MS_NOSYMFOLLOW 256
#endif

/* As on Android, "rw" does not undo "ro". */
static const struct {
    char name[12];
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
    { "silent", MS_SILENT },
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

int mount_file_system(const char *device, const char *target, const char *type, unsigned long flags,
                      const char *data, struct failure *failure)
{
    char alias[64];
    int error = or_errno(mount(device, target, type, flags, data));
    /* The kernel would ask modprobe, but an image need not have one. */
    if (error == -ENODEV && FORMAT(alias, "fs-%s", type) && module_request(alias))
        error = or_errno(mount(device, target, type, flags, data));
    return explain(failure, error,
                   error == -ENODEV ? "cannot mount %s on %s, as the kernel has no %s"
                                    : "cannot mount %s on %s as %s",
                   device, target, type);
}
