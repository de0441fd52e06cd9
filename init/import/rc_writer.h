/* Writing rc files, so that any text stays the word or the comment that it was meant to be. */
#pragma once

#include "lib/failure.h"
#include "lib/text.h"

/* The first line of an imported file. In format 1, that of 0.1.0, it names no format. */
#define IMPORT_HEADING "Imported from "
#define IMPORT_FORMAT "Format 2."
#define FOLLOWS_THE_ROOT                                                                           \
    "# The next import sets this file aside if its unit is no longer enabled.\n"

/* Each appends. A word gets a blank in front, and is taken as it is by the tokenizer; a '$' is the
 * caller's matter. */
void rc_add_word(struct buffer *out, const char *word);
PRINTF_LIKE(3) void rc_add_comment(struct buffer *out, const char *indent, const char *format, ...);
/* Whether the parser would take this line, which is an option or else a section's first line. */
int rc_check_line(const char *line, bool is_option, struct failure *failure);
/* In place: makes it a name that a service can have. */
char *rc_service_name(char *name);

/* Whether the text of an imported file still fits its checksum. */
bool rc_is_as_written(const struct buffer *file);

/*
 * Writes /etc/init/NAME.rc, and says so. Its first line has a checksum of the rest, and a file
 * that fails that check is left alone. So is a name whose file has been renamed to
 * NAME.rc.disabled.
 */
int rc_save(const struct reader *reader, const char *name, const char *source,
            const struct buffer *text);
