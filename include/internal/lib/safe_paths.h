/* For root's work in folders that other users may own. Failure is -errno. */
#pragma once

#include <sys/stat.h>

#include "lib/failure.h"

enum safe_path_flags {
    SAFE_MAKE_FOLDERS = 1, /* missing ones, as 0755 less the umask */
    SAFE_NO_FOLLOW = 2,    /* a link at the end is opened itself */
    SAFE_SAME_OWNER = 4,   /* no step leads from what a user owns to what another, or root, owns */
    SAFE_ROOTS_LINKS = 8,  /* no link is followed that a user can have put there */
    SAFE_NO_SET_GID = 16,  /* a folder that is made does not inherit this bit */
};

/*
 * Opens an absolute path as O_PATH. A link that a user can have put there is followed only as far
 * as all on the way is that user's own.
 */
int path_open_safely(const char *path, unsigned flags, struct failure *failure);
/* Whether a user can have linked to this file from a folder of theirs, without owning it. */
bool hard_link_is_unsafe(const struct stat *status);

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
