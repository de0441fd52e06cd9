#include "init/process/variables.h"

#include <ctype.h>
#include <glob.h>

#include "init/process/environment.h"
#include "lib/assignments.h"
#include "lib/files.h"

static void need_memory(const struct child_setup *setup, bool has_it)
{
    setup_require(setup, has_it ? 0 : -ENOMEM, "cannot set up its environment");
}

static char **as_list(struct child_setup *setup, struct vector *items)
{
    char **list = arena_alloc(&setup->arena, (items->count + 1) * sizeof(*list));
    need_memory(setup, list);
    for (size_t i = 0; i < items->count; i++)
        list[i] = items->items[i];
    vector_free(items);
    return list;
}

static void add_assignments(struct child_setup *setup, const struct path_def *file,
                            const char *text, struct vector *variables)
{
    AUTO_BUFFER struct buffer assignment = { 0 };
    while ((file->has_systemds_syntax ? assignment_next_as_systemd
                                      : assignment_next)(&text, &assignment)) {
        char *variable = arena_string(&setup->arena, buffer_text(&assignment));
        need_memory(setup, variable && !assignment.failed);
        *strchr(assignment.data, '=') = '\0';
        size_t index =
            environment_find((char **)variables->items, variables->count, assignment.data);
        if (index < variables->count)
            variables->items[index] = variable;
        else
            need_memory(setup, vector_push(variables, variable));
    }
}

static void read_file(struct child_setup *setup, const struct path_def *file, const char *path,
                      struct vector *variables)
{
    AUTO_BUFFER struct buffer text = { 0 };
    int error = file_read(path, TEXT_FILE_MAX, &text, NULL);
    if (file->is_optional && (error == -ENOENT || error == -ENOTDIR))
        return;
    if (error == 0)
        error = text_normalize(&text, path, &(struct diagnostics){ .emit = diagnostics_ignore });
    setup_require_of(setup, error, "cannot read its env_file", path);
    add_assignments(setup, file, buffer_text(&text), variables);
}

void variables_read_files(struct child_setup *setup)
{
    struct vector variables = { 0 };
    for (char **variable = setup->envp; *variable; variable++)
        need_memory(setup, vector_push(&variables, *variable));
    list_each(file, setup->def->environment_files) {
        glob_t found;
        if (!file->has_systemds_syntax) {
            read_file(setup, file, file->path, &variables);
            continue;
        }
        need_memory(setup, glob(file->path, GLOB_NOCHECK, NULL, &found) == 0);
        for (size_t i = 0; i < found.gl_pathc; i++)
            read_file(setup, file, found.gl_pathv[i], &variables);
        globfree(&found);
    }
    setup->envp = as_list(setup, &variables);
}

static const char *value_of(const struct child_setup *setup, const char *name, size_t length)
{
    for (char **variable = setup->envp; *variable; variable++)
        if (strncmp(*variable, name, length) == 0 && (*variable)[length] == '=')
            return *variable + length + 1;
    return "";
}

static size_t name_length(const char *text)
{
    size_t length = 0;
    while (isalnum((unsigned char)text[length]) || text[length] == '_')
        length++;
    return length;
}

static void add_word(struct child_setup *setup, struct buffer *word, struct vector *words)
{
    char *copy = arena_string(&setup->arena, buffer_text(word));
    need_memory(setup, copy && !word->failed && vector_push(words, copy));
    buffer_truncate(word, 0);
}

static void add_split(struct child_setup *setup, const char *value, struct vector *words)
{
    AUTO_BUFFER struct buffer word = { 0 };
    while (*(value += strspn(value, " \t\n"))) {
        for (char quote = '\0'; *value && (quote || !strchr(" \t\n", *value)); value++) {
            if (quote ? *value == quote : *value == '"' || *value == '\'')
                quote = (char)(quote ? '\0' : *value);
            else
                buffer_add_char(&word, *value);
        }
        add_word(setup, &word, words);
    }
}

static void add_joined(struct child_setup *setup, const char *text, struct vector *words)
{
    AUTO_BUFFER struct buffer word = { 0 };
    for (; *text; text++) {
        size_t length = after_prefix(text, "${") ? name_length(text + 2) : 0;
        if (length > 0 && text[2 + length] == '}') {
            buffer_add(&word, value_of(setup, text + 2, length));
            text += 2 + length;
            continue;
        }
        buffer_add_char(&word, *text);
        text += after_prefix(text, "$$") != NULL;
    }
    add_word(setup, &word, words);
}

void variables_expand_arguments(struct child_setup *setup)
{
    struct vector words = { 0 };
    need_memory(setup, vector_push(&words, setup->argv[0]));
    for (char **arg = setup->argv + 1; *arg; arg++) {
        size_t length = **arg == '$' ? name_length(*arg + 1) : 0;
        if (length > 0 && !(*arg)[1 + length])
            add_split(setup, value_of(setup, *arg + 1, length), &words);
        else
            add_joined(setup, *arg, &words);
    }
    setup->argv = as_list(setup, &words);
}
