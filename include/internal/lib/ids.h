/*
 * Users and groups by name: /etc/passwd and /etc/group, then the partitions' files, then
 * Android's fixed ids. Numbers are in C syntax. `root` is as for path_in_root.
 */
#pragma once

#include <sys/types.h>

#include "lib/failure.h"

int ids_find_user(const char *root, const char *name, uid_t *uid, struct failure *failure);
int ids_find_group(const char *root, const char *name, gid_t *gid, struct failure *failure);

/* Android's fixed table and its computed names (oem_N, u0_a1, ...) alone. */
bool android_id_find(const char *name, bool is_group, uint32_t *id);
