#include "init/import/survey.h"

#include <limits.h>
#include <stdio.h>

#include "init/import/rc_writer.h"
#include "lib/files.h"
#include "lib/strings.h"

typedef void file_visitor(const struct reader *reader, const char *path, const void *context);

static void each_file(const struct reader *reader, const char *folder, file_visitor *visit,
                      const void *context)
{
    char path[PATH_MAX];
    AUTO_STRINGS struct vector names = { 0 };
    if (path_in_root(reader->root, folder, path) == 0)
        folder_list(path, &names);
    vector_each(char, name, &names)
        if (FORMAT(path, "%s/%s", folder, name))
            visit(reader, path, context);
}

static bool read_in_root(const struct reader *reader, const char *path, char real_path[PATH_MAX],
                         struct buffer *text)
{
    return path_in_root(reader->root, path, real_path) == 0 &&
           file_read(real_path, TEXT_FILE_MAX, text, NULL) == 0;
}

static void warn_of_generator(const struct reader *reader, const char *path, const void *context)
{
    (void)context;
    if (!after_prefix(base_name(path), "systemd-"))
        diagnose(reader->diagnostics, SEVERITY_WARNING, (struct origin){ path, 1 },
                 "not carried over: this generator makes or enables units at each boot; import "
                 "those by their names");
}

/* Warns of each line that has the text in `context`. */
static void warn_of_lines(const struct reader *reader, const char *path, const void *context)
{
    char real_path[PATH_MAX];
    AUTO_BUFFER struct buffer text = { 0 };
    unsigned number = 0;
    if (equal(base_name(path), "99-systemd.rules") || !read_in_root(reader, path, real_path, &text))
        return;
    for (char *rest = text.data, *line; (line = strsep(&rest, "\n"));) {
        const char *found = *trim(line) == '#' ? NULL : strstr(line, context);
        number++;
        if (found && !ends_with(found, "=0") && !ends_with(found, "=off"))
            diagnose(reader->diagnostics, SEVERITY_WARNING, (struct origin){ path, number },
                     "not carried over: %.100s", found);
    }
}

/* With a merged /usr, two of these names lead to one folder. */
static bool is_listed_twice(const struct reader *reader, const char *base)
{
    char path[PATH_MAX];
    return equal(base, "/lib") && path_in_root(reader->root, base, path) == 0 &&
           ends_with(path, "/usr/lib");
}

void survey_unfollowed(const struct reader *reader)
{
    static const char *const bases[] = { "/etc", "/usr/local/lib", "/lib", "/usr/lib" };
    char folder[PATH_MAX];
    for (size_t i = 0; i < ARRAY_SIZE(bases); i++) {
        if (is_listed_twice(reader, bases[i]))
            continue;
        FORMAT(folder, "%s/systemd/system-generators", bases[i]);
        each_file(reader, folder, warn_of_generator, NULL);
        FORMAT(folder, "%s/udev/rules.d", bases[i]);
        each_file(reader, folder, warn_of_lines, "SYSTEMD_WANTS");
        FORMAT(folder, "%s/systemd/system.conf.d", bases[i]);
        each_file(reader, folder, warn_of_lines, "RuntimeWatchdogSec");
    }
    warn_of_lines(reader, "/etc/systemd/system.conf", "RuntimeWatchdogSec");
}

static bool is_imported_now(const struct catalog *catalog, const char *file)
{
    vector_each(struct entry, entry, &catalog->entries)
        if (equal(after_prefix(file, entry->name) ?: "", ".rc"))
            return true;
    return false;
}

static bool unit_is_there(const struct reader *reader, const char *name)
{
    struct arena arena = { 0 };
    struct unit unit = { 0 };
    struct reader quiet = *reader;
    quiet.diagnostics = &(struct diagnostics){ .emit = diagnostics_ignore };
    int error = unit_load(&unit, &arena, &quiet, name);
    vector_free(&unit.lines);
    arena_free(&arena);
    return error != -ENOENT && error != -EPERM;
}

static bool set_aside(const char *path)
{
    char aside[PATH_MAX];
    bool fits = FORMAT(aside, "%s.orig", path);
    for (int number = 2; fits && path_exists(aside); number++)
        fits = FORMAT(aside, "%s.%d.orig", path, number);
    return fits && rename(path, aside) == 0;
}

/* One that was imported by its name stays for as long as its unit is there. */
static void check_earlier_file(const struct reader *reader, const char *path, const void *catalog)
{
    char real_path[PATH_MAX], source[PATH_MAX];
    AUTO_BUFFER struct buffer text = { 0 };
    if (!ends_with(path, ".rc") || is_imported_now(catalog, base_name(path)) ||
        !read_in_root(reader, path, real_path, &text))
        return;
    const char *from = after_prefix(buffer_text(&text), "# " IMPORT_HEADING);
    const char *end =
        from ? memmem(from, strcspn(from, "\n"), ".service. ", strlen(".service. ")) : NULL;
    if (!end || !FORMAT(source, "%.*s.service", (int)(end - from), from))
        return;
    bool is_there = unit_is_there(reader, base_name(source));
    if (is_there && !strstr(text.data, FOLLOWS_THE_ROOT)) {
        if (!strstr(text.data, "\n    disabled\n"))
            diagnose(reader->diagnostics, SEVERITY_NOTE, (struct origin){ path, 1 },
                     "this still starts, although its unit is not enabled");
        return;
    }
    bool is_moved = rc_is_as_written(&text) && set_aside(real_path);
    diagnose(reader->diagnostics, SEVERITY_WARNING, (struct origin){ path, 1 },
             "its unit is %s, %s", is_there ? "no longer enabled" : "masked or gone",
             is_moved ? "so the file now ends in .orig, and is not read"
                      : "but the file has been edited, and is still read");
}

void survey_earlier_files(const struct catalog *catalog)
{
    each_file(catalog->reader, "/etc/init", check_earlier_file, catalog);
}
