/* fsck and mkfs. */
#pragma once

#include "init/storage/contents.h"
#include "init/storage/volumes.h"

enum fsck_result {
    CHECK_PASSED,
    CHECK_NOT_MADE, /* for lack of a checker */
    CHECK_WANTS_REBOOT,
    CHECK_LEFT_ERRORS,
};

enum fsck_result volume_check(const struct volumes *volumes, const char *device, const char *type,
                              bool thoroughly);
int volume_restore_superblock(const struct volumes *volumes, const char *device,
                              const struct contents *contents, struct failure *failure);
/* As when it is mounted in another place too. A checker must then keep off it. */
bool device_is_in_use(const char *device);
/* The bytes of the device that are its file system's. */
int64_t volume_usable_bytes(const struct fstab_entry *entry, const char *device);
/* Whether the program that volume_format needs is there, and runs. */
bool volume_can_format(const struct volumes *volumes, const struct fstab_entry *entry);
int volume_format(const struct volumes *volumes, const struct fstab_entry *entry,
                  const char *device, struct failure *failure);
