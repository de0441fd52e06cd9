#include "lib/records.h"

#include "lib/strings.h"

#define VARINT_SIZE_MAX 10

static inline void put_varint(struct codec *codec, uint64_t value)
{
    char *at = codec->at;
    if (codec->end - at < VARINT_SIZE_MAX) {
        codec->failed = true;
        return;
    }
    for (; value >= 0x80; value >>= 7)
        *at++ = (char)(value | 0x80);
    *at = (char)value;
    codec->at = at + 1;
}

static uint64_t take_varint(struct codec *codec)
{
    uint64_t value = 0;
    for (int shift = 0; codec->at < codec->end; shift += 7) {
        unsigned char byte = (unsigned char)*codec->at++;
        value |= shift < 64 ? (uint64_t)(byte & 0x7f) << shift : 0;
        if (byte < 0x80)
            break;
    }
    return value;
}

void codec_integer(struct codec *codec, void *field, size_t size)
{
    if (!codec->reading) {
        int64_t value = size == 8   ? *(int64_t *)field
                        : size == 4 ? *(int32_t *)field
                        : size == 2 ? *(uint16_t *)field
                                    : *(bool *)field;
        put_varint(codec, (uint64_t)value << 1 ^ (value < 0 ? UINT64_MAX : 0));
        return;
    }
    uint64_t zigzag = take_varint(codec), value = zigzag >> 1 ^ (zigzag & 1 ? UINT64_MAX : 0);
    if (size == 8)
        *(uint64_t *)field = value;
    else if (size == 4)
        *(uint32_t *)field = (uint32_t)value;
    else if (size == 2)
        *(uint16_t *)field = (uint16_t)value;
    else
        *(bool *)field = value != 0;
}

void codec_bytes(struct codec *codec, const char **bytes, size_t *length)
{
    uint64_t size = codec->reading ? take_varint(codec) : *bytes ? *length + 1 : 0;
    if (!codec->reading)
        put_varint(codec, size);
    bool fits = size <= (uint64_t)(codec->end - codec->at) &&
                !(codec->reading && size > 0 && codec->at[size - 1]);
    codec->failed |= !fits;
    size = fits ? size : 0;
    if (codec->reading) {
        *bytes = size ? codec->at : NULL;
        *length = size ? (size_t)size - 1 : 0;
    } else if (size > 0) {
        *(char *)mempcpy(codec->at, *bytes, *length) = '\0';
    }
    codec->at += size;
}

void codec_string(struct codec *codec, const char **text)
{
    codec_bytes(codec, text, &(size_t){ !codec->reading && *text ? strlen(*text) : 0 });
}

void codec_array(struct codec *codec, char *text, size_t size)
{
    const char *content = text;
    codec_string(codec, &content);
    if (codec->reading)
        string_copy(text, size, content ?: "");
}

/* Most fields are 0 or NULL, and each start of a service writes them all. Gives the next other one.
 */
static const struct record_field *put_zeros(struct codec *codec, const char *record,
                                            const struct record_field *field)
{
    char *at = codec->at, *end = codec->end;
    for (; field->offset != RECORD_TABLE_END && at < end; field++) {
        const char *member = record + field->offset;
        if (field->size == 4   ? *(const uint32_t *)member != 0
            : field->size == 1 ? *member != 0
            : field->size == 8 ? *(const uint64_t *)member != 0
                               : field->size != 0 || *(char *const *)member)
            break;
        *at++ = 0;
    }
    codec->at = at;
    return field;
}

void codec_fields(struct codec *codec, void *record, const struct record_field *table)
{
    record_field_each(field, table) {
        if (!codec->reading &&
            (field = put_zeros(codec, record, field))->offset == RECORD_TABLE_END)
            return;
        char *member = (char *)record + field->offset;
        if (field->size == 0)
            codec_string(codec, (const char **)member);
        else if (field->size <= sizeof(uint64_t))
            codec_integer(codec, member, field->size);
        else
            for (size_t at = 0; at < field->size; at += sizeof(uint32_t))
                codec_integer(codec, member + at, sizeof(uint32_t));
    }
}

struct codec record_begin(char *start, size_t room)
{
    return (struct codec){ .at = start + RECORD_HEADER_SIZE, .end = start + room };
}

size_t record_end(char *start, const struct codec *codec, uint32_t tag)
{
    uint32_t header[] = { tag, (uint32_t)(codec->at - start - RECORD_HEADER_SIZE) };
    memcpy(start, header, sizeof(header));
    return codec->failed ? 0 : (size_t)(codec->at - start);
}

char *record_begin_inner(struct codec *codec)
{
    codec->failed |= codec->end - codec->at < RECORD_HEADER_SIZE;
    if (!codec->failed)
        codec->at += RECORD_HEADER_SIZE;
    return codec->at - RECORD_HEADER_SIZE;
}

void record_end_inner(char *start, const struct codec *codec, uint32_t tag)
{
    if (!codec->failed)
        record_end(start, codec, tag);
}

bool record_next(struct codec *stream, uint32_t *tag, struct codec *record)
{
    uint32_t header[2];
    size_t left = (size_t)(stream->end - stream->at);
    if (left < sizeof(header))
        return false;
    memcpy(header, stream->at, sizeof(header));
    if (header[1] > left - sizeof(header))
        return false;
    *tag = header[0];
    *record = (struct codec){ stream->at + sizeof(header), stream->at + sizeof(header) + header[1],
                              true, false };
    stream->at = record->end;
    return true;
}
