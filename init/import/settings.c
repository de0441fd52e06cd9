/* Settings on a service's life and surroundings. */
#include <limits.h>

#include "init/import/conversion.h"
#include "lib/clock.h"
#include "lib/strings.h"
#include "lib/unit_words.h"

#define SYSTEMD_TIMEOUT_NS (90 * SECOND)
#define RESTART_DELAY_NS (100 * MILLISECOND)
#define START_LIMIT_NS (10 * SECOND)
#define START_LIMIT_BURST "5"
#define LONGEST_STOP_NS (3600 * SECOND)

/* For a setting whose value is the option's argument. */
static void copy(struct conversion *conversion, const char *key, const char *keyword)
{
    const struct setting_line *line = unit_last(conversion->unit, key);
    if (!line)
        return;
    line_begin(conversion, keyword);
    line_add(conversion, equal(line->value, "infinity") ? "max" : line->value);
    line_end(conversion, line);
}

static void put_time(struct conversion *conversion, const char *keyword, int64_t ns,
                     const struct setting_line *line)
{
    line_begin(conversion, keyword);
    line_add_seconds(conversion, "", ns);
    line_end(conversion, line);
}

/* Gives the time, or -1 if it is not set. */
static int64_t time_of(struct conversion *conversion, const char *key, const char *other_key)
{
    const struct setting_line *fallback = unit_last(conversion->unit, other_key),
                              *line = unit_last(conversion->unit, key) ?: fallback;
    int64_t ns = -1;
    if (line && !unit_parse_time(line->value, &ns)) {
        lose(conversion, line, "that is no time");
        return -1;
    }
    return ns;
}

static bool is_finite(int64_t ns)
{
    return ns >= MILLISECOND && ns != INT64_MAX;
}

static void convert_type(struct conversion *conversion, bool is_periodic)
{
    const struct unit *unit = conversion->unit;
    const char *type = unit_value(unit, "Type");
    bool remains = unit_says_yes(unit, "RemainAfterExit") && !is_periodic;
    if (equal(type, "forking")) {
        line_begin(conversion, "forking");
        const char *pid_file = unit_value(unit, "PIDFile");
        if (*pid_file == '/' || *pid_file == '%')
            line_add(conversion, pid_file);
        if (!line_end(conversion, unit_last(unit, "PIDFile")))
            line_put(conversion, "forking");
    } else if (after_prefix(type, "notify")) {
        line_put(conversion, "notify");
        line_put(conversion, "must_get_ready");
    } else if (equal(type, "dbus") || (!*type && *unit_value(unit, "BusName"))) {
        copy(conversion, "BusName", "ready_dbus");
    } else if (conversion->is_oneshot && !remains && !is_periodic) {
        line_put(conversion, "oneshot");
    } else if (!IS_ONE_OF(type, "", "simple", "exec", "idle", "oneshot")) {
        lose(conversion, unit_last(unit, "Type"), NULL);
    }
    if (remains && (conversion->is_oneshot || equal(type, "forking")))
        line_put(conversion, "remain");
    else if (remains)
        lose(conversion, unit_last(unit, "RemainAfterExit"), NULL);
}

static void convert_statuses(struct conversion *conversion, const char *key, const char *keyword)
{
    unit_each(line, conversion->unit, key) {
        line_begin(conversion, keyword);
        line_add_each(conversion, line->value);
        line_end(conversion, line);
    }
}

/* systemd counts starts, of which all but the first follow a failure here. */
static void convert_start_limit(struct conversion *conversion, bool restarts)
{
    const struct setting_line *burst = unit_last(conversion->unit, "StartLimitBurst");
    int64_t window_ns = time_of(conversion, "StartLimitIntervalSec", "StartLimitInterval");
    if (!restarts || window_ns == 0 || (burst && equal(burst->value, "0")))
        return;
    line_begin(conversion, "failure_limit");
    line_add(conversion, burst ? burst->value : START_LIMIT_BURST);
    line_add_seconds(conversion, "", window_ns < 0 ? START_LIMIT_NS : window_ns);
    line_end(conversion, burst);
}

static void convert_restart(struct conversion *conversion, bool is_periodic)
{
    const struct unit *unit = conversion->unit;
    const char *policy = unit_value(unit, "Restart");
    int64_t delay_ns = time_of(conversion, "RestartSec", "");
    bool restarts =
        equal(policy, "always") || (after_prefix(policy, "on-") && !equal(policy, "on-success"));
    if (!IS_ONE_OF(policy, "", "no", "always", "on-failure", "on-abnormal"))
        lose(conversion, unit_last(unit, "Restart"),
             restarts ? "it is restarted after a timeout or a signal alike" : NULL);
    if (restarts && !equal(policy, "always"))
        line_put(conversion, equal(policy, "on-failure") ? "restart_policy on-failure"
                                                         : "restart_policy on-abnormal");
    else if (!restarts && !conversion->is_oneshot && !is_periodic)
        line_put(conversion, "restart_policy never");
    if (restarts) {
        line_put(conversion, "restart_period 0");
        put_time(conversion, "restart_delay", delay_ns < 0 ? RESTART_DELAY_NS : delay_ns, NULL);
    }
    convert_start_limit(conversion, restarts && !is_periodic);
    /* At a failure_limit, its timer or socket would never start it again. */
    if (restarts && is_periodic) {
        line_put(conversion, "restart_backoff 300");
        if (conversion->is_oneshot)
            lose(conversion, unit_last(unit, "Restart"),
                 "it is retried ever more slowly, and never given up");
    }
    if (!conversion->is_oneshot)
        line_put(conversion, "success_status HUP INT TERM PIPE");
    convert_statuses(conversion, "SuccessExitStatus", "success_status");
    convert_statuses(conversion, "RestartPreventExitStatus", "final_status");
}

void convert_life(struct conversion *conversion, bool is_periodic)
{
    const struct unit *unit = conversion->unit;
    const char *mode = unit_value(unit, "KillMode");
    convert_type(conversion, is_periodic);
    convert_restart(conversion, is_periodic);
    int64_t start_ns = time_of(conversion, "TimeoutStartSec", "TimeoutSec"),
            stop_ns = time_of(conversion, "TimeoutStopSec", "TimeoutSec"),
            watchdog_ns = time_of(conversion, "WatchdogSec", ""),
            runtime_ns = time_of(conversion, "RuntimeMaxSec", "");
    if (start_ns < 0 && (after_prefix(unit_value(unit, "Type"), "notify") ||
                         strstr(buffer_text(&conversion->options), "    ready_dbus ")))
        start_ns = SYSTEMD_TIMEOUT_NS;
    if (is_finite(start_ns) || (start_ns >= 0 && equal(unit_value(unit, "Type"), "forking")))
        put_time(conversion, "start_timeout", is_finite(start_ns) ? start_ns : 0, NULL);
    put_time(conversion, "stop_timeout",
             stop_ns < 0          ? SYSTEMD_TIMEOUT_NS
             : is_finite(stop_ns) ? stop_ns
                                  : LONGEST_STOP_NS,
             NULL);
    if (is_finite(watchdog_ns)) {
        line_begin(conversion, "watchdog");
        line_add_seconds(conversion, "", watchdog_ns);
        line_add(conversion, "from_ready");
        line_end(conversion, NULL);
    }
    if (is_finite(runtime_ns))
        put_time(conversion, "timeout_period", runtime_ns, NULL);
    if (IS_ONE_OF(mode, "mixed", "process"))
        line_put(conversion, equal(mode, "mixed") ? "kill_mode mixed" : "kill_mode main");
    else if (!IS_ONE_OF(mode, "", "control-group"))
        lose(conversion, unit_last(unit, "KillMode"), NULL);
    copy(conversion, "KillSignal", "stop_signal");
    copy(conversion, "ReloadSignal", "reload_signal");
}

static void convert_environment(struct conversion *conversion)
{
    AUTO_BUFFER struct buffer word = { 0 };
    unit_each(line, conversion->unit, "Environment") {
        for (const char *rest = line->value; unit_word_next(&rest, &word);) {
            char *value = word.data, *name = strsep(&value, "=");
            line_begin(conversion, "setenv");
            line_add(conversion, name ?: "");
            if (value)
                line_add(conversion, value);
            line_end(conversion, line);
        }
    }
    unit_each(line, conversion->unit, "EnvironmentFile") {
        line_begin(conversion, "env_file syntax=systemd");
        line_add(conversion, line->value);
        line_end(conversion, line);
    }
}

static void convert_folders(struct conversion *conversion, const char *kind, const char *keyword)
{
    const struct unit *unit = conversion->unit;
    char key[40], mode_key[40];
    AUTO_BUFFER struct buffer word = { 0 };
    FORMAT(key, "%sDirectory", kind);
    FORMAT(mode_key, "%sDirectoryMode", kind);
    const char *mode = unit_value(unit, mode_key);
    unit_each(line, unit, key) {
        for (const char *rest = line->value; unit_word_next(&rest, &word);) {
            buffer_truncate(&word, word.length - ends_with(buffer_text(&word), "/"));
            line_begin(conversion, keyword);
            line_add(conversion, buffer_text(&word));
            if (*mode)
                line_add(conversion, mode);
            line_end(conversion, line);
        }
    }
}

/* Returns whether the line sends a stream to a file. */
static bool convert_stream_file(struct conversion *conversion, const struct setting_line *line,
                                const char *keyword)
{
    static const char *const modes[][2] = { { "append:", "append" },
                                            { "truncate:", "truncate" },
                                            { "file:", "overwrite" } };
    for (size_t i = 0; line && i < ARRAY_SIZE(modes); i++) {
        const char *path = after_prefix(line->value, modes[i][0]);
        if (!path)
            continue;
        line_begin(conversion, keyword);
        line_add(conversion, path);
        line_add(conversion, modes[i][1]);
        line_end(conversion, line);
        return true;
    }
    return false;
}

static void convert_output(struct conversion *conversion, const char *key, const char *file_keyword)
{
    const struct unit *unit = conversion->unit;
    const char *value = unit_value(unit, key);
    if (convert_stream_file(conversion, unit_last(unit, key), file_keyword) ||
        IS_ONE_OF(value, "", "null", "inherit", "journal") ||
        (after_prefix(unit_value(unit, "StandardInput"), "tty") && equal(value, "tty")))
        return;
    if (after_prefix(value, "syslog"))
        value = "syslog";
    else if (ends_with(value, "+console"))
        value = "kmsg";
    line_begin(conversion, "log");
    line_add(conversion, value);
    line_end(conversion, unit_last(unit, key));
}

static void convert_streams(struct conversion *conversion)
{
    const struct unit *unit = conversion->unit;
    const char *input = unit_value(unit, "StandardInput");
    if (after_prefix(input, "tty")) {
        line_begin(conversion, "console");
        if (*unit_value(unit, "TTYPath"))
            line_add(conversion, unit_value(unit, "TTYPath"));
        line_end(conversion, unit_last(unit, "TTYPath"));
        unit_last(unit, "TTYReset");
    } else if (!IS_ONE_OF(input, "", "null")) {
        lose(conversion, unit_last(unit, "StandardInput"), NULL);
    }
    convert_output(conversion, "StandardOutput", "stdout_file");
    if (IS_ONE_OF(unit_value(unit, "StandardError"), "", "inherit"))
        convert_stream_file(conversion, unit_last(unit, "StandardOutput"), "stderr_file");
    else
        convert_output(conversion, "StandardError", "stderr_file");
}

static void convert_scheduling(struct conversion *conversion)
{
    const struct unit *unit = conversion->unit;
    const char *class = unit_value(unit, "IOSchedulingClass"),
               *level = unit_value(unit, "IOSchedulingPriority");
    copy(conversion, "Nice", "priority");
    copy(conversion, "OOMScoreAdjust", "oom_score_adjust");
    if (!*class && !*level)
        return;
    line_begin(conversion, "ioprio");
    line_add(conversion, IS_ONE_OF(class, "realtime", "1") ? "rt"
                         : IS_ONE_OF(class, "idle", "3")   ? "idle"
                                                           : "be");
    line_add(conversion, *level ? level : "4");
    line_end(conversion, unit_last(unit, *level ? "IOSchedulingPriority" : "IOSchedulingClass"));
}

void convert_surroundings(struct conversion *conversion)
{
    const struct unit *unit = conversion->unit;
    const struct setting_line *directory = unit_last(unit, "WorkingDirectory");
    convert_environment(conversion);
    if (directory) {
        line_begin(conversion, "working_directory");
        line_add(conversion, directory->value);
        line_end(conversion, directory);
    }
    if (!unit_says_no(unit, "IgnoreSIGPIPE"))
        line_put(conversion, "ignore_sigpipe");
    if (unit_last(unit, "UMask"))
        copy(conversion, "UMask", "umask");
    else
        line_put(conversion, "umask 022");
    convert_folders(conversion, "Runtime", "runtime_directory");
    if (equal(unit_value(unit, "RuntimeDirectoryPreserve"), "restart"))
        lose(conversion, unit_last(unit, "RuntimeDirectoryPreserve"),
             "it is kept after a stop too");
    else if (unit_last(unit, "RuntimeDirectory") &&
             !unit_says_yes(unit, "RuntimeDirectoryPreserve"))
        line_put(conversion, "remove_runtime_directory");
    convert_folders(conversion, "State", "state_directory");
    convert_folders(conversion, "Cache", "cache_directory");
    convert_folders(conversion, "Logs", "log_directory");
    unit_each(line, unit, "ConfigurationDirectory") {
        char path[PATH_MAX];
        if (!FORMAT(path, "/etc/%s", line->value) || !exists_in_root(conversion->reader, path))
            lose(conversion, line, NULL);
    }
    unit_last(unit, "ConfigurationDirectoryMode");
    convert_streams(conversion);
    convert_scheduling(conversion);
}
