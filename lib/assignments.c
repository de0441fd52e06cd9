#include "lib/assignments.h"

#include <ctype.h>

#define BLANKS " \t"
#define LINE_ENDS "\r\n"

static const char *take_escape(const char *at, char quote, struct buffer *out)
{
    if (at[1] == '\n' || at[1] == '\r')
        return at + 2 + (after_prefix(at + 1, "\r\n") != NULL);
    if (!at[1] || (quote && !strchr("\"\\$`", at[1]))) {
        buffer_add_char(out, '\\');
        return at + 1;
    }
    buffer_add_char(out, at[1]);
    return at + 2;
}

static const char *take_value(const char *at, struct buffer *out)
{
    size_t kept = out->length; /* all but bare blanks at the end */
    char quote = '\0';
    while (*at && (quote || !strchr(LINE_ENDS, *at))) {
        if (!quote && *at == '#' && out->length > kept)
            break;
        bool is_bare_blank = !quote && strchr(BLANKS, *at);
        if (*at == '\\' && quote != '\'') {
            at = take_escape(at, quote, out);
        } else if (quote ? *at == quote : *at == '"' || *at == '\'') {
            quote = (char)(quote ? '\0' : *at);
            at++;
        } else {
            buffer_add_char(out, *at++);
        }
        kept = is_bare_blank ? kept : out->length;
    }
    buffer_truncate(out, kept);
    return at;
}

bool assignment_next(const char **text, struct buffer *assignment)
{
    for (const char *at = *text; *(at += strspn(at, BLANKS LINE_ENDS));
         at += strcspn(at, LINE_ENDS)) {
        if (after_prefix(at, "export ") || after_prefix(at, "export\t"))
            at += strlen("export") + strspn(at + strlen("export"), BLANKS);
        size_t length = 0;
        while (isalnum((unsigned char)at[length]) || at[length] == '_')
            length++;
        const char *equals = at + length + strspn(at + length, BLANKS);
        if (length == 0 || isdigit((unsigned char)*at) || *equals != '=')
            continue;
        buffer_truncate(assignment, 0);
        buffer_printf(assignment, "%.*s=", (int)length, at);
        at = take_value(equals + 1 + strspn(equals + 1, BLANKS), assignment);
        *text = at + strcspn(at, LINE_ENDS);
        return true;
    }
    return false;
}

static const char *take_quoted(const char *at, struct buffer *out)
{
    char quote = *at++;
    while (*at && *at != quote) {
        if (*at == '\\' && quote == '"')
            at = take_escape(at, quote, out);
        else
            buffer_add_char(out, *at++);
    }
    return at + (*at != '\0');
}

static const char *take_systemds_value(const char *at, struct buffer *out)
{
    while (*(at += strspn(at, BLANKS)) == '"' || *at == '\'')
        at = take_quoted(at, out);
    size_t kept = out->length;
    while (*at && !strchr(LINE_ENDS, *at)) {
        bool is_blank = strchr(BLANKS, *at);
        if (*at == '\\')
            at = at[1] ? take_escape(at, '\0', out) : at + 1;
        else
            buffer_add_char(out, *at++);
        kept = is_blank ? kept : out->length;
    }
    buffer_truncate(out, kept);
    return at;
}

static const char *skip_comment(const char *at)
{
    while (*at && !strchr(LINE_ENDS, *at))
        at += *at == '\\' && at[1] ? 2 : 1;
    return at;
}

bool assignment_next_as_systemd(const char **text, struct buffer *assignment)
{
    for (const char *at = *text; *(at += strspn(at, BLANKS LINE_ENDS));) {
        const char *name = at;
        size_t length = 0;
        while (isalnum((unsigned char)name[length]) || name[length] == '_')
            length++;
        at = *at == '#' || *at == ';' ? skip_comment(at) : at + strcspn(at, "=" LINE_ENDS);
        if (*at != '=')
            continue;
        bool is_valid = length > 0 && !isdigit((unsigned char)*name) &&
                        name + length + strspn(name + length, BLANKS) == at;
        buffer_truncate(assignment, 0);
        buffer_printf(assignment, "%.*s=", (int)length, name);
        *text = at = take_systemds_value(at + 1, assignment);
        if (is_valid)
            return true;
    }
    return false;
}
