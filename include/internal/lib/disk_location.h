/*
 * Where a folder is on a disk. After an unmount, or below a later mount, its path leads elsewhere,
 * and the next boot would not find what is written there.
 */
#pragma once

#include "lib/base.h"

/* The error for a path that no longer leads to its location. */
#define DISK_IS_AWAY (-EXDEV)

/*
 * A hash of the file system and of the path within it, which is the same once the disk is mounted
 * again. The folder need not exist. It is 0 in memory, and where a mount has failed. The saved
 * state holds such a hash, so later releases must compute the same.
 */
uint32_t disk_location_of(const char *path);
/*
 * Opens a folder if it is still at `location`, or anywhere if that is 0. `make` may be NULL, and
 * is called in between. Gives -ENOMEDIUM where a mount has failed.
 */
int disk_location_open(const char *path, uint32_t location, int (*make)(const char *path));
/* As strerror, with words for those two errors. */
const char *disk_location_error(int error);
