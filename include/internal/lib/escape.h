/* Bytes from anywhere, made into valid UTF-8 that is only text to whatever shows it. */
#pragma once

#include "lib/containers.h"

enum escape_style {
    ESCAPE_TERMINAL, /* control characters and stray bytes become \xNN */
    ESCAPE_JSON,     /* a whole string, with its quotes */
    ESCAPE_XML,
};

void escape_bytes(struct buffer *out, enum escape_style style, const char *bytes, size_t length);
void escape_text(struct buffer *out, enum escape_style style, const char *text);

/*
 * For a line of a log, in place: whatever could end the line or drive a terminal becomes '?'.
 * Returns the length, which does not change.
 */
size_t mask_controls(char *text);
