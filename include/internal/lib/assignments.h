/* Files of NAME=value lines, such as those in /etc/default. No shell is run: a '$' stays. */
#pragma once

#include "lib/containers.h"

/*
 * Takes the next assignment off `*text` and gives it as "NAME=value", with quotes and escapes
 * resolved. Lines that are none are passed over. False at the end.
 */
bool assignment_next(const char **text, struct buffer *assignment);
/* The same by systemd's rules: quotes count only where a value begins, and '#' is plain text. */
bool assignment_next_as_systemd(const char **text, struct buffer *assignment);
