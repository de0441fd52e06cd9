/* What comes before the rc files, from a ramdisk: modules, early mounts and the real root. */
#pragma once

#include "lib/text.h"

/* Returns whether it has mounted anything. A mount that fails is fatal. */
bool first_stage_run(const struct reader *reader);

bool root_is_ramdisk(void);
/* Makes the mount at `path` the root, and takes the other mounts along. */
struct failure;
int switch_root(const char *path, bool frees_old_root, struct failure *failure);
