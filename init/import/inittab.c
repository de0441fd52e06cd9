#include "init/import/inittab.h"

#include <limits.h>
#include <stdio.h>

#include "init/import/rc_writer.h"
#include "lib/files.h"
#include "lib/strings.h"

#define INITTAB "/etc/inittab"
#define SHELL_CHARACTERS "~`!$^&*()=|\\{}[];\"'<>?"

struct table {
    const struct reader *reader;
    struct origin origin;
    char level, default_level;
    struct buffer early, late, at_shutdown, services;
    struct map names;
    struct arena arena;
};

static int read_in_root(const struct reader *reader, const char *path, struct buffer *text)
{
    char real_path[PATH_MAX];
    return path_in_root(reader->root, path, real_path) ?: file_read(real_path, TEXT_FILE_MAX, text, NULL) ?: text_normalize(text, path, reader->diagnostics);
}

/* Whether it is the usual loop over the start scripts, which become services of their own. */
static bool only_runs_scripts(const struct reader *reader, const char *command)
{
    char program[PATH_MAX];
    AUTO_BUFFER struct buffer script = { 0 };
    FORMAT(program, "%.*s", (int)strcspn(command, " \t"), command);
    return IS_ONE_OF(base_name(program), "rc", "rcS", "rcK") &&
           read_in_root(reader, program, &script) == 0 &&
           (strstr(buffer_text(&script), "S??") || strstr(buffer_text(&script), "runlevel") ||
            strstr(buffer_text(&script), "/rc S"));
}

static bool is_done_anyway(const struct reader *reader, const char *command)
{
    static const char *const parts[] = { "mount -t proc",
                                         "mount -a",
                                         "swapon -a",
                                         "swapoff -a",
                                         "hostname -F /etc/hostname",
                                         "ln -sf /proc/self/fd",
                                         "mkdir -p /dev/pts",
                                         "/sbin/halt",
                                         "/sbin/reboot" };
    for (size_t i = 0; i < ARRAY_SIZE(parts); i++) {
        const char *found = strstr(command, parts[i]);
        if (found && !strpbrk(command, ";&|") && !memchr(command, ' ', (size_t)(found - command)))
            return true;
    }
    return only_runs_scripts(reader, command);
}

/* `exec` expands its arguments twice. */
static void add_escaped(struct buffer *out, const char *word, size_t length, size_t dollars)
{
    AUTO_BUFFER struct buffer escaped = { 0 };
    for (size_t i = 0; i < length; i++)
        buffer_append(&escaped, word[i] == '$' ? "$$$$" : &word[i], word[i] == '$' ? dollars : 1);
    rc_add_word(out, buffer_text(&escaped));
}

static void add_command(struct buffer *out, const char *command, bool is_service)
{
    bool is_login = *command == '-';
    command += is_login || *command == '+';
    /* `exec` has no way to set the mask that init would have given it. */
    if (!is_service || *command != '/' || strpbrk(command, SHELL_CHARACTERS)) {
        char *line = NULL;
        bool is_simple = is_service && !strpbrk(command, ";&|(=");
        buffer_add(out, " /bin/sh -c");
        out->failed |= asprintf(&line, "%s%s",
                                is_simple    ? "exec "
                                : is_service ? ""
                                             : "umask 022; ",
                                command) < 0;
        add_escaped(out, out->failed ? "" : line, out->failed ? 0 : strlen(line),
                    is_service ? 2 : 4);
        free(out->failed ? NULL : line);
    } else {
        for (; *(command += strspn(command, " \t")); command += strcspn(command, " \t"))
            add_escaped(out, command, strcspn(command, " \t"), 1);
        buffer_add(out, is_login ? " -l" : "");
    }
    buffer_add_char(out, '\n');
}

static void add_service(struct table *table, const char *terminal, const char *command)
{
    char program[64], *name = NULL;
    FORMAT(program, "%.*s", (int)strcspn(command, " \t"), command);
    bool is_getty = ends_with(program, "getty"),
         has_terminal = *terminal && !equal(terminal, "null");
    for (unsigned number = 1; !name || map_get(&table->names, name); number++) {
        name = arena_format(
            &table->arena, number > 1 ? "%.30s%s%.30s-%u" : "%.30s%s%.30s",
            *base_name(program) ? base_name(program) + (*base_name(program) == '-') : "job",
            has_terminal ? "-" : "", has_terminal ? base_name(terminal) : "", number);
        if (!name) {
            table->services.failed = true;
            return;
        }
        for (char *at = rc_service_name(name); (at = strchr(at, '@'));)
            *at = '_';
    }
    map_put(&table->names, name, name);
    buffer_printf(&table->services, "\nservice %s", *name ? name : "job");
    add_command(&table->services, command, true);
    /* A getty opens its terminal by itself, unless it is told to take the one that it has. */
    if (!equal(terminal, "null") && (!is_getty || strstr(command, " - "))) {
        buffer_add(&table->services, "    console");
        if (has_terminal)
            rc_add_word(&table->services, terminal);
        buffer_add_char(&table->services, '\n');
    }
    buffer_add(&table->services, "    restart_period 1\n    umask 022\n");
}

static void convert_line(struct table *table, char *line)
{
    AUTO_BUFFER struct buffer original = { 0 };
    buffer_add(&original, line);
    const char *id = strsep(&line, ":"), *levels = strsep(&line, ":"), *action = strsep(&line, ":");
    if (line && equal(action, "initdefault"))
        table->level = table->default_level = *levels;
    bool is_early = line && IS_ONE_OF(action, "sysinit", "boot", "bootwait");
    if (line && (IS_ONE_OF(action, "initdefault", "off", "ctrlaltdel", "restart") ||
                 (*levels && !is_early && !strchr(levels, table->level))))
        return;
    if (line && strstr(line, " #"))
        *strstr(line, " #") = '\0';
    const char *command = line ? trim(line) : "";
    struct buffer *list = is_early                            ? &table->early
                          : line && equal(action, "shutdown") ? &table->at_shutdown
                                                              : &table->late;
    if (*command && IS_ONE_OF(action, "respawn", "askfirst")) {
        /* For sysvinit, the first field is only a name. */
        add_service(table, *levels ? "null" : id, command);
    } else if (*command && is_done_anyway(table->reader, command)) {
        rc_add_comment(list, "    ", "ainit does this by itself: %s", command);
    } else if (*command && (is_early || IS_ONE_OF(action, "wait", "once", "shutdown"))) {
        buffer_add(list,
                   IS_ONE_OF(action, "once", "boot") ? "    exec_background --" : "    exec --");
        add_command(list, command, false);
    } else {
        rc_add_comment(&table->services, "", "not carried over: %s", buffer_text(&original));
        diagnose(table->reader->diagnostics, SEVERITY_WARNING, table->origin,
                 "not carried over: %.200s", buffer_text(&original));
    }
}

static void add_section(struct buffer *out, const char *header, struct buffer *lines)
{
    if (lines->length > 0)
        buffer_printf(out, "%s%s", header, lines->data);
    out->failed |= lines->failed;
    buffer_free(lines);
}

char inittab_convert(const struct reader *reader, char *text, const char *file, struct buffer *out)
{
    struct table table = { reader, .level = '3' };
    struct line_cursor cursor = { text, { file, 0 } };
    for (char *line; (line = text_next_line(&cursor, reader->diagnostics));) {
        table.origin = cursor.origin;
        convert_line(&table, line);
    }
    add_section(out, "\non fs\n", &table.early);
    add_section(out, "\non boot\n", &table.late);
    add_section(out, "\non shutdown\n", &table.at_shutdown);
    add_section(out, "", &table.services);
    map_free(&table.names);
    arena_free(&table.arena);
    return table.default_level;
}

int inittab_import(const struct reader *reader, char *level)
{
    AUTO_BUFFER struct buffer text = { 0 };
    AUTO_BUFFER struct buffer out = { 0 };
    int error = read_in_root(reader, INITTAB, &text);
    if (error < 0)
        return error == -ENOENT ? 0 : error;
    *level = inittab_convert(reader, text.data, INITTAB, &out);
    return rc_save(reader, "inittab", INITTAB, &out) ?: 1;
}
