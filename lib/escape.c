#include "lib/escape.h"

#include "lib/strings.h"

/*
 * C0 and C1 controls, DEL, Unicode's line and paragraph separators, and the two non-characters that
 * XML forbids.
 */
static int control_code(const unsigned char *bytes, size_t length)
{
    if (length == 1 && (bytes[0] < ' ' || bytes[0] == 0x7f))
        return bytes[0];
    if (length == 2 && bytes[0] == 0xc2 && bytes[1] < 0xa0)
        return bytes[1];
    if (length == 3 && bytes[0] == 0xe2 && bytes[1] == 0x80 && (bytes[2] | 1) == 0xa9)
        return 0x2028 | (bytes[2] & 1);
    if (length == 3 && bytes[0] == 0xef && bytes[1] == 0xbf && bytes[2] >= 0xbe)
        return 0xfffe | (bytes[2] & 1);
    return -1;
}

static void escape_character(struct buffer *out, enum escape_style style, const char *at,
                             size_t length)
{
    const unsigned char *bytes = (const unsigned char *)at;
    int control = control_code(bytes, length);
    if (style == ESCAPE_JSON && (length == 0 || control >= 0))
        buffer_printf(out, "\\u%04x", length ? control : 0xfffd);
    else if (style == ESCAPE_JSON && (*at == '"' || *at == '\\'))
        buffer_printf(out, "\\%c", *at);
    else if (style == ESCAPE_XML && *at && strchr("<>&\"'", *at))
        buffer_printf(out, "&#%d;", *at);
    else if (length == 0 || (control >= 0 && control != '\t'))
        for (size_t i = 0; i < MAX(length, 1); i++)
            buffer_printf(out, "\\x%02x", bytes[i]);
    else
        buffer_append(out, at, length);
}

void escape_bytes(struct buffer *out, enum escape_style style, const char *bytes, size_t length)
{
    const char *quote = style == ESCAPE_JSON ? "\"" : "";
    buffer_add(out, quote);
    for (size_t at = 0; at < length;) {
        size_t step = utf8_sequence_length(bytes + at, length - at);
        escape_character(out, style, bytes + at, step);
        at += MAX(step, 1);
    }
    buffer_add(out, quote);
}

void escape_text(struct buffer *out, enum escape_style style, const char *text)
{
    escape_bytes(out, style, text, strlen(text));
}

size_t mask_controls(char *text)
{
    char *at = text;
    for (size_t length; *at; at += MAX(length, 1)) {
        const unsigned char *bytes = (const unsigned char *)at;
        length = bytes[0] < 0x80 ? 1 : utf8_sequence_length(at, strnlen(at, 4));
        /* Outside UTF-8, the bytes below 0xa0 are the C1 controls. The rest may be Latin-1. */
        bool is_control = length == 0 ? bytes[0] < 0xa0 : control_code(bytes, length) >= 0;
        if (is_control && *at != '\t')
            memset(at, '?', MAX(length, 1));
    }
    return (size_t)(at - text);
}
