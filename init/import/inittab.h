/* From an inittab, busybox's or sysvinit's, and from start scripts, to rc files. */
#pragma once

#include "lib/text.h"

/* `text` is cut up. Gives the default runlevel, or 0 if it names none. */
char inittab_convert(const struct reader *reader, char *text, const char *file, struct buffer *out);
/* Each gives how many files there were to write, or -errno. */
int inittab_import(const struct reader *reader, char *level);
int start_scripts_import(const struct reader *reader, char level);
