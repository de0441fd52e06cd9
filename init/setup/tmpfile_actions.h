/* What one line of tmpfiles.d does to one path. A line with a pattern comes once for each match. */
#pragma once

#include "init/setup/tmpfile_lines.h"

typedef int tmpfile_action(const struct tmpfile_line *line, const char *path,
                           struct failure *failure);

tmpfile_action tmpfile_remove; /* r, R and D */
tmpfile_action tmpfile_create; /* the types that make a file; it expects a umask of 0 */
tmpfile_action tmpfile_write;  /* w */
tmpfile_action tmpfile_adjust; /* z, Z and e */
