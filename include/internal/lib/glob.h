/* fnmatch's patterns, for bytes. libc's would bring 17 KiB of Unicode tables. */
#pragma once

#include "lib/base.h"

/* With `by_folder`, only a '/' in the pattern matches one, as under FNM_PATHNAME. */
bool glob_matches(const char *pattern, const char *text, bool by_folder);
