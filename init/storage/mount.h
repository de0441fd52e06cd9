/* Mounts and their flags. All of it may block, so none of it runs in PID 1's loop. */
#pragma once

#include "lib/failure.h"
#include "lib/mounts.h"

#define MOUNT_PROPAGATION (MS_SHARED | MS_PRIVATE | MS_SLAVE | MS_UNBINDABLE)

/* Applies a word such as "nosuid" to `flags`. False if it is no mount flag. */
bool mount_flag_apply(const char *word, unsigned long *flags);

/*
 * Adds those of `flags` that belong to a mount rather than its file system; with MS_REC,
 * below too.
 */
int mount_restrict(const char *target, unsigned long flags, struct failure *failure);

/* mount(2), which also loads the file system's module if it has to, and applies a bind's flags. */
int mount_file_system(const char *device, const char *target, const char *type, unsigned long flags,
                      const char *data, struct failure *failure);
