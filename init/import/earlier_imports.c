#include "init/import/earlier_imports.h"

#include "init/import/conversion.h"
#include "init/import/rc_writer.h"
#include "lib/clock.h"
#include "lib/strings.h"

#define ADVICE "; run 'initctl import' again, or mend the file if you have edited it"

struct imported {
    const struct reader *reader;
    const struct service_def *def;
    bool is_held;
};

static void warn(const struct imported *file, unsigned line, const char *setting,
                 const char *effect)
{
    diagnose(file->reader->diagnostics, SEVERITY_WARNING,
             (struct origin){ file->def->origin.file, line },
             "an earlier import has lost %.100s, so '%s' %s" ADVICE, setting, file->def->name,
             effect);
}

static void warn_of_a_run(const struct imported *file, unsigned line, const char *setting)
{
    if (!file->is_held)
        warn(file, line, setting, "may run when, where or as whom its unit would not");
}

static void check_line(const struct imported *file, char *line, unsigned number)
{
    char key[64];
    const char *setting =
        after_prefix(line, "# not carried over: ") ?: after_prefix(line, "# lost restriction: ");
    if (after_prefix(line, "log file=") && !strstr(line, " size="))
        warn(file, number, "the meaning of StandardOutput= or StandardError=",
             "has that file renamed at 1 MiB, and then overwritten");
    if (!setting || !FORMAT(key, "%.*s", (int)strcspn(setting, "="), setting))
        return;
    if (setting_decides_on_a_run(key) ||
        (equal(key, "DynamicUser") && equal(file->def->user ?: "", "nobody")))
        warn_of_a_run(file, number, setting);
}

static size_t count_programs(const struct service_def *def, bool only_privileged)
{
    size_t count = 0;
    for (int kind = 0; kind < PROGRAM_KIND_COUNT; kind++)
        list_each(program, def->programs[kind])
            count += !only_privileged || program->privilege == PRIVILEGE_FULL;
    return count;
}

/* Format 1 lifted the restrictions for all commands if ExecStart= had a prefix, and took '!' for
 * '+'. */
static void check_prefixes(const struct imported *file, const struct unit *unit)
{
    const struct service_def *def = file->def;
    size_t privileged = count_programs(def, true), others = count_programs(def, false) - privileged;
    bool has_user = !IS_ONE_OF(unit_value(unit, "User"), "", "root", "0");
    vector_each(struct setting_line, line, &unit->lines) {
        size_t length = after_prefix(line->key, "Exec") ? strspn(line->value, "-@:+!") : 0;
        bool has_plus = memchr(line->value, '+', length),
             has_mark = memchr(line->value, '!', length);
        bool reached_others = equal(line->key, "ExecStart") && others > 0 &&
                              ((has_mark && has_user && !def->user) ||
                               (has_plus && !def->user && def->privilege == PRIVILEGE_AS_WRITTEN));
        bool lifted_too_much = has_mark && privileged > 0 && !equal(line->key, "ExecStart");
        if (reached_others || lifted_too_much) {
            warn(file, def->origin.line, "the meaning of a prefix such as ExecStart=+",
                 "has commands with more privilege than its unit gives them");
            return;
        }
    }
}

static bool has_key_that_starts(const struct unit *unit, const char *start)
{
    vector_each(struct setting_line, line, &unit->lines)
        if (after_prefix(line->key, start) && *line->value)
            return true;
    return false;
}

/* These were lost without a remark. */
static void check_unit(const struct imported *file, const char *name)
{
    struct arena arena = { 0 };
    struct unit unit = { 0 }, timer = { 0 };
    char timer_name[PATH_MAX];
    struct reader quiet = *file->reader;
    quiet.diagnostics = &(struct diagnostics){ .emit = diagnostics_ignore };
    unsigned line = file->def->origin.line;
    if (unit_load(&unit, &arena, &quiet, name) == 0) {
        check_prefixes(file, &unit);
        if (*unit_value(&unit, "WorkingDirectory") == '-' && !file->def->directory)
            warn_of_a_run(file, line, "WorkingDirectory=");
        if (file->def->period_ns && file->def->period_ns < INT32_MAX * SECOND &&
            unit_says_yes(&unit, "RemainAfterExit"))
            warn_of_a_run(file, line, "RemainAfterExit=");
        if (unit_last(&unit, "Requisite"))
            warn_of_a_run(file, line, "the meaning of Requisite=");
        if (file->def->programs[PROGRAM_AFTER_STOP] &&
            (has_key_that_starts(&unit, "Condition") || has_key_that_starts(&unit, "Assert")))
            warn_of_a_run(file, line, "the condition of its commands for a stop");
    }
    FORMAT(timer_name, "%s.timer", file->def->name);
    if (file->def->period_ns && unit_load(&timer, &arena, &quiet, timer_name) == 0 &&
        !unit_last(&timer, "OnBootSec") && !unit_last(&timer, "OnStartupSec") &&
        !unit_last(&timer, "OnActiveSec") && !unit_last(&timer, "OnCalendar"))
        warn_of_a_run(file, line, "the time of its timer's first run");
    vector_free(&unit.lines);
    vector_free(&timer.lines);
    arena_free(&arena);
}

static void check_service(const struct reader *reader, const struct service_def *def)
{
    AUTO_BUFFER struct buffer text = { 0 };
    struct reader quiet = *reader;
    quiet.diagnostics = &(struct diagnostics){ .emit = diagnostics_ignore };
    if (text_load(&quiet, def->origin.file, &text, NULL) < 0 ||
        !after_prefix(buffer_text(&text), "# " IMPORT_HEADING))
        return;
    struct imported file = { reader, def, strstr(text.data, "\n    " HOLD_LINE) };
    char *rest = text.data, *heading = strsep(&rest, "\n"),
         *end = strstr(heading, ".service. No import");
    if (!end)
        return;
    end[strlen(".service")] = '\0';
    unsigned number = 1;
    for (char *line; (line = strsep(&rest, "\n"));)
        check_line(&file, trim(line), ++number);
    if (!reader->standalone)
        check_unit(&file, base_name(heading));
}

void earlier_imports_check(const struct config *config, const struct reader *reader)
{
    const char *last_file = "";
    vector_each(struct service_def, def, &config->services) {
        /* An import writes one unit to a file. */
        if (!def->is_instance && !equal(def->origin.file, last_file))
            check_service(reader, def);
        last_file = def->origin.file;
    }
}
