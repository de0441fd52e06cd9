/* The notations within the fields of tmpfiles.d. */
#pragma once

#include "init/setup/tmpfile_lines.h"

/* Appends `text` with %m and its like resolved. */
int tmpfile_resolve_specifiers(const char *text, struct buffer *out, struct failure *failure);
bool tmpfile_parse_age(const char *text, struct tmpfile_age *age);
bool tmpfile_decode_base64(const char *text, struct buffer *out);
