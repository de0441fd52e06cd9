/* Android's options, and those of ours that stand among them. */

#include <fcntl.h>
#include <linux/input-event-codes.h>
#include <sched.h>
#include <strings.h>
#include <sys/resource.h>

#include "init/rc/option_rows.h"
#include "init/rc/parser.h"
#include "init/rc/values.h"
#include "lib/clock.h"
#include "lib/expand.h"
#include "lib/strings.h"

#define KEYCODES_MAX 32 /* as in the table below */
#define IOPRIO_CLASS_SHIFT 13

TEXT_OPTION(parse_user, user)
TEXT_OPTION(parse_seclabel, label)
LIST_OPTION(parse_class, classes)
LIST_OPTION(parse_group, groups)
LIST_OPTION(parse_writepid, writepid)

static int expand_in_place(struct option_call *call, char **word)
{
    AUTO_BUFFER struct buffer expanded = { 0 };
    int error = expand(*word, call->reader->properties, &expanded, call->failure);
    if (error < 0)
        return error;
    *word = arena_string(call->arena, buffer_text(&expanded));
    return *word ? 0 : -ENOMEM;
}

static int parse_capability_set(struct option_call *call, uint64_t *result)
{
    uint64_t set = 0;
    for (char **name = call->args; *name; name++) {
        int number = capability_number(*name);
        if (number < 0) {
            return fail(call->failure, "unknown capability '%s'%s", *name,
                        strncasecmp(*name, "CAP_", 4) == 0 ? "; leave out the CAP_" : "");
        }
        set |= 1ULL << number;
    }
    *result = set;
    return 0;
}

static int parse_capabilities(struct option_call *call)
{
    return parse_capability_set(call, &call->def->capabilities);
}

static int parse_bounding_set(struct option_call *call)
{
    return parse_capability_set(call, &call->def->bounding_set);
}

static int parse_console(struct option_call *call)
{
    if (call->def->stdio_to_kmsg)
        return fail(call->failure, "'console' and 'stdio_to_kmsg' exclude each other");
    call->def->console = call->args[0] ?: "";
    return 0;
}

static int parse_stdio_to_kmsg(struct option_call *call)
{
    if (call->def->console)
        return fail(call->failure, "'console' and 'stdio_to_kmsg' exclude each other");
    call->def->stdio_to_kmsg = true;
    return 0;
}

static int parse_critical(struct option_call *call)
{
    struct service_def changed = *call->def;
    changed.critical = true;
    for (char **arg = call->args; *arg; arg++) {
        int error = after_prefix(*arg, "window=") ? expand_in_place(call, arg) : 0;
        if (error < 0)
            return error;
        const char *window = after_prefix(*arg, "window="), *target = after_prefix(*arg, "target=");
        if (target)
            changed.critical_target = target;
        else if (!window)
            return fail(call->failure, "expected window=MINUTES or target=NAME, not '%s'", *arg);
        else if (equal(window, "off"))
            changed.critical = false;
        else if (value_int(window, 0, 525600, &changed.critical_window_minutes, call->failure) < 0)
            return -EINVAL;
    }
    *call->def = changed;
    return 0;
}

static int parse_enter_namespace(struct option_call *call)
{
    if (!equal(call->args[0], "net"))
        return fail(call->failure, "only a 'net' namespace can be entered, not '%s'",
                    call->args[0]);
    if (call->def->net_namespace)
        return fail(call->failure, "only one network namespace can be entered");
    call->def->net_namespace = call->args[1];
    call->def->namespaces |= CLONE_NEWNS;
    return 0;
}

static int parse_namespace(struct option_call *call)
{
    int flags = CLONE_NEWNS;
    for (char **kind = call->args; *kind; kind++) {
        if (!IS_ONE_OF(*kind, "pid", "mnt"))
            return fail(call->failure, "the namespace must be 'pid' or 'mnt', not '%s'", *kind);
        flags |= equal(*kind, "pid") ? CLONE_NEWPID : 0;
    }
    call->def->namespaces |= flags;
    return 0;
}

static int parse_file(struct option_call *call)
{
    if (!IS_ONE_OF(call->args[1], "r", "w", "rw"))
        return fail(call->failure, "the access must be r, w or rw, not '%s'", call->args[1]);
    int error = expand_in_place(call, &call->args[0]);
    if (error < 0 || (error = option_path(call, call->args[0])) < 0 ||
        (error = option_count_descriptor(call)) < 0)
        return error;
    return APPEND(call, call->def->files, call->args[0],
                  equal(call->args[1], "r")   ? O_RDONLY
                  : equal(call->args[1], "w") ? O_WRONLY
                                              : O_RDWR);
}

static int parse_shared_kallsyms(struct option_call *call)
{
    int error = option_count_descriptor(call);
    call->def->shares_kallsyms |= error == 0;
    return error;
}

static int parse_socket(struct option_call *call)
{
    struct socket_kind kind;
    mode_t mode;
    const char *name = call->args[0];
    if (!*name || strlen(name) > 95 || strstr(name, ".."))
        return fail(call->failure, "a socket's name has 1 to 95 bytes and no '..'");
    if (IS_ONE_OF(name, "property_service", "initctl", "notify"))
        return fail(call->failure, "the socket '%s' is init's own", name);
    if (value_socket_kind(call->args[1], &kind, call->failure) < 0 ||
        value_mode(call->args[2], &mode, call->failure) < 0)
        return -EINVAL;
    list_each(other, call->def->sockets)
        if (equal(other->name, name))
            return fail(call->failure, "the service has a socket '%s' already", name);
    const char *user = call->count > 3 ? call->args[3] : NULL,
               *group = call->count > 4 ? call->args[4] : NULL,
               *label = call->count > 5 ? call->args[5] : NULL;
    return option_count_descriptor(call)
               ?: APPEND(call, call->def->sockets, name, kind, mode, user, group, label);
}

static int parse_setting(struct option_call *call, const char *text, int min, int max,
                         struct setting *setting)
{
    int error = value_int(text, min, max, &setting->value, call->failure);
    setting->given |= error == 0;
    return error;
}

static int parse_ioprio(struct option_call *call)
{
    int class = word_index(call->args[0], (const char *const[]){ "rt", "be", "idle", NULL }) + 1;
    if (class == 0)
        return fail(call->failure, "the class must be rt, be or idle, not '%s'", call->args[0]);
    int error = parse_setting(call, call->args[1], 0, 7, &call->def->ioprio);
    if (error == 0)
        call->def->ioprio.value |= class << IOPRIO_CLASS_SHIFT;
    return error;
}

static int parse_priority(struct option_call *call)
{
    return parse_setting(call, call->args[0], -20, 19, &call->def->priority);
}

static int parse_oom_score_adjust(struct option_call *call)
{
    return parse_setting(call, call->args[0], -1000, 1000, &call->def->oom_score_adjust);
}

static int parse_keycodes(struct option_call *call)
{
    char *listed[KEYCODES_MAX + 1] = { 0 }, **codes = call->args;
    if (call->count == 1 && codes[0][0] == '$') {
        char *list = codes[0];
        int error = expand_in_place(call, &list);
        if (error < 0 || equal(list, "none"))
            return error;
        for (size_t i = 0; i < KEYCODES_MAX; i++)
            listed[i] = strsep(&list, ",");
        codes = listed;
    }
    uint16_t *keycodes = arena_alloc(call->arena, KEYCODES_MAX * sizeof(*keycodes));
    if (!keycodes)
        return -ENOMEM;
    size_t count = 0;
    for (int code; codes[count]; keycodes[count++] = (uint16_t)code)
        if (value_int(codes[count], 0, KEY_MAX, &code, call->failure) < 0)
            return -EINVAL;
    call->def->keycodes = keycodes;
    call->def->keycode_count = count;
    return 0;
}

static int parse_onrestart(struct option_call *call)
{
    struct command *command;
    int error = command_parse(call->commands, call->arena, call->args, call->count, call->origin,
                              &command, call->failure);
    return error < 0 ? error : vector_push(&call->def->onrestart, command) ? 0 : -ENOMEM;
}

static int parse_reboot_on_failure(struct option_call *call)
{
    int error = value_power_request(call->args[0], call->failure);
    if (error == 0)
        call->def->reboot_on_failure = call->args[0];
    return error;
}

static int parse_restart_period(struct option_call *call)
{
    return value_seconds(call->args[0], &call->def->restart_period_ns, call->failure);
}

static int parse_stop_timeout(struct option_call *call)
{
    int error = value_seconds(call->args[0], &call->def->stop_timeout_ns, call->failure);
    call->def->has_stop_timeout |= error == 0;
    return error;
}

static int parse_timeout_period(struct option_call *call)
{
    return option_period(call, call->args[0], &call->def->timeout_ns);
}

static int parse_watchdog(struct option_call *call)
{
    if (call->args[1] && !equal(call->args[1], "from_ready"))
        return fail(call->failure, "expected from_ready, not '%s'", call->args[1]);
    int error = option_period(call, call->args[0], &call->def->watchdog_ns);
    if (error == 0)
        call->def->watchdog_from_ready = call->args[1];
    return error;
}

static int parse_log(struct option_call *call)
{
    struct service_def changed = *call->def;
    changed.log = true;
    for (char **arg = call->args; *arg; arg++) {
        const char *path = after_prefix(*arg, "file="), *size = after_prefix(*arg, "size=");
        if (path && (option_path(call, path) < 0 || strlen(path) >= KIB))
            return fail(call->failure,
                        "the log file's path must be absolute, and shorter than 1 KiB");
        if (size && (!parse_size(size, &changed.log_file_size) ||
                     changed.log_file_size < (int64_t)(4 * KIB)))
            return fail(call->failure, "'%s' is not a size of 4K or more", size);
        if (!path && !size && !IS_ONE_OF(*arg, "kmsg", "syslog", "pty"))
            return fail(call->failure,
                        "expected kmsg, syslog, pty, file=PATH or size=SIZE, not '%s'", *arg);
        changed.log_file = path ?: changed.log_file;
        changed.log_through_pty |= equal(*arg, "pty");
        changed.log_to_kmsg |= equal(*arg, "kmsg");
        changed.log_to_syslog |= equal(*arg, "syslog");
    }
    *call->def = changed;
    return 0;
}

static int parse_gentle_kill(struct option_call *call)
{
    call->def->stop_timeout_ns = MAX(call->def->stop_timeout_ns, 200 * MILLISECOND);
    return 0;
}

static int parse_shutdown(struct option_call *call)
{
    if (!equal(call->args[0], "critical"))
        return fail(call->failure, "expected 'shutdown critical', not 'shutdown %s'",
                    call->args[0]);
    call->def->shutdown_critical = true;
    return 0;
}

static int parse_directory(struct option_call *call)
{
    bool is_optional = call->args[0][0] == '-';
    if (option_path(call, call->args[0] + is_optional) < 0)
        return -EINVAL;
    call->def->directory = call->args[0] + is_optional;
    call->def->directory_is_optional = is_optional;
    return 0;
}

static int parse_rlimit(struct option_call *call)
{
    int resource;
    struct rlimit limit;
    return value_rlimit(call->args, &resource, &limit, call->failure)
               ?: APPEND(call, call->def->limits, resource, limit);
}

static int parse_setenv(struct option_call *call)
{
    return value_variable_name(call->args[0], call->failure)
               ?: APPEND(call, call->def->variables, call->args[0], call->args[1]);
}

static int parse_interface(struct option_call *call)
{
    const char *name = arena_format(call->arena, "%s/%s", call->args[0], call->args[1]);
    return name ? APPEND(call, call->def->interfaces, name) : -ENOMEM;
}

static int parse_task_profiles(struct option_call *call)
{
    int error = 0;
    for (char **name = call->args; *name && error == 0; name++)
        error = APPEND(call, call->def->task_profiles, *name);
    return error;
}

static int parse_amount(struct option_call *call, int64_t *amount)
{
    int64_t bytes;
    if (!parse_size(call->args[0], &bytes))
        return fail(call->failure, "'%s' is not a size such as 65536 or 64M", call->args[0]);
    *amount = bytes;
    return 0;
}

static int parse_memory_bytes(struct option_call *call)
{
    return parse_amount(call, &call->def->memory_bytes);
}

static int parse_memory_percent(struct option_call *call)
{
    int percent, error = value_int(call->args[0], 0, 200, &percent, call->failure);
    if (error == 0)
        call->def->memory_percent = percent;
    return error;
}

static int parse_memory_property(struct option_call *call)
{
    return APPEND(call, call->def->memory_properties, call->args[0]);
}

static int parse_soft_limit(struct option_call *call)
{
    return parse_amount(call, &(int64_t){ 0 })
               ?: APPEND(call, call->def->cgroup_settings, "memory.low", call->args[0], true);
}

/* cgroup2 can only forbid swap or allow it. */
static int parse_swappiness(struct option_call *call)
{
    int percent;
    return value_int(call->args[0], 0, 200, &percent, call->failure)
               ?: APPEND(call, call->def->cgroup_settings, "memory.swap.max", percent ? "max" : "0",
                         true);
}

static int parse_cgroup(struct option_call *call)
{
    const char *name = call->args[0];
    if (!strchr(name, '.') || name[0] == '.' || strchr(name, '/') ||
        IS_ONE_OF(name, "cgroup.procs", "cgroup.threads", "cgroup.kill"))
        return fail(call->failure, "'%s' is not a cgroup setting such as memory.max or cpu.weight",
                    name);
    return APPEND(call, call->def->cgroup_settings, name, call->args[1], false);
}

/* clang-format off */
const struct option_spec basic_options[] = {
    { "bounding_set", 0, ARGS_UNLIMITED, OURS, CONFINES, FLAG(has_bounding_set), .parse = parse_bounding_set },
    { "capabilities", 0, ARGS_UNLIMITED, CONFINES, FLAG(limits_capabilities), .parse = parse_capabilities },
    { "capability", 0, ARGS_UNLIMITED, NO_CHILD_SETUP },
    { "cgroup", 2, 2, OURS, NO_CHILD_SETUP, CONFINES, .parse = parse_cgroup, KEYED },
    { "class", 1, ARGS_UNLIMITED, NO_CHILD_SETUP, .parse = parse_class },
    { "console", 0, 1, .parse = parse_console, .subject = "output" },
    { "critical", 0, 2, NO_CHILD_SETUP, .parse = parse_critical },
    { "disabled", 0, 0, NO_CHILD_SETUP, FLAG(disabled) },
    { "enter_namespace", 2, 2, CONFINES, .parse = parse_enter_namespace },
    { "file", 2, 2, .parse = parse_file },
    { "gentle_kill", 0, 0, NO_CHILD_SETUP, .parse = parse_gentle_kill, .subject = "grace" },
    { "group", 1, 33, NO_CHILD_SETUP, CONFINES, .parse = parse_group, .roles = "g*" },
    { "interface", 2, 2, NO_CHILD_SETUP, .parse = parse_interface, NO_DEFAULT },
    { "ioprio", 2, 2, .parse = parse_ioprio },
    { "keycodes", 1, 32, NO_CHILD_SETUP, .parse = parse_keycodes, NO_DEFAULT },
    { "log", 0, 5, OURS, NO_CHILD_SETUP, .parse = parse_log, .subject = "output" },
    { "memcg.limit_in_bytes", 1, 1, NO_CHILD_SETUP, CONFINES, .parse = parse_memory_bytes },
    { "memcg.limit_percent", 1, 1, NO_CHILD_SETUP, CONFINES, .parse = parse_memory_percent },
    { "memcg.limit_property", 1, 1, NO_CHILD_SETUP, CONFINES, .parse = parse_memory_property },
    { "memcg.soft_limit_in_bytes", 1, 1, NO_CHILD_SETUP, .parse = parse_soft_limit },
    { "memcg.swappiness", 1, 1, NO_CHILD_SETUP, .parse = parse_swappiness },
    { "namespace", 1, 2, CONFINES, .parse = parse_namespace },
    { "no_new_privs", 0, 0, OURS, CONFINES, FLAG(no_new_privs) },
    { "notify", 0, 0, OURS, NO_CHILD_SETUP, FLAG(notify) },
    { "oneshot", 0, 0, NO_CHILD_SETUP, FLAG(oneshot), .subject = "restart" },
    { "onrestart", 1, ARGS_UNLIMITED, NO_CHILD_SETUP, .parse = parse_onrestart },
    { "oom_score_adjust", 1, 1, .parse = parse_oom_score_adjust },
    { "override", 0, 0, NO_CHILD_SETUP, FLAG(override), NO_DEFAULT },
    { "priority", 1, 1, .parse = parse_priority },
    { "reboot_on_failure", 1, 1, NO_CHILD_SETUP, .parse = parse_reboot_on_failure },
    { "restart_period", 1, 1, NO_CHILD_SETUP, .parse = parse_restart_period },
    { "rlimit", 3, 3, CONFINES, .parse = parse_rlimit, KEYED },
    { "seclabel", 1, 1, NO_CHILD_SETUP, CONFINES, .parse = parse_seclabel },
    { "setenv", 2, 2, NO_CHILD_SETUP, .parse = parse_setenv, KEYED },
    { "shared_kallsyms", 0, 0, NO_CHILD_SETUP, .parse = parse_shared_kallsyms },
    { "shutdown", 1, 1, NO_CHILD_SETUP, .parse = parse_shutdown },
    { "sigstop", 0, 0, FLAG(sigstop) },
    { "socket", 3, 6, NO_CHILD_SETUP, .parse = parse_socket, .roles = "---ug", NO_DEFAULT },
    { "stdio_to_kmsg", 0, 0, .parse = parse_stdio_to_kmsg, .subject = "output" },
    { "stop_timeout", 1, 1, OURS, NO_CHILD_SETUP, .parse = parse_stop_timeout, .subject = "grace" },
    { "task_profiles", 1, ARGS_UNLIMITED, .parse = parse_task_profiles },
    { "timeout_period", 1, 1, NO_CHILD_SETUP, .parse = parse_timeout_period },
    { "updatable", 0, 0, NO_CHILD_SETUP, FLAG(updatable) },
    { "user", 1, 1, NO_CHILD_SETUP, CONFINES, .parse = parse_user, .roles = "u" },
    { "watchdog", 1, 2, OURS, NO_CHILD_SETUP, .parse = parse_watchdog },
    { "working_directory", 1, 1, OURS, .parse = parse_directory },
    { "writepid", 1, ARGS_UNLIMITED, .parse = parse_writepid },
    { NULL },
};
/* clang-format on */
