/* Exec lines. */
#include <limits.h>

#include "init/import/conversion.h"
#include "init/import/rc_writer.h"
#include "lib/clock.h"
#include "lib/strings.h"
#include "lib/unit_words.h"

#define SYSTEMD_TIMEOUT_NS (90 * SECOND)
#define LONG_TIME_NS (86400 * SECOND)

/* A line may hold several, with ';' between them. */
struct exec {
    const struct setting_line *source;
    const char *rest; /* its arguments, and then any further ones */
    char prefixes[8], program[PATH_MAX];
};

static void program_find(const struct conversion *conversion, const char *name, char path[PATH_MAX])
{
    static const char *const folders[] = { "/usr/local/sbin", "/usr/local/bin", "/usr/sbin",
                                           "/usr/bin",        "/sbin",          "/bin" };
    for (size_t i = 0; name[0] != '/' && name[0] != '%' && i < ARRAY_SIZE(folders); i++)
        if (string_format(path, PATH_MAX, "%s/%s", folders[i], name) &&
            exists_in_root(conversion->reader, path))
            return;
    string_format(path, PATH_MAX, name[0] == '/' || name[0] == '%' ? "%s" : "/usr/bin/%s", name);
}

static bool next_argument(const char **rest, struct buffer *word)
{
    *rest += strspn(*rest, " \t");
    bool is_separator = **rest == ';' && strchr(" \t", (*rest)[1]),
         is_escaped = after_prefix(*rest, "\\;") && strchr(" \t", (*rest)[2]);
    *rest += is_escaped;
    return unit_word_next(rest, word) && !is_separator;
}

/* `exec` starts out zeroed. */
static bool next_exec(const struct conversion *conversion, const char *key, struct exec *exec)
{
    AUTO_BUFFER struct buffer word = { 0 };
    while (exec->source && next_argument(&exec->rest, &word))
        continue;
    while (!exec->source || !next_argument(&exec->rest, &word)) {
        if (!(exec->source = unit_next(conversion->unit, key, exec->source)))
            return false;
        exec->rest = exec->source->value;
    }
    size_t length = strspn(buffer_text(&word), "-@:+!");
    FORMAT(exec->prefixes, "%.*s", (int)length, buffer_text(&word));
    program_find(conversion, buffer_text(&word) + length, exec->program);
    return true;
}

/* Each '$' is doubled for the rc file. With ':' it is doubled again, for `expand_variables`. */
static void line_add_argument(struct conversion *conversion, const char *word, bool is_literal)
{
    AUTO_BUFFER struct buffer expanded = { 0 };
    AUTO_BUFFER struct buffer escaped = { 0 };
    conversion->line_is_faulty |= !expand_specifiers(conversion, word, &expanded);
    for (const char *at = buffer_text(&expanded); *at; at++)
        buffer_append(&escaped, *at == '$' ? "$$$$" : at, *at != '$' ? 1 : is_literal ? 4 : 2);
    conversion->uses_variables |= strchr(buffer_text(&expanded), '$') != NULL;
    conversion->line.failed |= expanded.failed || escaped.failed;
    rc_add_word(&conversion->line, buffer_text(&escaped));
}

static bool end_with_command(struct conversion *conversion, const struct exec *exec)
{
    AUTO_BUFFER struct buffer word = { 0 };
    const char *rest = exec->rest;
    line_add(conversion, exec->program);
    if (strchr(exec->prefixes, '@') && next_argument(&rest, &word))
        lose(conversion, exec->source, "only the name that it is called by");
    while (next_argument(&rest, &word))
        /* The bus would wait for systemd to start the services that it can start itself. */
        if (!equal(buffer_text(&word), "--systemd-activation"))
            line_add_argument(conversion, buffer_text(&word), strchr(exec->prefixes, ':'));
    return line_end(conversion, exec->source);
}

/*
 * A prefix counts for its own command alone. "!!" lifts nothing on a kernel with ambient
 * capabilities. Gives the word for it in an rc file, or NULL.
 */
static const char *privilege_of(struct conversion *conversion, const struct exec *exec)
{
    if (strchr(exec->prefixes, '+'))
        return "privileged";
    const char *mark = strchr(exec->prefixes, '!');
    if (!mark || strchr(mark + 1, '!'))
        return NULL;
    conversion->has_root_command = true;
    return "as_root";
}

static void add_hook(struct conversion *conversion, const char *keyword, const struct exec *exec,
                     int64_t limit_ns, bool is_main)
{
    line_begin(conversion, keyword);
    line_add_seconds(conversion, "timeout=", limit_ns);
    if (strchr(exec->prefixes, '-'))
        line_add(conversion, "optional");
    const char *privilege = !is_main && unit_says_yes(conversion->unit, "PermissionsStartOnly")
                                ? "privileged"
                                : privilege_of(conversion, exec);
    if (privilege)
        line_add(conversion, privilege);
    /* A command that precedes the main one may be what decides whether that runs. */
    if (!end_with_command(conversion, exec) && after_prefix(keyword, "before_start") &&
        !strchr(exec->prefixes, '-') && !conversion->is_held)
        hold(conversion, exec->source, "what follows it would run without it");
}

static int64_t limit_of(const struct conversion *conversion, const char *key)
{
    int64_t ns;
    if (!unit_parse_time(unit_value(conversion->unit, key), &ns) &&
        !unit_parse_time(unit_value(conversion->unit, "TimeoutSec"), &ns))
        ns = conversion->is_oneshot && equal(key, "TimeoutStartSec") ? 0 : SYSTEMD_TIMEOUT_NS;
    return ns < MILLISECOND ? LONG_TIME_NS : MIN(ns, LONG_TIME_NS);
}

static void add_hooks(struct conversion *conversion, const char *key, const char *keyword,
                      const char *limit_key)
{
    for (struct exec exec = { 0 }; next_exec(conversion, key, &exec);)
        add_hook(conversion, keyword, &exec, limit_of(conversion, limit_key), false);
}

static void begin_head(struct conversion *conversion, const char *name)
{
    line_begin(conversion, "service");
    rc_add_word(&conversion->line, name);
}

/* Of a oneshot's commands the last is the service's own, unless it may fail. */
static bool add_main_programs(struct conversion *conversion, const char *name)
{
    size_t count = 0, index = 0;
    for (struct exec exec = { 0 }; next_exec(conversion, "ExecStart", &exec);)
        count++;
    for (struct exec exec = { 0 }; next_exec(conversion, "ExecStart", &exec);) {
        if (conversion->is_oneshot && (++index < count || strchr(exec.prefixes, '-'))) {
            add_hook(conversion, "before_start", &exec, LONG_TIME_NS, true);
            continue;
        }
        const char *privilege = privilege_of(conversion, &exec);
        if (privilege)
            line_put(conversion, privilege);
        if (count > 1 && !conversion->is_oneshot)
            lose(conversion, exec.source, "only a oneshot can have several; the first counts");
        begin_head(conversion, name);
        return end_with_command(conversion, &exec);
    }
    begin_head(conversion, name);
    line_add(conversion, "/bin/true");
    return conversion->is_oneshot && (count > 0 || *unit_value(conversion->unit, "ExecStop")) &&
           line_end(conversion, NULL);
}

static bool is_oneshot(const struct unit *unit)
{
    const char *type = unit_value(unit, "Type");
    return equal(type, "oneshot") || (!*type && !unit_last(unit, "ExecStart"));
}

bool convert_programs(struct conversion *conversion, const char *name)
{
    const struct unit *unit = conversion->unit;
    conversion->is_oneshot = is_oneshot(unit);
    add_hooks(conversion, "ExecCondition", "before_start may_skip", "TimeoutStartSec");
    add_hooks(conversion, "ExecStartPre", "before_start", "TimeoutStartSec");
    if (!add_main_programs(conversion, name))
        return false;
    add_hooks(conversion, "ExecStartPost", "after_start", "TimeoutStartSec");
    add_hooks(conversion, "ExecReload", "to_reload", "TimeoutStartSec");
    add_hooks(conversion, "ExecStop", "to_stop if_ready", "TimeoutStopSec");
    add_hooks(conversion, "ExecStopPost", "after_stop", "TimeoutStopSec");
    if (conversion->uses_variables)
        line_put(conversion, "expand_variables");
    return true;
}
