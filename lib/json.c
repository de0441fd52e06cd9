#include "lib/json.h"

static const char *skip_blanks(const char *at)
{
    return at ? at + strspn(at, " \t\r\n") : NULL;
}

static const char *skip_string(const char *at)
{
    for (at++; *at && *at != '"'; at++)
        at += *at == '\\' && at[1];
    return *at ? at + 1 : NULL;
}

/* Gives the comma, colon or bracket that ends the value. */
static const char *skip_value(const char *at)
{
    for (size_t depth = 0; at && *at;) {
        if (depth == 0 && strchr(",:]}", *at))
            return at;
        depth += (*at == '[' || *at == '{') - (*at == ']' || *at == '}');
        at = *at == '"' ? skip_string(at) : at + 1;
    }
    return NULL;
}

static const char *after(const char *at, char expected)
{
    at = skip_blanks(at);
    at = at && *at == expected ? skip_blanks(at + 1) : NULL;
    return at && *at && *at != ']' && *at != '}' ? at : NULL;
}

const char *json_first(const char *array)
{
    return after(array, '[');
}

const char *json_next(const char *element)
{
    return after(skip_value(element), ',');
}

const char *json_member(const char *object, const char *key)
{
    char name[64];
    for (const char *at = after(object, '{'); at;) {
        const char *value = after(skip_value(at), ':');
        if (equal(json_text(at, name, sizeof(name)), key))
            return value;
        at = json_next(value);
    }
    return NULL;
}

const char *json_text(const char *value, char *text, size_t size)
{
    bool quoted = value && *value == '"';
    const char *end = !value   ? NULL
                      : quoted ? skip_string(value)
                               : value + strspn(value, "-0123456789");
    size_t length = 0;
    for (const char *at = end ? value + quoted : NULL; at && at < end - quoted && length < size;
         at++) {
        bool escaped = *at == '\\';
        at += escaped;
        text[length++] = escaped && *at == 'n' ? '\n' : escaped && *at == 't' ? '\t' : *at;
    }
    text[length < size ? length : 0] = '\0';
    return text;
}

const char *json_find(const char *array, const char *key, const char *wanted)
{
    char text[256];
    json_each(object, array)
        if (equal(json_text(json_member(object, key), text, sizeof(text)), wanted))
            return object;
    return NULL;
}
