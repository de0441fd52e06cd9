/* Splits rc text into statements of words: quotes, escapes, comments and folded lines. */
#pragma once

#include "lib/text.h"

struct statement {
    struct origin origin;
    char **words; /* NULL-terminated, never empty; good until the next statement */
    size_t count;
    bool damaged; /* reported already. The words tell only what kind of line was lost. */
};

struct tokenizer {
    const char *rest;
    struct origin origin;
    struct diagnostics *diagnostics;
    struct buffer characters;
    struct vector words;
};

void tokenizer_start(struct tokenizer *tokenizer, const char *text, const char *file,
                     struct diagnostics *diagnostics);
/* Returns 1 with a statement, 0 at the end, or -ENOMEM. */
int tokenizer_next(struct tokenizer *tokenizer, struct statement *statement);
void tokenizer_free(struct tokenizer *tokenizer);

#define ARGS_UNLIMITED 255
struct failure;
/* Checks the number of words after the keyword. */
int check_argument_count(const char *keyword, size_t count, unsigned min, unsigned max,
                         struct failure *failure);
