/* Options on when a service runs, when it is ready, and how it stops. */
#include "init/rc/calendar.h"
#include "init/rc/option_rows.h"
#include "init/rc/preconditions.h"
#include "init/rc/values.h"
#include "lib/clock.h"
#include "lib/expand.h"
#include "lib/strings.h"
#include "property/protocol.h"

#define PROGRAM_LIMIT_NS (30 * SECOND)
#define PROBE_LIMIT_NS (10 * SECOND)
#define FORKING_LIMIT_NS (90 * SECOND)
#define IMPLIED_STOP_TIMEOUT_NS (10 * SECOND)
#define READY_FD_MAX 255
#define FAILURE_LIMIT_MAX 1000000

static int check_service_name(struct option_call *call, const char *name)
{
    return property_name_fault(name) ? fail(call->failure, "'%s' cannot name a service", name) : 0;
}

/* A default may name the very service that it is applied to. */
static int add_dependency(struct option_call *call, struct dependency **list, const char *name,
                          bool is_required)
{
    if (call->is_default && equal(name, call->def->name))
        return 0;
    return APPEND(call, *list, call->origin, name, is_required);
}

static int parse_after(struct option_call *call)
{
    int64_t timeout_ns = call->def->after_timeout_ns;
    bool has_no_timeout = call->def->after_has_no_timeout;
    for (char **arg = call->args; *arg; arg++) {
        const char *seconds = after_prefix(*arg, "timeout=");
        if (seconds && (has_no_timeout = equal(seconds, "none")))
            continue;
        if ((seconds ? value_seconds(seconds, &timeout_ns, call->failure)
                     : check_service_name(call, *arg)) < 0)
            return -EINVAL;
    }
    call->def->after_timeout_ns = timeout_ns;
    call->def->after_has_no_timeout = has_no_timeout;
    for (char **arg = call->args; *arg; arg++)
        if (!after_prefix(*arg, "timeout=") &&
            add_dependency(call, &call->def->after, *arg, false) < 0)
            return -ENOMEM;
    return 0;
}

static int parse_before(struct option_call *call)
{
    for (char **arg = call->args; *arg; arg++)
        if (check_service_name(call, *arg) < 0)
            return -EINVAL;
    for (char **arg = call->args; *arg; arg++)
        if (add_dependency(call, &call->def->before, *arg, false) < 0)
            return -ENOMEM;
    return 0;
}

static bool is_condition(const char *word)
{
    return after_prefix(word, "path:") || after_prefix(word, "mount:") ||
           after_prefix(word, "property:");
}

static int check_requirement(struct option_call *call, const char *word)
{
    char name[PROPERTY_NAME_MAX + 1];
    const char *term = after_prefix(word, "property:");
    if (!is_condition(word))
        return word[0] == '/' ? fail(call->failure, "write path:%s or mount:%s", word, word)
                              : check_service_name(call, word);
    if (!term)
        return option_path(call, strchr(word, ':') + 1);
    if (!strchr(term, '='))
        return fail(call->failure, "expected property:NAME=VALUE, not '%s'", word);
    const char *fault = FORMAT(name, "%.*s", (int)strcspn(term, "="), term)
                            ? property_name_fault(name)
                            : "it is too long";
    return fault ? fail(call->failure, "no property can be called '%.80s': %s", name, fault) : 0;
}

static int parse_requires(struct option_call *call)
{
    int error = 0;
    for (char **arg = call->args; *arg && error == 0; arg++)
        error = check_requirement(call, *arg);
    for (char **arg = call->args; *arg && error == 0; arg++)
        error = is_condition(*arg) ? APPEND(call, call->def->conditions, *arg)
                                   : add_dependency(call, &call->def->after, *arg, true);
    return error;
}

static int check_awaited(struct option_call *call, const char *word, int64_t *timeout_ns)
{
    const char *time = after_prefix(word, "timeout=");
    if (time && value_duration(time, timeout_ns, call->failure) < 0)
        return -EINVAL;
    if (time)
        return *timeout_ns ? 0 : fail(call->failure, "the timeout must be more than 0");
    if (!is_condition(word))
        return fail(call->failure,
                    "expected path:, mount:, property: or timeout=, not '%s'; 'after' waits for a "
                    "service",
                    word);
    return check_requirement(call, word);
}

static int parse_wait_for(struct option_call *call)
{
    int64_t timeout_ns = call->def->awaited_timeout_ns;
    int error = 0;
    for (char **arg = call->args; *arg; arg++)
        if (check_awaited(call, *arg, &timeout_ns) < 0)
            return -EINVAL;
    if (call->count == 1 && !is_condition(call->args[0]))
        return fail(call->failure, "it names nothing to wait for");
    call->def->awaited_timeout_ns = timeout_ns;
    for (char **arg = call->args; *arg && error == 0; arg++)
        if (is_condition(*arg))
            error = APPEND(call, call->def->awaited, *arg);
    return error;
}

/* A way to stop means nothing without the time for it. */
static int imply_grace(struct option_call *call)
{
    if (!call->def->has_stop_timeout)
        call->def->stop_timeout_ns = IMPLIED_STOP_TIMEOUT_NS;
    return 0;
}

static int parse_stop_signal(struct option_call *call)
{
    return value_signal(call->args[0], &call->def->stop_signal, call->failure) ?: imply_grace(call);
}

static int parse_reload_signal(struct option_call *call)
{
    return value_signal(call->args[0], &call->def->reload_signal, call->failure);
}

static int parse_kill_mode(struct option_call *call)
{
    static const char *const modes[] = {
        [KILL_ALL] = "all", [KILL_MIXED] = "mixed", [KILL_MAIN] = "main", NULL
    };
    int mode = word_index(call->args[0], modes);
    if (mode < 0)
        return fail(call->failure, "expected all, mixed or main, not '%s'", call->args[0]);
    call->def->kill_mode = mode;
    return mode == KILL_MIXED ? imply_grace(call) : 0;
}

static int parse_program_setting(struct option_call *call, enum program_kind kind, const char *word,
                                 struct program_def *program)
{
    const char *limit = after_prefix(word, "timeout="), *every = after_prefix(word, "every="),
               *failures = after_prefix(word, "failures=");
    if (limit)
        return option_period(call, limit, &program->limit_ns);
    if (kind == PROGRAM_PROBE && every)
        return option_period(call, every, &program->every_ns);
    if (kind == PROGRAM_PROBE && failures)
        return value_int(failures, 1, 1000, &program->failures, call->failure);
    if (IS_ONE_OF(word, "privileged", "as_root")) {
        program->privilege = equal(word, "as_root") ? PRIVILEGE_ROOT : PRIVILEGE_FULL;
        return 0;
    }
    if (kind != PROGRAM_PROBE && equal(word, "optional")) {
        program->is_optional = true;
        return 0;
    }
    if (kind == PROGRAM_BEFORE_START && equal(word, "may_skip")) {
        program->may_skip = true;
        return 0;
    }
    if (kind == PROGRAM_TO_STOP && equal(word, "if_ready")) {
        program->if_ready = true;
        return 0;
    }
    return fail(call->failure, "expected a program's absolute path, %s, not '%s'",
                kind == PROGRAM_PROBE ? "every=, failures=, timeout=, as_root or privileged"
                                      : "timeout=, optional, as_root or privileged",
                word);
}

static int parse_program(struct option_call *call, enum program_kind kind)
{
    struct program_def program = { .limit_ns =
                                       kind == PROGRAM_PROBE ? PROBE_LIMIT_NS : PROGRAM_LIMIT_NS,
                                   .failures = 3 };
    for (program.argv = call->args; *program.argv && **program.argv != '/'; program.argv++)
        if (parse_program_setting(call, kind, *program.argv, &program) < 0)
            return -EINVAL;
    if (!*program.argv)
        return fail(call->failure, "the program is missing");
    for (char **arg = program.argv + 1; *arg; arg++)
        if (expand_check(*arg, call->failure) < 0)
            return -EINVAL;
    return APPEND(call, call->def->programs[kind], program.argv, program.limit_ns, program.every_ns,
                  program.failures, program.is_optional, program.privilege, program.may_skip,
                  program.if_ready);
}

static int parse_before_start(struct option_call *call)
{
    return parse_program(call, PROGRAM_BEFORE_START);
}

static int parse_after_start(struct option_call *call)
{
    return parse_program(call, PROGRAM_AFTER_START);
}

static int parse_to_reload(struct option_call *call)
{
    return parse_program(call, PROGRAM_TO_RELOAD);
}

static int parse_to_stop(struct option_call *call)
{
    return parse_program(call, PROGRAM_TO_STOP) ?: imply_grace(call);
}

static int parse_after_stop(struct option_call *call)
{
    return parse_program(call, PROGRAM_AFTER_STOP);
}

static int parse_probe(struct option_call *call)
{
    return call->def->programs[PROGRAM_PROBE] ? fail(call->failure, "it has a probe already")
                                              : parse_program(call, PROGRAM_PROBE);
}

static int check_only_announcement(struct option_call *call)
{
    return call->def->ready_fd || call->def->bus_name
               ? fail(call->failure, "a service has one 'ready_fd' or 'ready_dbus' at most")
               : 0;
}

static int parse_ready_fd(struct option_call *call)
{
    return check_only_announcement(call)
               ?: value_int(call->args[0], 1, READY_FD_MAX, &call->def->ready_fd, call->failure);
}

static int parse_ready_dbus(struct option_call *call)
{
    const char *name = call->args[0];
    if (!strchr(name, '.') || strlen(name) > 255 || strpbrk(name, ":@") ||
        property_name_fault(name))
        return fail(call->failure, "'%s' is not a bus name such as org.example.Daemon", name);
    if (check_only_announcement(call) < 0)
        return -EINVAL;
    call->def->bus_name = name;
    return 0;
}

static int parse_start_timeout(struct option_call *call)
{
    int error = value_seconds(call->args[0], &call->def->start_timeout_ns, call->failure);
    call->def->has_start_timeout |= error == 0;
    return error;
}

static int parse_forking(struct option_call *call)
{
    if (call->args[0] && option_path(call, call->args[0]) < 0)
        return -EINVAL;
    call->def->pid_file = call->args[0];
    if (!call->def->has_start_timeout)
        call->def->start_timeout_ns = FORKING_LIMIT_NS;
    return 0;
}

static int parse_restart_policy(struct option_call *call)
{
    static const char *const names[] = { "always", "on-failure", "never", "on-abnormal", NULL };
    static const enum restart_policy policies[] = { RESTART_ALWAYS, RESTART_ON_FAILURE,
                                                    RESTART_NEVER, RESTART_ON_ABNORMAL };
    int index = word_index(call->args[0], names);
    if (index < 0)
        return fail(call->failure, "expected always, on-failure, on-abnormal or never, not '%s'",
                    call->args[0]);
    call->def->restart_policy = policies[index];
    return 0;
}

static int parse_restart_backoff(struct option_call *call)
{
    return option_period(call, call->args[0], &call->def->backoff_max_ns);
}

static int parse_restart_delay(struct option_call *call)
{
    return value_seconds(call->args[0], &call->def->restart_delay_ns, call->failure);
}

static int parse_statuses(struct option_call *call, struct success_status **list)
{
    struct success_status *before = *list;
    for (char **arg = call->args; *arg; arg++) {
        struct success_status *status = arena_alloc(call->arena, sizeof(*status));
        if (!status)
            return -ENOMEM;
        status->is_signal = !parse_int(*arg, 0, 255, &status->number);
        if (status->is_signal && value_signal(*arg, &status->number, call->failure) < 0)
            return fail(call->failure, "'%s' is not an exit status or a signal's name", *arg);
        status->next = before;
        before = status;
    }
    *list = before;
    return 0;
}

static int parse_success_status(struct option_call *call)
{
    return parse_statuses(call, &call->def->successes);
}

static int parse_final_status(struct option_call *call)
{
    return parse_statuses(call, &call->def->final_statuses);
}

static int parse_failure_limit(struct option_call *call)
{
    int count;
    int64_t window_ns;
    if (value_int(call->args[0], 1, FAILURE_LIMIT_MAX, &count, call->failure) < 0 ||
        value_duration(call->args[1], &window_ns, call->failure) < 0)
        return -EINVAL;
    if (window_ns == 0)
        return fail(call->failure, "the time must be more than 0");
    call->def->failure_limit = count;
    call->def->failure_window_ns = window_ns;
    return 0;
}

static int parse_every(struct option_call *call)
{
    int64_t period_ns, first_ns = 0;
    const char *first = call->args[1] ? after_prefix(call->args[1], "first=") : "0";
    if (!first)
        return fail(call->failure, "expected first=TIME, not '%s'", call->args[1]);
    if (value_duration(call->args[0], &period_ns, call->failure) < 0 ||
        value_duration(first, &first_ns, call->failure) < 0)
        return -EINVAL;
    if (period_ns < 10 * MILLISECOND)
        return fail(call->failure, "the period must be 0.01 seconds or more");
    call->def->period_ns = period_ns;
    call->def->first_run_ns = first_ns;
    return 0;
}

static int parse_calendar(struct option_call *call)
{
    AUTO_BUFFER struct buffer text = { 0 };
    struct calendar *calendar = arena_alloc(call->arena, sizeof(*calendar));
    for (char **arg = call->args; *arg; arg++)
        buffer_printf(&text, text.length ? " %s" : "%s", *arg);
    if (!calendar || text.failed)
        return -ENOMEM;
    if (calendar_parse(buffer_text(&text), calendar, call->failure) < 0)
        return -EINVAL;
    calendar->next = call->def->calendars;
    call->def->calendars = calendar;
    return 0;
}

static int parse_random_delay(struct option_call *call)
{
    return value_duration(call->args[0], &call->def->random_delay_ns, call->failure);
}

static int parse_no_defaults(struct option_call *call)
{
    for (char **arg = call->args; *arg; arg++)
        if (!option_find(*arg))
            return fail(call->failure, "there is no option '%s'", *arg);
    return 0;
}

/* clang-format off */
const struct option_spec life_options[] = {
    { "after", 1, ARGS_UNLIMITED, OURS, NO_CHILD_SETUP, KEYED, .parse = parse_after, .roles = "s*" },
    { "after_start", 1, ARGS_UNLIMITED, OURS, NO_CHILD_SETUP, .parse = parse_after_start },
    { "after_stop", 1, ARGS_UNLIMITED, OURS, NO_CHILD_SETUP, .parse = parse_after_stop },
    { "assert", 1, 2, OURS, NO_CHILD_SETUP, CONFINES, NO_DEFAULT, .parse = parse_assert },
    { "before", 1, ARGS_UNLIMITED, OURS, NO_CHILD_SETUP, KEYED, .parse = parse_before, .roles = "s*" },
    { "before_start", 1, ARGS_UNLIMITED, OURS, NO_CHILD_SETUP, CONFINES, .parse = parse_before_start },
    { "calendar", 1, 4, OURS, NO_CHILD_SETUP, CONFINES, NO_DEFAULT, .parse = parse_calendar, .subject = "restart" },
    { "catch_up", 0, 0, OURS, NO_CHILD_SETUP, FLAG(catches_up) },
    { "every", 1, 2, OURS, NO_CHILD_SETUP, NO_DEFAULT, .parse = parse_every, .subject = "restart" },
    { "failure_limit", 2, 2, OURS, NO_CHILD_SETUP, .parse = parse_failure_limit },
    { "final_status", 1, ARGS_UNLIMITED, OURS, NO_CHILD_SETUP, .parse = parse_final_status },
    { "forking", 0, 1, OURS, NO_DEFAULT, FLAG(forking), .parse = parse_forking },
    { "kill_mode", 1, 1, OURS, NO_CHILD_SETUP, .parse = parse_kill_mode },
    { "must_get_ready", 0, 0, OURS, NO_CHILD_SETUP, FLAG(must_get_ready) },
    { "no_defaults", 0, ARGS_UNLIMITED, OURS, NO_CHILD_SETUP, NO_DEFAULT, .parse = parse_no_defaults },
    { "on_demand", 0, 0, OURS, NO_CHILD_SETUP, NO_DEFAULT, FLAG(on_demand) },
    { "only_if", 1, 2, OURS, NO_CHILD_SETUP, CONFINES, NO_DEFAULT, .parse = parse_only_if },
    { "probe", 1, ARGS_UNLIMITED, OURS, NO_CHILD_SETUP, NO_DEFAULT, .parse = parse_probe },
    { "random_delay", 1, 1, OURS, NO_CHILD_SETUP, .parse = parse_random_delay },
    { "ready_dbus", 1, 1, OURS, NO_CHILD_SETUP, NO_DEFAULT, .parse = parse_ready_dbus },
    { "ready_fd", 1, 1, OURS, NO_CHILD_SETUP, NO_DEFAULT, .parse = parse_ready_fd },
    { "reload_signal", 1, 1, OURS, NO_CHILD_SETUP, .parse = parse_reload_signal, .subject = "reload" },
    { "remain", 0, 0, OURS, NO_CHILD_SETUP, NO_DEFAULT, FLAG(remains), .subject = "restart" },
    { "requires", 1, ARGS_UNLIMITED, OURS, NO_CHILD_SETUP, CONFINES, KEYED, .parse = parse_requires, .roles = "s*" },
    { "restart_backoff", 1, 1, OURS, NO_CHILD_SETUP, .parse = parse_restart_backoff },
    { "restart_delay", 1, 1, OURS, NO_CHILD_SETUP, .parse = parse_restart_delay },
    { "restart_policy", 1, 1, OURS, NO_CHILD_SETUP, .parse = parse_restart_policy, .subject = "restart" },
    { "start_timeout", 1, 1, OURS, NO_CHILD_SETUP, .parse = parse_start_timeout },
    { "stop_signal", 1, 1, OURS, NO_CHILD_SETUP, .parse = parse_stop_signal },
    { "success_status", 1, ARGS_UNLIMITED, OURS, NO_CHILD_SETUP, .parse = parse_success_status },
    { "to_reload", 1, ARGS_UNLIMITED, OURS, NO_CHILD_SETUP, .parse = parse_to_reload, .subject = "reload" },
    { "to_stop", 1, ARGS_UNLIMITED, OURS, NO_CHILD_SETUP, .parse = parse_to_stop },
    { "wait_for", 1, ARGS_UNLIMITED, OURS, NO_CHILD_SETUP, CONFINES, KEYED, .parse = parse_wait_for },
    { NULL },
};
/* clang-format on */
