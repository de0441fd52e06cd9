/* The patterns of tmpfiles.d. musl's glob(3) knows no braces, and lets ".*" match "..". */
#pragma once

#include "lib/containers.h"

/* Adds the existing paths that an absolute pattern matches, each allocated. None has "." or "..".
 */
int tmpfile_glob(const char *pattern, struct vector *paths);
bool tmpfile_is_pattern(const char *path);
