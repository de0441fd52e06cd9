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

/*
 * A record's fields are listed once, in a macro that takes FIELD(type, name). From that list come
 * both the members of its struct and the table that reads and writes them. A field is a string, an
 * integer, or a struct of 32-bit integers. PART(member) saves a member of some part of the struct,
 * and DESCRIPTOR(member) one that is a descriptor, with 0 for none.
 */
struct record_field {
    uint16_t offset;
    uint8_t size; /* 0: a string */
    bool is_descriptor;
};

/* clang-format off */
#define RECORD_MEMBER(type, name) type name;
#define RECORD_NO_MEMBER(member)
#define RECORD_MEMBERS(list) list(RECORD_MEMBER, RECORD_NO_MEMBER, RECORD_NO_MEMBER)

#define RECORD_SIZE_OF(value) _Generic((value), char *: 0, const char *: 0, default: sizeof(value))
#define RECORD_PART(member) { offsetof(record_type, member), RECORD_SIZE_OF(((record_type *)NULL)->member) },
#define RECORD_FIELD(type, name) RECORD_PART(name)
#define RECORD_DESCRIPTOR(member) { offsetof(record_type, member), sizeof(int), true },
/* Defines a function that gives the table for that struct. */
#define RECORD_TABLE(function, type, list)                                                         \
    const struct record_field *function(void)                                                      \
    {                                                                                              \
        typedef type record_type;                                                                  \
        static const struct record_field fields[] = {                                              \
            list(RECORD_FIELD, RECORD_PART, RECORD_DESCRIPTOR) { RECORD_TABLE_END }                \
        };                                                                                         \
        return fields;                                                                             \
    }
#define RECORD_TABLE_END UINT16_MAX
#define record_field_each(field, table) \
    for (const struct record_field *field = (table); field->offset != RECORD_TABLE_END; field++)
/* clang-format on */

void codec_fields(struct codec *codec, void *record, const struct record_field *table);

struct codec record_begin(char *start, size_t room);
/* Gives the size of the whole record, or 0 if it did not fit. */
size_t record_end(char *start, const struct codec *codec, uint32_t tag);
/* The same for a record inside the one that is being written. */
char *record_begin_inner(struct codec *codec);
void record_end_inner(char *start, const struct codec *codec, uint32_t tag);
/* Takes the next whole record off `stream`. */
bool record_next(struct codec *stream, uint32_t *tag, struct codec *record);
