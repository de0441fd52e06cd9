#include "init/import/unit.h"

#include <ctype.h>
#include <limits.h>
#include <strings.h>

#include "lib/clock.h"
#include "lib/files.h"
#include "lib/strings.h"
#include "lib/unit_words.h"

#define NAME_SIZE 256
#define LINES_MAX 4096

const char *const unit_folders[] = { "/etc/systemd/system", "/usr/local/lib/systemd/system",
                                     "/lib/systemd/system", "/usr/lib/systemd/system", NULL };

/* Comments between folded lines are left out. */
static char *next_line(struct line_cursor *cursor, struct origin *origin)
{
    char *line = NULL, *end = NULL;
    for (char *part; (part = strsep(&cursor->rest, "\n"));) {
        cursor->origin.line++;
        part = trim(part);
        if (*part == '#' || *part == ';' || (!*part && !line))
            continue;
        if (!line) {
            *origin = cursor->origin;
            line = end = part;
        }
        size_t length = strlen(part), backslashes = 0;
        while (backslashes < length && part[length - 1 - backslashes] == '\\')
            backslashes++;
        end = (char *)memmove(end, part, length + 1) + length;
        if (backslashes % 2 == 0)
            break;
        end[-1] = ' ';
    }
    return line;
}

/* An empty value for one key of such a family undoes the lines of all its keys. */
static const char *family_of(const char *key)
{
    static const char *const starts[] = { "Condition", "Assert", "Listen" };
    for (size_t i = 0; i < ARRAY_SIZE(starts); i++)
        if (after_prefix(key, starts[i]))
            return starts[i];
    bool is_a_time = equal(key, "OnCalendar") || (after_prefix(key, "On") && ends_with(key, "Sec"));
    return is_a_time ? "On" : NULL;
}

static void undo_family(struct unit *unit, const char *family)
{
    for (size_t i = unit->lines.count; i-- > 0;)
        if (equal(family_of(((struct setting_line *)unit->lines.items[i])->key) ?: "", family))
            vector_remove(&unit->lines, i);
}

static int add_setting(struct unit *unit, struct arena *arena, struct setting_line line)
{
    /* Nothing takes a requirement back. */
    if (!*line.value &&
        IS_ONE_OF(line.key, "Requires", "Requisite", "BindsTo", "RequiresMountsFor"))
        return 0;
    if (!*line.value && family_of(line.key))
        undo_family(unit, family_of(line.key));
    struct setting_line *setting = arena_alloc(arena, sizeof(*setting));
    if (!setting || !vector_push(&unit->lines, setting))
        return -ENOMEM;
    *setting = line;
    return 0;
}

int unit_parse(struct unit *unit, struct arena *arena, char *text, const char *file,
               struct diagnostics *diagnostics)
{
    struct line_cursor cursor = { text, { file, 0 } };
    struct origin origin;
    bool is_passed_over = true;
    for (char *line; (line = next_line(&cursor, &origin));) {
        if (*line == '[') {
            is_passed_over = after_prefix(line, "[X-");
            continue;
        }
        const char *key = trim(strsep(&line, "="));
        if (!line || unit->lines.count == LINES_MAX || strlen(line) > STATEMENT_MAX / 8) {
            diagnose(diagnostics, SEVERITY_WARNING, origin,
                     line ? "too much text; the line is passed over"
                          : "expected KEY=VALUE; the line is passed over");
            if (line)
                unit->unread = origin;
            continue;
        }
        if (is_passed_over || after_prefix(key, "X-"))
            continue;
        if (add_setting(unit, arena, (struct setting_line){ origin, key, trim(line) }) < 0)
            return -ENOMEM;
    }
    return 0;
}

static int add_file(struct unit *unit, struct arena *arena, const struct reader *reader,
                    const char *path)
{
    char real_path[PATH_MAX];
    AUTO_BUFFER struct buffer text = { 0 };
    int error = path_in_root(reader->root, path, real_path)
                    ?: file_read(real_path, TEXT_FILE_MAX, &text, NULL);
    if (error == 0)
        error = text_normalize(&text, path, reader->diagnostics);
    if (error < 0)
        return ends_with(real_path, "/dev/null") ? -EPERM : error;
    char *kept = arena_string(arena, buffer_text(&text)), *file = arena_string(arena, path);
    return kept && file ? unit_parse(unit, arena, kept, file, reader->diagnostics) : -ENOMEM;
}

/* "getty@tty1.service" gives "getty@.service". */
static bool template_of(const char *name, char template[NAME_SIZE])
{
    const char *at = strchr(name, '@'), *suffix = strrchr(name, '.');
    return at && suffix > at + 1 &&
           string_format(template, NAME_SIZE, "%.*s%s", (int)(at + 1 - name), name, suffix);
}

/* `real_name` gets that of the file behind any links. */
static int add_main_file(struct unit *unit, struct arena *arena, const struct reader *reader,
                         const char *name, char real_name[NAME_SIZE])
{
    char path[PATH_MAX], real_path[PATH_MAX];
    int error = -ENOENT;
    for (const char *const *folder = unit_folders;
         *folder && (error == -ENOENT || error == -ENOTDIR); folder++)
        error = FORMAT(path, "%s/%s", *folder, name) ? add_file(unit, arena, reader, path)
                                                     : -ENAMETOOLONG;
    if (error < 0)
        return error == -ENOTDIR ? -ENOENT : error;
    path_in_root(reader->root ?: "", path, real_path);
    string_copy(real_name, NAME_SIZE, base_name(real_path));
    unit->path = arena_string(arena, path);
    return !unit->path ? -ENOMEM : unit->lines.count == 0 ? -EPERM : 0;
}

static int by_file_name(const void *a, const void *b)
{
    return strcmp(base_name(*(char *const *)a), base_name(*(char *const *)b));
}

/* The files in the folders that go with a unit's names. */
struct additions {
    struct unit *unit;
    struct arena *arena;
    const struct reader *reader;
    struct vector drop_ins, requirements; /* paths */
};

/* As in systemd, what is missing or masked says nothing. */
static void note_failure(struct unit *unit, const char *path, int error)
{
    if (error < 0 && error != -ENOENT && error != -ENOTDIR && error != -EISDIR && error != -EPERM)
        unit->unread = (struct origin){ path, 1 };
}

/* Of two with one name, the one that is listed first counts. */
static size_t list_files(struct additions *all, const char *name, const char *kind,
                         const char *ending, struct vector *paths)
{
    size_t known = paths->count;
    for (const char *const *folder = unit_folders; *folder; folder++) {
        char path[PATH_MAX], real_path[PATH_MAX];
        AUTO_STRINGS struct vector files = { 0 };
        if (FORMAT(path, "%s/%s.%s", *folder, name, kind) &&
            path_in_root(all->reader->root, path, real_path) == 0 &&
            folder_list(real_path, &files) == -EACCES)
            note_failure(all->unit, arena_string(all->arena, path), -EACCES);
        vector_each(char, file, &files) {
            bool is_wanted = ends_with(file, ending) && file[0] != '.';
            vector_each(char, other, paths)
                is_wanted &= !equal(base_name(other), file);
            char *whole = is_wanted ? arena_format(all->arena, "%s/%s", path, file) : NULL;
            if (whole)
                vector_push(paths, whole);
        }
    }
    return paths->count - known;
}

static void list_additions(struct additions *all, const char *name)
{
    size_t count = list_files(all, name, "d", ".conf", &all->drop_ins) +
                   list_files(all, name, "requires", "", &all->requirements);
    if (count > 0 && template_of(name, (char[NAME_SIZE]){ 0 }))
        all->unit->is_from_template = false;
}

/* Whether `name` is a link to the unit's file, and not meant for another instance. */
static bool is_alias(const struct additions *all, const char *name, const char *real_name)
{
    char path[PATH_MAX], real_path[PATH_MAX], template[NAME_SIZE];
    const char *own = all->unit->name;
    bool is_instance = template_of(name, template);
    if (is_instance && !equal(strchr(name, '@'), strchr(own, '@') ?: ""))
        return false;
    for (int tries = 0; tries <= is_instance; tries++)
        for (const char *const *folder = unit_folders; *folder; folder++)
            if (FORMAT(path, "%s/%s", *folder, tries ? template : name) &&
                path_in_root(all->reader->root ?: "", path, real_path) == 0 &&
                path_exists(real_path))
                return equal(base_name(real_path), real_name);
    return false;
}

/* Far fewer names have a folder than there are links, so the search starts from the folders. */
static void list_additions_of_aliases(struct additions *all, const char *real_name)
{
    for (const char *const *folder = unit_folders; *folder; folder++) {
        char real_path[PATH_MAX];
        AUTO_STRINGS struct vector names = { 0 };
        if (path_in_root(all->reader->root, *folder, real_path) == 0)
            folder_list(real_path, &names);
        vector_each(char, name, &names) {
            if (!ends_with(name, ".d") && !ends_with(name, ".requires"))
                continue;
            *strrchr(name, '.') = '\0';
            if (is_alias(all, name, real_name))
                list_additions(all, name);
        }
    }
}

/* Such a link is what RequiredBy= in the other unit leaves. One to /dev/null masks it. */
static int add_requirement(struct additions *all, const char *path)
{
    char real_path[PATH_MAX];
    if (path_in_root(all->reader->root ?: "", path, real_path) == 0 &&
        ends_with(real_path, "/dev/null"))
        return 0;
    return add_setting(all->unit, all->arena,
                       (struct setting_line){ { path, 1 }, "Requires", base_name(path) });
}

static int add_drop_ins(struct unit *unit, struct arena *arena, const struct reader *reader,
                        const char *real_name)
{
    char other[NAME_SIZE];
    struct additions all = { unit, arena, reader };
    const char *name = unit->name, *suffix = strrchr(name, '.');
    list_additions(&all, name);
    if (template_of(name, other))
        list_additions(&all, other);
    for (size_t length = strcspn(name, "@"); length > 0; length--)
        if (name[length - 1] == '-' && FORMAT(other, "%.*s%s", (int)length, name, suffix))
            list_additions(&all, other);
    list_additions_of_aliases(&all, real_name);
    list_additions(&all, suffix + 1);
    if (all.drop_ins.count > 1)
        qsort(all.drop_ins.items, all.drop_ins.count, sizeof(void *), by_file_name);
    int error = 0;
    vector_each(char, path, &all.drop_ins) {
        int result = add_file(unit, arena, reader, path);
        note_failure(unit, path, result);
        error = result == -ENOMEM ? result : error;
    }
    vector_each(char, path, &all.requirements)
        error = error ?: add_requirement(&all, path);
    vector_free(&all.drop_ins);
    vector_free(&all.requirements);
    return error;
}

int unit_load(struct unit *unit, struct arena *arena, const struct reader *reader, const char *name)
{
    char template[NAME_SIZE], real_name[NAME_SIZE];
    if (!strchr(name, '.') || strchr(name, '/') || strlen(name) >= NAME_SIZE)
        return -ENOENT;
    int error = add_main_file(unit, arena, reader, name, real_name);
    if (error == -ENOENT && template_of(name, template))
        error = add_main_file(unit, arena, reader, template, real_name);
    if (error < 0)
        return error;
    const char *instance = strchr(name, '@'), *real_at = strchr(real_name, '@');
    unit->is_from_template = template_of(name, template) && real_at && real_at[1] == '.';
    if (unit->is_from_template)
        unit->name = arena_format(arena, "%.*s%s", (int)(real_at - real_name), real_name, instance);
    else
        unit->name =
            arena_string(arena, ends_with(real_name, strrchr(name, '.')) ? real_name : name);
    return unit->name ? add_drop_ins(unit, arena, reader, real_name) : -ENOMEM;
}

struct setting_line *unit_next(const struct unit *unit, const char *key,
                               const struct setting_line *after)
{
    struct setting_line *next = NULL;
    bool has_passed = !after;
    vector_each(struct setting_line, line, &unit->lines) {
        if (!equal(line->key, key))
            continue;
        line->is_handled = true;
        next = !*line->value ? NULL : next ?: has_passed ? line : NULL;
        has_passed |= line == after;
    }
    return next;
}

struct setting_line *unit_last(const struct unit *unit, const char *key)
{
    struct setting_line *last = NULL;
    vector_each(struct setting_line, line, &unit->lines) {
        if (equal(line->key, key)) {
            line->is_handled = true;
            last = *line->value ? line : NULL;
        }
    }
    return last;
}

const char *unit_value(const struct unit *unit, const char *key)
{
    const struct setting_line *line = unit_last(unit, key);
    return line ? line->value : "";
}

int unit_parse_boolean(const char *text)
{
    static const char *const words[][2] = { { "0", "1" },        { "no", "yes" }, { "n", "y" },
                                            { "false", "true" }, { "f", "t" },    { "off", "on" } };
    for (size_t i = 0; i < 2 * ARRAY_SIZE(words); i++)
        if (!strcasecmp(text, words[i / 2][i % 2]))
            return (int)(i % 2);
    return -1;
}

bool unit_says_yes(const struct unit *unit, const char *key)
{
    return unit_parse_boolean(unit_value(unit, key)) == 1;
}

bool unit_says_no(const struct unit *unit, const char *key)
{
    return unit_parse_boolean(unit_value(unit, key)) == 0;
}

static double seconds_in(const char *unit)
{
    static const struct {
        const char *names;
        double seconds;
    } units[] = {
        { ",s,sec,second,seconds", 1 }, { "ms,msec", 1e-3 },           { "us,usec", 1e-6 },
        { "m,min,minute,minutes", 60 }, { "h,hr,hour,hours", 3600 },   { "d,day,days", 86400 },
        { "w,week,weeks", 604800 },     { "M,month,months", 2629800 }, { "y,year,years", 31557600 }
    };
    for (size_t i = 0; *unit && i < ARRAY_SIZE(units); i++)
        if (list_has(units[i].names, unit))
            return units[i].seconds;
    return *unit ? 0 : 1;
}

bool unit_parse_time(const char *text, int64_t *ns)
{
    double total = 0;
    *ns = INT64_MAX;
    if (!*text || equal(text, "infinity"))
        return *text;
    while (*text) {
        char number[24], unit[16];
        int64_t count;
        size_t digits = strspn(text, "0123456789."), gap = strspn(text + digits, " "), letters = 0;
        while (isalpha((unsigned char)text[digits + gap + letters]))
            letters++;
        if (!FORMAT(number, "%.*s", (int)digits, text) ||
            !FORMAT(unit, "%.*s", (int)letters, text + digits + gap) ||
            !parse_seconds(number, &count) || seconds_in(unit) == 0)
            return false;
        total += (double)count * seconds_in(unit);
        text += digits + gap + letters + strspn(text + digits + gap + letters, " ");
    }
    *ns = total > (double)(INT32_MAX * SECOND) ? INT32_MAX * SECOND : (int64_t)total;
    return true;
}

void unit_name_unescape(const char *text, size_t length, struct buffer *out)
{
    AUTO_BUFFER struct buffer with_slashes = { 0 };
    for (size_t i = 0; i < length; i++)
        buffer_add_char(&with_slashes, (char)(text[i] == '-' ? '/' : text[i]));
    unit_unescape(buffer_text(&with_slashes), out);
}
