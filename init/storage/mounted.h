/*
 * Entries for places where something is mounted already: by the kernel, init,
 * or an earlier line.
 */
#pragma once

#include "init/storage/mount.h"
#include "init/storage/volumes.h"

/* The mount that is the entry's own, as far as that shows without opening its device, or NULL. */
const struct mount_entry *volume_find_mounted(const struct mount_table *table,
                                              const struct fstab_entry *entry, const char *target,
                                              bool is_first_stage);
/* False if the entry has an X-mount.subdir=, and the mount shows another folder. */
bool volume_shows_subdir(const struct fstab_entry *entry, const struct mount_entry *mount);
/* Makes that mount what the entry says. */
int volume_adjust(const struct volumes *volumes, const struct fstab_entry *entry,
                  const struct mount_entry *mount, struct failure *failure);
