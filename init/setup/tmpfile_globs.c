#include "init/setup/tmpfile_globs.h"

#include <fnmatch.h>

#include "lib/files.h"
#include "lib/strings.h"

#define ALTERNATIVES_MAX 4096

bool tmpfile_is_pattern(const char *path)
{
    return strpbrk(path, "*?[{") != NULL;
}

static int add_path(struct vector *paths, struct buffer *path)
{
    if (path->failed || !vector_push(paths, path->data)) {
        buffer_free(path);
        return -ENOMEM;
    }
    return 0;
}

static int add_if_it_exists(struct vector *paths, const char *folder, const char *name)
{
    struct buffer path = { 0 };
    struct stat status;
    buffer_printf(&path, "%s/%s", equal(folder, "/") ? "" : folder, name);
    if (path.failed || lstat(path.data, &status) == 0)
        return add_path(paths, &path);
    buffer_free(&path);
    return 0;
}

static int match_in_folder(const char *path, const char *pattern, struct vector *matches)
{
    AUTO_STRINGS struct vector names = { 0 };
    if (!strpbrk(pattern, "*?[\\"))
        return equal(pattern, "..") ? 0 : add_if_it_exists(matches, path, pattern);
    /* As in systemd, a link to a folder is not listed. */
    struct stat status;
    if (lstat(path, &status) < 0 || !S_ISDIR(status.st_mode))
        return 0;
    /* musl's FNM_PERIOD overlooks a dot that is escaped. */
    int flags = after_prefix(pattern, "\\.") ? 0 : FNM_PERIOD;
    int error = folder_list(path, &names) == -ENOMEM ? -ENOMEM : 0;
    vector_each(char, name, &names)
        if (error == 0 && fnmatch(pattern, name, flags) == 0)
            error = add_if_it_exists(matches, path, name);
    return error;
}

static int match_names(char *pattern, struct vector *paths)
{
    AUTO_STRINGS struct vector found = { 0 };
    int error = add_if_it_exists(&found, "/", "");
    for (const char *name; error == 0 && (name = strsep(&pattern, "/"));) {
        struct vector below = { 0 };
        if (IS_ONE_OF(name, "", "."))
            continue;
        vector_each(char, folder, &found)
            error = error ?: match_in_folder(folder, name, &below);
        vector_free_items(&found);
        found = below;
    }
    vector_each(char, path, &found) {
        struct buffer copy = { 0 };
        if (error < 0)
            break;
        buffer_add(&copy, path);
        error = add_path(paths, &copy);
    }
    return error;
}

/* The first of `wanted` that is neither escaped nor within further braces, or NULL. */
static const char *find_outside_braces(const char *text, const char *wanted)
{
    for (unsigned depth = 0; *text; text++) {
        if (*text == '\\' && text[1])
            text++;
        else if (depth == 0 && strchr(wanted, *text))
            return text;
        else if (*text == '{')
            depth++;
        else if (*text == '}' && depth > 0)
            depth--;
    }
    return NULL;
}

/* Adds a pattern for each alternative in the first braces. Gives 1 if there are no braces. */
static int expand_braces(const char *pattern, struct vector *patterns)
{
    const char *open = find_outside_braces(pattern, "{");
    const char *close = open ? find_outside_braces(open + 1, "}") : NULL;
    if (!close)
        return 1;
    int error = 0;
    for (const char *start = open + 1, *end; error == 0 && start <= close; start = end + 1) {
        struct buffer one = { 0 };
        end = find_outside_braces(start, ",}") ?: close;
        buffer_printf(&one, "%.*s%.*s%s", (int)(open - pattern), pattern, (int)(end - start), start,
                      close + 1);
        error = add_path(patterns, &one);
    }
    return patterns->count > ALTERNATIVES_MAX ? -E2BIG : error;
}

int tmpfile_glob(const char *pattern, struct vector *paths)
{
    AUTO_STRINGS struct vector patterns = { 0 };
    struct buffer first = { 0 };
    buffer_add(&first, pattern);
    int error = add_path(&patterns, &first);
    vector_each(char, next, &patterns)
        if (error == 0 && (error = expand_braces(next, &patterns)) == 1)
            error = match_names(next, paths);
    return error;
}
