#include "lib/glob.h"

/* Each class's name, and then its ranges as pairs of bytes. */
static const char classes[] =
    "[:alnum:]09AZaz\0[:alpha:]AZaz\0[:blank:]\t\t  \0[:cntrl:]\1\37\177\177\0"
    "[:digit:]09\0[:graph:]!~\0[:lower:]az\0[:print:] ~\0"
    "[:punct:]!/:@[`{~\0[:space:]\t\r  \0[:upper:]AZ\0[:xdigit:]09AFaf\0";

/* Gives the end of the class at `at`, or NULL if there is none. */
static const char *match_class(const char *at, char byte, bool *found)
{
    for (const char *class = classes; *class; class += strlen(class) + 1) {
        size_t length = strcspn(class, "]") + 1;
        if (strncmp(at, class, length) != 0)
            continue;
        for (const char *range = class + length; *range; range += 2)
            *found |= byte >= range[0] && byte <= range[1];
        return at + length;
    }
    return NULL;
}

/* `at` is past the '['. Gives the end of the set, or NULL if it has none. */
static const char *match_set(const char *at, unsigned char byte, bool *matches)
{
    bool negated = *at == '!' || *at == '^', found = false;
    at += negated;
    do {
        const char *class_end = *at == '[' ? match_class(at, (char)byte, &found) : NULL;
        if (!*at)
            return NULL;
        bool is_range = at[1] == '-' && at[2] && at[2] != ']';
        if (!class_end)
            found |= byte >= (unsigned char)at[0] && byte <= (unsigned char)at[is_range ? 2 : 0];
        at = class_end ?: at + (is_range ? 3 : 1);
    } while (*at != ']');
    *matches = found != negated;
    return at + 1;
}

/* Gives the pattern after its first element, or NULL if that does not match. */
static const char *match_one(const char *pattern, char byte, bool allows_wildcard)
{
    bool matches;
    const char *set_end =
        *pattern == '[' ? match_set(pattern + 1, (unsigned char)byte, &matches) : NULL;
    if (set_end)
        return matches && allows_wildcard ? set_end : NULL;
    if (*pattern == '?')
        return allows_wildcard ? pattern + 1 : NULL;
    pattern += pattern[0] == '\\' && pattern[1];
    return *pattern == byte ? pattern + 1 : NULL;
}

bool glob_matches(const char *pattern, const char *text, bool by_folder)
{
    /* Only the last star is ever tried again, so no pattern takes more than quadratic time. */
    const char *after_star = NULL, *star_end = NULL;
    while (*text || *pattern == '*') {
        const char *next;
        if (*pattern == '*') {
            after_star = ++pattern;
            star_end = text;
        } else if ((next = match_one(pattern, *text, !by_folder || *text != '/'))) {
            pattern = next;
            text++;
        } else if (after_star && (!by_folder || *star_end != '/')) {
            pattern = after_star;
            text = ++star_end;
        } else {
            return false;
        }
    }
    return !*pattern;
}
