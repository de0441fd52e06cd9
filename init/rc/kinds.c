#include "init/rc/kinds.h"

#include "init/rc/options.h"
#include "lib/clock.h"

#define ENDLESS_PERIOD_NS (INT32_MAX * SECOND)

void service_def_derive_kind(struct service_def *def)
{
    /* It is scheduled as a job with `every` is, but only the calendar brings its time. */
    if (def->calendars && !def->period_ns)
        def->period_ns = def->first_run_ns = ENDLESS_PERIOD_NS;
    def->oneshot |= def->period_ns || (def->remains && !def->forking);
    if (def->on_demand && def->listens) {
        def->period_ns = 0;
        def->calendars = NULL;
    }
    if (def->forking)
        def->kind = def->remains ? KIND_START_SCRIPT : KIND_FORKING;
    else if (def->remains)
        def->kind = KIND_REMAINING_JOB;
    else
        def->kind = def->oneshot && !service_def_tells_readiness(def) ? KIND_JOB : KIND_DAEMON;
}

const char *service_kind_name(const struct service_def *def)
{
    static const char *const names[] = {
        [KIND_DAEMON] = "daemon",
        [KIND_FORKING] = "forking daemon",
        [KIND_JOB] = "job",
        [KIND_REMAINING_JOB] = "job that remains",
        [KIND_START_SCRIPT] = "start script",
    };
    return names[def->kind];
}

static bool never_restarts(const struct service_def *def)
{
    return def->restart_policy == RESTART_NEVER;
}

static bool has_no_policy(const struct service_def *def)
{
    return def->restart_policy == RESTART_UNLESS_ONESHOT;
}

static bool runs_once(const struct service_def *def)
{
    return (never_restarts(def) || has_no_policy(def)) && !def->period_ns && !def->on_demand;
}

static bool is_a_job_without_a_policy(const struct service_def *def)
{
    return has_no_policy(def) && !def->forking;
}

static bool never_runs_again(const struct service_def *def)
{
    return never_restarts(def) && !def->period_ns;
}

static bool kills_at_once(const struct service_def *def)
{
    return def->stop_timeout_ns == 0;
}

static bool has_no_limit(const struct service_def *def)
{
    return def->failure_limit == 0;
}

static bool is_an_unlimited_oneshot(const struct service_def *def)
{
    return has_no_policy(def) && has_no_limit(def);
}

#define NOT_RESTARTED "the service is not restarted"
#define ON_THE_TERMINAL "the output goes to the terminal"

/* docs/services.md says what all other pairs mean. */
/* clang-format off */
static const struct {
    const char *option, *other;
    bool (*applies)(const struct service_def *def); /* NULL: always */
    const char *why;
} idle_pairs[] = {
    { "every", "on_demand", NULL, "only a client starts the service" },
    { "calendar", "on_demand", NULL, "only a client starts the service" },
    { "on_demand", "remain", NULL, "once the first client has started the service, no other one does" },
    { "critical", "restart_policy", never_restarts, NOT_RESTARTED "; 'reboot_on_failure' acts on one failure" },
    { "critical", "oneshot", is_an_unlimited_oneshot, NOT_RESTARTED "; 'reboot_on_failure' acts on one failure" },
    { "critical", "every", is_an_unlimited_oneshot, NOT_RESTARTED "; add a 'failure_limit'" },
    { "critical", "remain", is_a_job_without_a_policy, NOT_RESTARTED "; 'reboot_on_failure' acts on one failure" },
    { "failure_limit", "restart_policy", never_runs_again, NOT_RESTARTED },
    { "failure_limit", "oneshot", runs_once, NOT_RESTARTED },
    { "failure_limit", "reboot_on_failure", NULL, "the first failure takes the device down" },
    { "restart_backoff", "restart_policy", never_restarts, NOT_RESTARTED },
    { "restart_backoff", "oneshot", has_no_policy, NOT_RESTARTED },
    { "restart_backoff", "every", has_no_policy, "the job waits for its next time" },
    { "reload_signal", "to_reload", NULL, "a reload runs that program instead" },
    { "stop_signal", "stop_timeout", kills_at_once, "with 0, only a shutdown sends anything but KILL" },
    { "log", "console", NULL, ON_THE_TERMINAL },
    { "stdio_to_kmsg", "log", NULL, "write 'log kmsg' to have both" },
};
/* clang-format on */

static const char *const needed_pairs[][2] = {
    { "catch_up", "calendar" },
    { "random_delay", "calendar" },
    { "remove_runtime_directory", "runtime_directory" },
};

static const struct option_line *own_line(const struct service_def *def, const char *keyword)
{
    list_each(line, def->lines)
        if (line->spec->name[0] == keyword[0] && equal(line->spec->name, keyword))
            return line;
    return NULL;
}

void service_def_check_pairs(const struct service_def *def, struct diagnostics *diagnostics)
{
    for (size_t i = 0; def->lines && def->lines->next && i < ARRAY_SIZE(idle_pairs); i++) {
        const struct option_line *line = own_line(def, idle_pairs[i].option);
        if (line && own_line(def, idle_pairs[i].other) &&
            (!idle_pairs[i].applies || idle_pairs[i].applies(def)))
            diagnose(diagnostics, SEVERITY_WARNING, line->origin, "'%s' does not go with '%s': %s",
                     idle_pairs[i].option, idle_pairs[i].other, idle_pairs[i].why);
    }
    for (size_t i = 0; i < ARRAY_SIZE(needed_pairs); i++) {
        const struct option_line *line = own_line(def, needed_pairs[i][0]);
        if (line && !own_line(def, needed_pairs[i][1]))
            diagnose(diagnostics, SEVERITY_WARNING, line->origin, "'%s' does nothing without '%s'",
                     needed_pairs[i][0], needed_pairs[i][1]);
    }
}
