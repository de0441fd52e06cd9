/* The copy that a C line of tmpfiles.d makes. */
#pragma once

#include "init/setup/tmpfile_lines.h"

/*
 * Copies the line's source to a name that is free, or into an empty folder. Anything else is
 * -EEXIST. A copy that fails is taken back, as the next boot would take a part for the whole.
 */
int tmpfile_copy(const struct tmpfile_line *line, int parent, const char *name);
