#include "init/import/conversion.h"

#include "init/import/rc_writer.h"
#include "lib/clock.h"
#include "lib/strings.h"
#include "lib/unit_words.h"

static void add_literal(struct buffer *out, const char *text, size_t length, bool in_template)
{
    for (size_t i = 0; i < length; i++)
        buffer_append(out, text[i] == '%' ? "%%" : &text[i], text[i] == '%' && in_template ? 2 : 1);
}

static bool add_specifier(const char *name, char letter, struct buffer *out)
{
    AUTO_BUFFER struct buffer plain = { 0 };
    const char *suffix = strrchr(name, '.'), *at = strchr(name, '@'),
               *instance = at && at < suffix ? at + 1 : suffix;
    bool is_template = at && instance == suffix;
    const char *fixed = fixed_specifier(letter);
    size_t prefix_length = (size_t)((at && at < suffix ? at : suffix) - name),
           instance_length = (size_t)(suffix - instance);
    if (fixed) {
        add_literal(out, fixed, strlen(fixed), is_template);
        return true;
    }
    if (!strchr("nNpPiIf", letter))
        return false;
    if (strchr("nNpP", letter))
        add_literal(out, name, prefix_length + (at && strchr("nN", letter)), is_template);
    if (strchr("pP", letter))
        return true;
    buffer_add(out, letter == 'f' ? "/" : "");
    unit_name_unescape(instance, instance_length, &plain);
    if (is_template)
        buffer_add(out, "%i");
    else if (strchr("If", letter))
        buffer_add(out, buffer_text(&plain));
    else
        buffer_append(out, instance, instance_length);
    buffer_add(out, letter == 'n' ? suffix : "");
    return true;
}

bool expand_specifiers(const struct conversion *conversion, const char *word, struct buffer *out)
{
    for (; *word; word++) {
        if (*word != '%' || !word[1]) {
            buffer_add_char(out, *word);
            continue;
        }
        /* Those of the user mean root's only where there is no User=. */
        if ((strchr("huUgGs", *++word) && *unit_value(conversion->unit, "User")) ||
            !add_specifier(conversion->unit->name, *word, out))
            return false;
    }
    return true;
}

void line_begin(struct conversion *conversion, const char *keyword)
{
    buffer_truncate(&conversion->line, 0);
    buffer_add(&conversion->line, keyword);
    conversion->line_is_faulty = false;
}

void line_add(struct conversion *conversion, const char *word)
{
    AUTO_BUFFER struct buffer expanded = { 0 };
    conversion->line_is_faulty |= !expand_specifiers(conversion, word, &expanded);
    conversion->line.failed |= expanded.failed;
    rc_add_word(&conversion->line, buffer_text(&expanded));
}

void line_add_each(struct conversion *conversion, const char *words)
{
    AUTO_BUFFER struct buffer word = { 0 };
    while (unit_word_next(&words, &word))
        line_add(conversion, buffer_text(&word));
}

void line_add_seconds(struct conversion *conversion, const char *prefix, int64_t ns)
{
    char text[48];
    int64_t ms = MIN(ns, INT32_MAX * SECOND) / MILLISECOND;
    FORMAT(text, "%s%lld.%03d", prefix, (long long)(ms / 1000), (int)(ms % 1000));
    while (strchr(text, '.') && (ends_with(text, "0") || ends_with(text, ".")))
        text[strlen(text) - 1] = '\0';
    rc_add_word(&conversion->line, text);
}

bool line_end(struct conversion *conversion, const struct setting_line *source)
{
    struct failure failure = { "it has a specifier that is only known on the device" };
    const char *line = buffer_text(&conversion->line);
    bool is_head = after_prefix(line, "service ");
    struct buffer *out = is_head ? &conversion->head : &conversion->options;
    /* An option that is sound by itself may clash with an earlier one. */
    AUTO_BUFFER struct buffer trial = { 0 };
    buffer_printf(&trial, "%s%s", is_head ? "" : buffer_text(out), line);
    out->failed |= conversion->line.failed || trial.failed;
    if (conversion->line_is_faulty || rc_check_line(buffer_text(&trial), !is_head, &failure) < 0) {
        if (source)
            lose(conversion, source, failure.text);
        return false;
    }
    buffer_printf(out, is_head ? "%s\n" : "    %s\n", line);
    return true;
}

void line_put(struct conversion *conversion, const char *text)
{
    buffer_printf(&conversion->options, "    %s\n", text);
}

static bool restricts(const char *key)
{
    static const char *const starts[] = { "Protect",      "Private",
                                          "Restrict",     "SystemCall",
                                          "Device",       "IPAddress",
                                          "Lock",         "MemoryDeny",
                                          "NoExec",       "ExecPaths",
                                          "Root",         "Bind",
                                          "Temporary",    "ReadOnly",
                                          "Inaccessible", "Capability",
                                          "SecureBits",   "DynamicUser",
                                          "User",         "Group",
                                          "AppArmor",     "SELinux",
                                          "Smack",        "ProcSubset",
                                          "SocketBind",   "NetworkNamespace",
                                          "Keyring",      "RemoveIPC",
                                          "MemoryMax",    "MemoryLimit",
                                          "Tasks",        "CPUQuota",
                                          "Limit",        "NoNew",
                                          "MountFlags" };
    for (size_t i = 0; i < ARRAY_SIZE(starts); i++)
        if (after_prefix(key, starts[i]) && !IS_ONE_OF(key, "BindsTo", "BindIPv6Only"))
            return true;
    return false;
}

bool setting_decides_on_a_run(const char *key)
{
    return after_prefix(key, "Condition") || after_prefix(key, "Assert") ||
           IS_ONE_OF(key, "ExecCondition", "Requisite", "Requires", "BindsTo", "RequiresMountsFor",
                     "requires", "OnCalendar", "OnBootSec", "OnStartupSec", "OnActiveSec",
                     "OnUnitActiveSec", "OnUnitInactiveSec", "User", "Group", "SupplementaryGroups",
                     "RootDirectory", "RootImage", "WorkingDirectory");
}

static void remark(struct conversion *conversion, const struct setting_line *line, const char *why,
                   bool holds)
{
    const char *heading = restricts(line->key) ? "lost restriction" : "not carried over";
    conversion->is_held |= holds;
    rc_add_comment(&conversion->remarks, "    ", "%s: %s=%s%s%s%s", heading, line->key, line->value,
                   why ? " (" : "", why ?: "", why ? ")" : "");
    diagnose(conversion->reader->diagnostics, SEVERITY_WARNING, line->origin,
             "%s: %.60s=%.100s%s%s%s", heading, line->key, line->value, why ? ": " : "", why ?: "",
             holds ? "; the service is held, and does not run" : "");
}

void lose(struct conversion *conversion, const struct setting_line *line, const char *why)
{
    /* Without its variable, a word such as ${CACHE}/ names another file. */
    bool changes_a_command = conversion->uses_variables && after_prefix(line->key, "Environment");
    remark(conversion, line, why, setting_decides_on_a_run(line->key) || changes_a_command);
}

void hold(struct conversion *conversion, const struct setting_line *line, const char *why)
{
    remark(conversion, line, why, true);
}

/* They say nothing, or only what holds here anyway. */
static bool is_moot(const struct setting_line *line)
{
    if (restricts(line->key) &&
        IS_ONE_OF(line->value, "no", "false", "0", "off", "default", "infinity") &&
        !after_prefix(line->key, "Limit"))
        return true;
    return !*line->value ||
           IS_ONE_OF(line->key, "Description", "Documentation", "Alias", "Also", "WantedBy",
                     "RequiredBy", "DefaultInstance", "NotifyAccess", "DefaultDependencies",
                     "SyslogIdentifier", "SyslogFacility", "SyslogLevel", "IgnoreOnIsolate",
                     "GuessMainPID", "PIDFile", "BusName", "AccuracySec", "RemoveOnStop", "Service",
                     "Unit", "FreeBind", "DirectoryMode");
}

void lose_the_rest(struct conversion *conversion, const struct unit *unit)
{
    vector_each(struct setting_line, line, &unit->lines)
        if (!line->is_handled && !is_moot(line))
            lose(conversion, line, NULL);
    if (unit->unread.file)
        hold(conversion, &(struct setting_line){ unit->unread, "Unit", unit->name },
             "a part of it cannot be read");
}

void conversion_free(struct conversion *conversion)
{
    buffer_free(&conversion->head);
    buffer_free(&conversion->options);
    buffer_free(&conversion->remarks);
    buffer_free(&conversion->line);
}
