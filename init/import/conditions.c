/* Condition...= and Assert...=. Those that are not handled here hold their unit. */
#include <limits.h>

#include "init/import/conversion.h"
#include "lib/strings.h"
#include "lib/unit_words.h"

/* test(1) takes a folder for a file that is executable and not empty, and systemd does not. */
static const struct path_test {
    const char *name, *flag;
    bool needs_a_file;
} path_tests[] = {
    { "PathExists", "-e" },      { "PathIsDirectory", "-d" },    { "PathIsSymbolicLink", "-L" },
    { "PathIsReadWrite", "-w" }, { "FileNotEmpty", "-s", true }, { "FileIsExecutable", "-x", true },
};

static void add_term(struct conversion *conversion, bool is_negated, const char *flag,
                     const char *path)
{
    if (is_negated)
        line_add(conversion, "!");
    line_add(conversion, flag);
    line_add_argument(conversion, path, true);
}

/* A service's own folders are made before its first program runs, and so before the test. */
static bool is_made_for_the_service(const struct conversion *conversion, const char *path)
{
    static const char *const kinds[][2] = { { "RuntimeDirectory", "/run" },
                                            { "RuntimeDirectory", "/var/run" },
                                            { "StateDirectory", "/var/lib" },
                                            { "CacheDirectory", "/var/cache" },
                                            { "LogsDirectory", "/var/log" } };
    AUTO_BUFFER struct buffer word = { 0 };
    AUTO_BUFFER struct buffer tested = { 0 };
    expand_specifiers(conversion, path, &tested);
    buffer_truncate(&tested, tested.length - ends_with(buffer_text(&tested), "/"));
    for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
        unit_each(line, conversion->unit, kinds[i][0]) {
            for (const char *rest = line->value; unit_word_next(&rest, &word);) {
                AUTO_BUFFER struct buffer folder = { 0 };
                buffer_printf(&folder, "%s/", kinds[i][1]);
                expand_specifiers(conversion, buffer_text(&word), &folder);
                if (tested.length > strlen(kinds[i][1]) &&
                    path_is_within(buffer_text(&folder), buffer_text(&tested)))
                    return true;
            }
        }
    }
    return false;
}

static void convert_path_test(struct conversion *conversion, const struct setting_line *line,
                              const struct path_test *test)
{
    char program[PATH_MAX];
    bool is_negated = line->value[0] == '!';
    const char *path = line->value + is_negated;
    if (*path != '/' && *path != '%') {
        lose(conversion, line,
             *path == '|' ? "only one of several had to hold" : "that is no absolute path");
        return;
    }
    program_find(conversion, "test", program);
    line_begin(conversion, "before_start privileged");
    line_add(conversion, program);
    add_term(conversion, is_negated, test->flag, path);
    if (test->needs_a_file) {
        line_add(conversion, is_negated ? "-o" : "-a");
        add_term(conversion, is_negated, "-f", path);
    }
    if (!line_end(conversion, line))
        return;
    if (unit_runs_a_command_after_a_stop(conversion->unit))
        hold(conversion, line, "its commands for a stop would run even if this is false");
    else if (is_made_for_the_service(conversion, path))
        hold(conversion, line, "init makes that folder before the test");
}

void convert_conditions(struct conversion *conversion)
{
    char key[48];
    bool shuns_containers = false;
    for (size_t i = 0; i < 2 * ARRAY_SIZE(path_tests); i++) {
        FORMAT(key, "%s%s", i % 2 ? "Assert" : "Condition", path_tests[i / 2].name);
        unit_each(line, conversion->unit, key)
            convert_path_test(conversion, line, &path_tests[i / 2]);
    }
    /* On a device, init has every capability. */
    unit_each(line, conversion->unit, "ConditionCapability")
        if (!after_prefix(line->value, "CAP_"))
            lose(conversion, line, NULL);
    unit_each(line, conversion->unit, "ConditionVirtualization") {
        if (IS_ONE_OF(line->value, "!container", "!lxc", "!private-users"))
            shuns_containers = true;
        else
            lose(conversion, line, NULL);
    }
    if (shuns_containers)
        line_put(conversion, "requires property:ro.init.container=");
}
