/* Which lines of tmpfiles.d count, and in which order. */
#include "init/setup/tmpfiles.h"

#include "init/setup/tmpfile_actions.h"
#include "init/setup/tmpfile_globs.h"
#include "lib/config_folders.h"
#include "lib/files.h"
#include "lib/log.h"
#include "lib/strings.h"
#include "lib/text.h"

#define TAKE_PATTERNS "wexXrRzZmtThHaA"
/* These only change a file, so they conflict with no other line. */
#define ONLY_ADJUST "zZmtThHaA"

/* The lines for one path. Those of the types that take patterns have a group of their own. */
struct group {
    const char *path;
    struct vector lines;
    struct group *parent; /* that of the nearest path above */
    struct vector children;
    bool is_removed, is_created;
};

enum {
    PLAIN,
    PATTERNS,
    KIND_COUNT
};

struct tmpfiles {
    struct arena arena;
    struct map by_path[KIND_COUNT];
    struct vector groups[KIND_COUNT]; /* in the order of their first lines */
};

static bool same_number(const struct tmpfile_number *a, const struct tmpfile_number *b)
{
    return a->is_given == b->is_given && a->only_if_new == b->only_if_new && a->value == b->value;
}

static bool same_age(const struct tmpfile_age *a, const struct tmpfile_age *b)
{
    return a->is_given == b->is_given && a->spares_first_level == b->spares_first_level &&
           a->timestamps == b->timestamps && a->microseconds == b->microseconds;
}

/* As in systemd, the type does not count: a d and a D line that agree in all else both act. */
static bool conflict(const struct tmpfile_line *a, const struct tmpfile_line *b)
{
    if (tmpfile_type_is(a, ONLY_ADJUST) || tmpfile_type_is(b, ONLY_ADJUST) ||
        (a->type == 'w' && a->has_plus && b->type == 'w' && b->has_plus))
        return false;
    return !same_number(&a->mode, &b->mode) || a->masks_mode != b->masks_mode ||
           !same_number(&a->user, &b->user) || !same_number(&a->group, &b->group) ||
           !same_age(&a->age, &b->age) || a->argument_length != b->argument_length ||
           (a->argument_length > 0 && memcmp(a->argument, b->argument, a->argument_length) != 0);
}

static int rank(const struct tmpfile_line *line)
{
    return tmpfile_type_is(line, ONLY_ADJUST) << 8 | line->type;
}

static int add_to_group(struct group *group, struct tmpfile_line *line, struct failure *failure)
{
    vector_each(struct tmpfile_line, earlier, &group->lines)
        if (conflict(earlier, line))
            return fail(failure, "%s:%u has another line for %.100s, so this one is passed over",
                        earlier->origin.file, earlier->origin.line, line->path);
    if (!vector_push(&group->lines, line))
        return fail_no_memory(failure);
    void **lines = group->lines.items;
    for (size_t i = group->lines.count - 1; i > 0 && rank(lines[i - 1]) > rank(line); i--) {
        lines[i] = lines[i - 1];
        lines[i - 1] = line;
    }
    return 0;
}

static int add_line(struct tmpfiles *all, const char *text, struct origin origin,
                    struct failure *failure)
{
    struct tmpfile_line *line = arena_alloc(&all->arena, sizeof(*line));
    int error =
        line ? tmpfile_line_parse(text, &all->arena, line, failure) : fail_no_memory(failure);
    if (error < 0)
        return error;
    line->origin = origin;
    /* Without its source, a C line leaves the path to later lines. */
    if (line->type == 'C' && lstat(line->argument, &(struct stat){ 0 }) < 0 && errno == ENOENT)
        return 0;
    int kind = tmpfile_type_is(line, TAKE_PATTERNS) ? PATTERNS : PLAIN;
    struct group *group = map_get(&all->by_path[kind], line->path);
    if (!group) {
        if (!(group = arena_alloc(&all->arena, sizeof(*group))))
            return fail_no_memory(failure);
        group->path = line->path;
        if (!vector_push(&all->groups[kind], group) ||
            !map_put(&all->by_path[kind], line->path, group))
            return fail_no_memory(failure);
    }
    return add_to_group(group, line, failure);
}

/* Fails if a line was lost that might have overridden a later one. */
static int read_file(struct tmpfiles *all, const char *path)
{
    AUTO_BUFFER struct buffer text = { 0 };
    struct diagnostics diagnostics = { .emit = diagnostics_log };
    struct failure failure;
    /* systemd's own would forbid logins until it has booted. */
    if (!after_prefix(path, "/etc/") && after_prefix(base_name(path), "systemd")) {
        log_info("%s is passed over, as it is for systemd itself", path);
        return 0;
    }
    int error = file_read(path, TEXT_FILE_MAX, &text, NULL);
    /* A link to /dev/null masks the files of its name. */
    if (error == -ESPIPE || error == -ENOENT || error == -EISDIR)
        return 0;
    if (error < 0 || (error = text_normalize(&text, path, &diagnostics)) < 0) {
        log_error("cannot read %s: %s", path, strerror(-error));
        return error;
    }
    struct line_cursor cursor = { text.data, { path, 0 } };
    for (char *line; error != -ENOMEM && (line = text_next_line(&cursor, &diagnostics));)
        if ((error = *line == ';' ? 0 : add_line(all, line, cursor.origin, &failure)) < 0)
            log_message(error == -ENOKEY ? LOG_LEVEL_INFO : LOG_LEVEL_WARNING, "%s:%u: %s", path,
                        cursor.origin.line, failure.text);
    return error == -ENOMEM ? error : 0;
}

static void find_parent(const struct tmpfiles *all, struct group *group)
{
    char path[PATH_MAX];
    COPY(path, group->path);
    while (!group->parent && !equal(path, "/")) {
        char *slash = strrchr(path, '/');
        slash[slash == path] = '\0';
        group->parent =
            map_get(&all->by_path[PLAIN], path) ?: map_get(&all->by_path[PATTERNS], path);
    }
    if (group->parent)
        vector_push(&group->parent->children, group);
}

static void act_on(const struct tmpfile_line *line, const char *path, tmpfile_action *action)
{
    struct failure failure;
    int error = action(line, path, &failure);
    enum log_level level = LOG_LEVEL_WARNING;
    if (error == -EROFS)
        level = LOG_LEVEL_DEBUG;
    else if (line->may_fail && action != tmpfile_remove)
        level = LOG_LEVEL_INFO;
    if (error < 0)
        log_message(level, "%s:%u: %s: %s", line->origin.file, line->origin.line, path,
                    failure.text);
}

static void carry_out(const struct tmpfile_line *line, tmpfile_action *action)
{
    AUTO_STRINGS struct vector paths = { 0 };
    if (!tmpfile_type_is(line, TAKE_PATTERNS)) {
        act_on(line, line->path, action);
        return;
    }
    int error = tmpfile_glob(line->path, &paths);
    if (error < 0) {
        log_warning("%s:%u: cannot expand the pattern: %s", line->origin.file, line->origin.line,
                    strerror(-error));
        return;
    }
    vector_each(char, path, &paths)
        act_on(line, path, action);
}

static void remove_group(struct group *group)
{
    if (group->is_removed)
        return;
    group->is_removed = true;
    vector_each(struct group, child, &group->children)
        remove_group(child);
    vector_each(struct tmpfile_line, line, &group->lines)
        if (tmpfile_type_is(line, "rRD"))
            carry_out(line, tmpfile_remove);
}

static void create_group(struct group *group)
{
    if (!group || group->is_created)
        return;
    group->is_created = true;
    create_group(group->parent);
    vector_each(struct tmpfile_line, line, &group->lines) {
        if (!tmpfile_type_is(line, TAKE_PATTERNS))
            carry_out(line, tmpfile_create);
        else if (line->type == 'w')
            carry_out(line, tmpfile_write);
        else if (tmpfile_type_is(line, "zZme"))
            carry_out(line, tmpfile_adjust);
        else if (tmpfile_type_is(line, "tThHaA"))
            log_warning("%s:%u: lines of type '%c' are passed over", line->origin.file,
                        line->origin.line, line->type);
    }
}

static void free_group(struct group *group)
{
    vector_free(&group->lines);
    vector_free(&group->children);
}

static void for_each_group(const struct tmpfiles *all, void (*handle)(struct group *group))
{
    for (int kind = 0; kind < KIND_COUNT; kind++)
        vector_each(struct group, group, &all->groups[kind])
            handle(group);
}

void tmpfiles_make(void)
{
    AUTO_STRINGS struct vector paths = { 0 };
    struct tmpfiles all = { 0 };
    bool is_whole = true;
    config_folders_list("tmpfiles.d", &paths);
    vector_each(char, path, &paths)
        is_whole &= read_file(&all, path) == 0;
    for (int kind = 0; kind < KIND_COUNT; kind++)
        vector_each(struct group, group, &all.groups[kind])
            find_parent(&all, group);

    mode_t mask = umask(0);
    if (is_whole)
        for_each_group(&all, remove_group);
    else
        log_warning("tmpfiles.d was not read in full, so its r, R and D lines remove nothing");
    for_each_group(&all, create_group);
    umask(mask);

    for_each_group(&all, free_group);
    for (int kind = 0; kind < KIND_COUNT; kind++) {
        map_free(&all.by_path[kind]);
        vector_free(&all.groups[kind]);
    }
    arena_free(&all.arena);
}
