/* One binary holds all the targets. The variable FUZZ_TARGET picks one. */
#pragma once

#include "lib/text.h"

/* `input` has a NUL behind it, and may be changed. */
typedef void fuzz_target(struct buffer *input);
void fuzz_register(const char *name, fuzz_target *target);

#define FUZZ(name)                                                                                 \
    static void fuzz_##name(struct buffer *input);                                                 \
    __attribute__((constructor)) static void register_##name(void)                                 \
    {                                                                                              \
        fuzz_register(#name, fuzz_##name);                                                         \
    }                                                                                              \
    static void fuzz_##name(struct buffer *input)

#define require(condition) ((condition) ? (void)0 : abort())

/* It follows no import, drops all findings, and knows the properties whose names start with 'a'. */
extern const struct reader fuzz_reader;
/* Decodes the input as text_load would. */
char *as_text(struct buffer *input);
/* A memory file with these bytes. */
int as_file(const struct buffer *input);
