#include "init/setup/tmpfile_lines.h"

#include <limits.h>

#include "init/setup/tmpfile_fields.h"
#include "lib/ids.h"
#include "lib/strings.h"
#include "lib/unit_words.h"

#define BLANKS " \t\r"
#define FACTORY "/usr/share/factory"

enum field {
    TYPE,
    PATH,
    MODE,
    USER,
    GROUP,
    AGE,
    FIELD_COUNT
};

/* Only the argument has C's escapes. Here a backslash just takes the next character as it is. */
static int take_field(const char **text, struct buffer *field, struct failure *failure)
{
    const char *at = *text;
    char quote = '\0';
    buffer_truncate(field, 0);
    for (; *at && (quote || !strchr(BLANKS, *at)); at++) {
        if (quote ? *at == quote : *at == '"' || *at == '\'')
            quote = (char)(quote ? '\0' : *at);
        else if (*at == '\\' && !*++at)
            return fail(failure, "the line ends with a backslash");
        else
            buffer_add_char(field, *at);
    }
    *text = at + strspn(at, BLANKS);
    if (field->failed)
        return fail_no_memory(failure);
    return quote ? fail(failure, "a quote is not closed") : 0;
}

/* unit_unescape lets an unknown one pass. */
static int check_escapes(const char *text, struct failure *failure)
{
    AUTO_BUFFER struct buffer meaning = { 0 };
    for (; (text = strchr(text, '\\')); text += 2) {
        char escape[5];
        FORMAT(escape, "%.4s", text);
        unit_unescape(escape, &meaning);
        if (!text[1] || text[1] == ' ' ||
            (text[1] != '\\' && strncmp(buffer_text(&meaning), escape, 2) == 0))
            return fail(failure, "the escape at '%s' is not known", escape);
    }
    return 0;
}

static bool is_given(const char *field)
{
    return field && *field && !equal(field, "-");
}

static int parse_type(const char *field, struct tmpfile_line *line, struct failure *failure)
{
    line->type = *field;
    if (!*field || !tmpfile_type_is(line, "fFwdDevqQpLcbCxXrRzZmtThHaA"))
        return fail(failure, "there is no type '%.8s'", field);
    for (const char *modifier = field + 1; *modifier; modifier++)
        if (!strchr("+!-=~^", *modifier) || strchr(modifier + 1, *modifier))
            return fail(failure, "'%.8s' has a modifier that is unknown or repeated", field);
    if (strpbrk(field, "~^") && !tmpfile_type_is(line, "fFw"))
        return fail(failure, "only the types f and w take '~' and '^'");
    line->has_plus = strchr(field, '+') || line->type == 'F';
    line->may_fail = strchr(field, '-');
    line->replaces_wrong_type = strchr(field, '=');
    return 0;
}

static int simplify_path(char *path, struct buffer *out, struct failure *failure)
{
    if (!path || *path != '/')
        return fail(failure, "the path '%.100s' is not absolute", path ?: "");
    for (const char *name; (name = strsep(&path, "/"));) {
        if (equal(name, ".."))
            return fail(failure, "for safety, a path with '..' is refused");
        if (!IS_ONE_OF(name, "", "."))
            buffer_printf(out, "/%s", name);
    }
    if (out->length == 0)
        buffer_add(out, "/");
    return out->length < PATH_MAX ? 0 : fail(failure, "the path is too long");
}

static int parse_path(const char *field, struct arena *arena, struct tmpfile_line *line,
                      struct failure *failure)
{
    AUTO_BUFFER struct buffer text = { 0 }, path = { 0 };
    int error = tmpfile_resolve_specifiers(field, &text, failure)
                    ?: simplify_path(text.data, &path, failure);
    if (error < 0)
        return error;
    /* What is below /var/run is taken to be below /run, whether or not the one is a link. */
    size_t skipped = after_prefix(buffer_text(&path), "/var/run/") ? strlen("/var") : 0;
    line->path = path.failed ? NULL : arena_string(arena, path.data + skipped);
    return line->path ? 0 : fail_no_memory(failure);
}

static int parse_mode_field(const char *field, struct tmpfile_line *line, struct failure *failure)
{
    mode_t mode = tmpfile_type_is(line, "dDvqQ") ? 0755 : 0644;
    if (is_given(field)) {
        size_t prefixes = strspn(field, "~:");
        line->masks_mode = memchr(field, '~', prefixes);
        line->mode = (struct tmpfile_number){ true, memchr(field, ':', prefixes) };
        if (!parse_mode(field + prefixes, &mode))
            return fail(failure, "'%.20s' is not an octal mode", field);
    }
    line->mode.value = mode;
    return 0;
}

static int parse_owner(const char *field, bool is_group, struct tmpfile_number *id,
                       struct failure *failure)
{
    if (!is_given(field))
        return 0;
    *id = (struct tmpfile_number){ true, *field == ':' };
    field += id->only_if_new;
    /* An rc file would mean octal by a leading 0. Calls with 16-bit ids take 65535 for none. */
    if ((field[0] == '0' && field[1]) || equal(field, "65535"))
        return fail(failure, "'%.20s' is not a valid id", field);
    return is_group ? ids_find_group(NULL, field, &id->value, failure)
                    : ids_find_user(NULL, field, &id->value, failure);
}

static int decode_argument(const char *text, const char *type, struct buffer *out,
                           struct failure *failure)
{
    AUTO_BUFFER struct buffer plain = { 0 };
    if (strchr(type, '~'))
        return tmpfile_decode_base64(text, out) ? 0 : fail(failure, "the argument is not Base64");
    unit_unescape(text, &plain);
    if (plain.failed)
        return fail_no_memory(failure);
    return check_escapes(text, failure)
               ?: tmpfile_resolve_specifiers(buffer_text(&plain), out, failure);
}

static int parse_argument(const char *text, const char *type, struct arena *arena,
                          struct tmpfile_line *line, struct failure *failure)
{
    AUTO_BUFFER struct buffer argument = { 0 };
    int error = 0;
    if (!is_given(text) && !tmpfile_type_is(line, "LC"))
        return tmpfile_type_is(line, "wcb") ? fail(failure, "this type needs an argument") : 0;
    if (!is_given(text))
        buffer_printf(&argument, FACTORY "%s", line->path);
    else if (tmpfile_type_is(line, "fFwLC"))
        error = decode_argument(text, type, &argument, failure);
    else
        buffer_add(&argument, text);
    if (error < 0)
        return error;
    char *copy = argument.failed ? NULL : arena_alloc(arena, argument.length + 1);
    if (!copy)
        return fail_no_memory(failure);
    line->argument = memcpy(copy, buffer_text(&argument), argument.length);
    line->argument_length = argument.length;
    /* With a slash at its end, a source that is a link would be followed. */
    for (size_t n = strlen(copy); line->type == 'C' && n > 1 && copy[n - 1] == '/'; n--)
        copy[n - 1] = '\0';
    if (line->type == 'C' && *copy != '/')
        return fail(failure, "the source '%.100s' is not absolute", copy);
    if (tmpfile_type_is(line, "cb") && !parse_device_number(copy, &line->device))
        return fail(failure, "expected MAJOR:MINOR, not '%.20s'", copy);
    return 0;
}

int tmpfile_line_parse(const char *text, struct arena *arena, struct tmpfile_line *line,
                       struct failure *failure)
{
    const char *fields[FIELD_COUNT] = { 0 };
    AUTO_BUFFER struct buffer word = { 0 };
    int error;
    *line = (struct tmpfile_line){ 0 };
    for (int i = 0; i < FIELD_COUNT && *text; i++) {
        if ((error = take_field(&text, &word, failure)) < 0)
            return error;
        if (!(fields[i] = arena_string(arena, buffer_text(&word))))
            return fail_no_memory(failure);
    }
    if (!fields[PATH])
        return fail(failure, "expected TYPE PATH [MODE USER GROUP AGE ARGUMENT]");
    if ((error = parse_type(fields[TYPE], line, failure)) < 0 ||
        (error = parse_path(fields[PATH], arena, line, failure)) < 0)
        return error;
    if (strchr(fields[TYPE], '^'))
        return failure_set(failure, "there are no credentials, so the line is passed over"),
               -ENOKEY;
    if (is_given(fields[AGE]) && !tmpfile_parse_age(fields[AGE], &line->age))
        return fail(failure, "'%.20s' is not an age", fields[AGE]);
    if ((error = parse_mode_field(fields[MODE], line, failure)) < 0 ||
        (error = parse_owner(fields[USER], false, &line->user, failure)) < 0 ||
        (error = parse_owner(fields[GROUP], true, &line->group, failure)) < 0)
        return error;
    return parse_argument(text, fields[TYPE], arena, line, failure);
}
