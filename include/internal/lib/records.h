/*
 * Records for data that outlives the program which wrote it. Each is a 32-bit tag, a 32-bit length,
 * and fields: integers as zigzag varints, strings with their size in front. A reader ignores fields
 * and tags that it does not know, and reads those that are missing as 0 or NULL.
 *
 * One function describes a record for both directions, so that the two cannot drift apart.
 */
#pragma once

#include "lib/base.h"

#define RECORD_HEADER_SIZE 8

struct codec {
    char *at, *end;
    bool reading;
    bool failed; /* it did not fit, or is malformed */
};

/* For integers and enums of 2, 4 or 8 bytes. One of 1 byte is taken to be a bool. */
void codec_integer(struct codec *codec, void *field, size_t size);
/* What is read points into the record, has a NUL behind it, and may be NULL. */
void codec_bytes(struct codec *codec, const char **bytes, size_t *length);
void codec_string(struct codec *codec, const char **text);
void codec_array(struct codec *codec, char *text, size_t size);
#define CODEC_ARRAY(codec, array) codec_array(codec, array, sizeof(array))

struct codec record_begin(char *start, size_t room);
/* Gives the size of the whole record, or 0 if it did not fit. */
size_t record_end(char *start, const struct codec *codec, uint32_t tag);
/* Takes the next whole record off `stream`. */
bool record_next(struct codec *stream, uint32_t *tag, struct codec *record);
