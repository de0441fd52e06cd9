#include "lib/expand.h"

#include "lib/strings.h"

#define NAME_SIZE (KIB + 1)

struct reference {
    char name[NAME_SIZE];
    const char *fallback;
    size_t fallback_length;
    bool bare;
};

/* Reads the reference that follows a '$', and moves `*cursor` past it. */
static int parse_reference(const char **cursor, struct reference *reference,
                           struct failure *failure)
{
    const char *name = *cursor, *end;
    reference->bare = *name != '{';
    reference->fallback_length = 0;
    if (reference->bare) {
        *cursor = end = name + strlen(name);
    } else {
        end = strchr(++name, '}');
        if (!end)
            return fail(failure, "'${' has no closing '}'; write $$ for a plain dollar sign");
        *cursor = end + 1;
        const char *separator = memmem(name, (size_t)(end - name), ":-", 2);
        if (separator) {
            reference->fallback = separator + 2;
            reference->fallback_length = (size_t)(end - reference->fallback);
            end = separator;
        }
    }
    size_t length = (size_t)(end - name);
    if (length == 0 || length >= NAME_SIZE)
        return fail(failure, "the property name after '$' is %s", length ? "too long" : "empty");
    string_copy(reference->name, length + 1, name);
    return 0;
}

static int add_value(const struct reference *reference, const struct property_source *properties,
                     struct buffer *out, struct failure *failure)
{
    const char *value = properties->get(properties, reference->name);
    if (value && *value) {
        buffer_add(out, value);
    } else if (reference->fallback_length > 0) {
        buffer_append(out, reference->fallback, reference->fallback_length);
    } else {
        failure_set(failure, "property '%.100s' is %s%s", reference->name,
                    value ? "empty" : "not set",
                    reference->bare ? "; write $$ for a plain dollar sign" : "");
        return -ENOENT;
    }
    return out->length > 2 * STATEMENT_MAX ? fail(failure, "the word expands to more than 128 KiB")
                                           : 0;
}

/* With no `out`, only the syntax is looked at. */
static int walk(const char *word, const struct property_source *properties, struct buffer *out,
                struct failure *failure)
{
    for (;;) {
        const char *dollar = strchrnul(word, '$');
        bool doubled = *dollar && dollar[1] == '$';
        if (out)
            buffer_append(out, word, (size_t)(dollar - word) + doubled);
        if (!*dollar || !dollar[1])
            return out && out->failed ? fail_no_memory(failure) : 0;
        word = dollar + 1 + doubled;
        if (doubled)
            continue;
        struct reference reference;
        int error = parse_reference(&word, &reference, failure);
        if (error == 0 && out)
            error = add_value(&reference, properties, out, failure);
        if (error < 0)
            return error;
    }
}

int expand(const char *word, const struct property_source *properties, struct buffer *out,
           struct failure *failure)
{
    return walk(word, properties, out, failure);
}

int expand_check(const char *word, struct failure *failure)
{
    return walk(word, NULL, NULL, failure);
}

int expand_words(char *const *words, const struct property_source *properties, struct arena *arena,
                 char ***expanded, struct failure *failure)
{
    size_t count = 0, total = 0;
    bool needed = false;
    for (; words[count]; count++)
        needed |= strchr(words[count], '$') != NULL;
    char **result = needed ? arena_alloc(arena, (count + 1) * sizeof(char *)) : (char **)words;
    if (!result)
        return fail_no_memory(failure);
    for (size_t i = 0; needed && i < count; i++) {
        AUTO_BUFFER struct buffer word = { 0 };
        int error = expand(words[i], properties, &word, failure);
        if (error < 0)
            return error;
        total += word.length + 1;
        if (total > 2 * STATEMENT_MAX)
            return fail(failure, "the statement expands to more than 128 KiB");
        result[i] = arena_string(arena, buffer_text(&word));
        if (!result[i])
            return fail_no_memory(failure);
    }
    *expanded = result;
    return 0;
}
