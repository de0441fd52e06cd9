/* Replaces ${name}, ${name:-default}, $name and $$ in a word. */
#pragma once

#include "lib/failure.h"
#include "lib/text.h"

/* Appends to `out`. Gives -ENOENT for a property without a value, -EINVAL for bad syntax. */
int expand(const char *word, const struct property_source *properties, struct buffer *out,
           struct failure *failure);

/* Finds the faults that no property's value could mend. */
int expand_check(const char *word, struct failure *failure);

/* Expands each word of a NULL-terminated list. Words without a '$' are not copied. */
int expand_words(char *const *words, const struct property_source *properties, struct arena *arena,
                 char ***expanded, struct failure *failure);
