/* For root's work in folders that other users may own. Failure is -errno. */
#pragma once

#include "lib/base.h"

/*
 * Opens the folder at an absolute path. It follows a link only where no one but root can have put
 * it. With `makes`, missing folders are made as 0755 less the umask.
 */
int folder_open_safely(const char *path, bool makes);
/* Replaces a file in one step, and durably. */
int file_replace(const char *path, const void *bytes, size_t length, unsigned mode);
int file_replace_at(int folder, const char *path, const void *bytes, size_t length, unsigned mode);
/* Writes over a file's own blocks. That works on most full disks, but a power cut can tear it. */
int file_overwrite_at(int folder, const char *path, const void *bytes, size_t length,
                      unsigned mode);

static inline bool error_is_disk_full(int error)
{
    return error == -ENOSPC || error == -EDQUOT;
}
