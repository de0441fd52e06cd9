/* What mount(8) does beyond mount(2), for the lines of a Linux fstab. */
#pragma once

#include "init/storage/volumes.h"

/*
 * Tries each of a list of types, or for "auto" all that the kernel has. Leaves the work to
 * /sbin/mount.TYPE where that exists. A medium that cannot be written is mounted read-only.
 */
int linux_mount(const struct volumes *volumes, const struct fstab_entry *entry, const char *device,
                const char *target, const char *types, unsigned long flags,
                struct failure *failure);
/* Applies X-mount.owner, .group and .mode. linux_mount has done so for its own mounts. */
int linux_mount_set_owner(const struct fstab_entry *entry, const char *target,
                          struct failure *failure);
int linux_mount_propagate(const struct fstab_entry *entry, const char *target,
                          struct failure *failure);
