#include "init/rc/definition.h"

#include <signal.h>
#include <sys/wait.h>

#include "lib/clock.h"
#include "lib/strings.h"

void service_def_init(struct service_def *def, const char *name, char **argv, struct origin origin)
{
    static char *default_classes[] = { "default", NULL };
    *def = (struct service_def){
        .origin = origin,
        .name = name,
        .argv = argv,
        .classes = default_classes,
        .critical_window_minutes = 4,
        .critical_target = "recovery",
        .restart_period_ns = 5 * SECOND,
        .after_timeout_ns = 30 * SECOND,
        .stop_signal = SIGTERM,
        .reload_signal = SIGHUP,
        .umask = 077,
        .log_file_size = MIB,
        .memory_bytes = -1,
        .memory_percent = -1,
    };
}

int service_def_from_exec(struct service_def *def, char **args, struct origin origin,
                          struct arena *arena, struct failure *failure)
{
    int separator = word_index("--", (const char *const *)args);
    /* A label has no slash, so in `exec /bin/ls -- x` the "--" is the program's. */
    if (args[0][0] == '/')
        separator = -1;
    service_def_init(def, "exec", args + separator + 1, origin);
    def->oneshot = true;
    if (!def->argv[0])
        return fail(failure, "no program follows '--'");
    if (separator >= 1 && !equal(args[0], "-"))
        def->label = args[0];
    if (separator >= 2)
        def->user = args[1];
    if (separator >= 3 && !(def->groups = arena_words(arena, args + 2, (size_t)separator - 2)))
        return fail_no_memory(failure);
    return 0;
}

/* The saved state holds fingerprints, so the same lines must always give the same one. */
void service_def_add_fingerprint(struct service_def *def, const char *keyword, char *const *args)
{
    def->fingerprint = hash_bytes(def->fingerprint, keyword, strlen(keyword) + 1);
    for (; *args; args++)
        def->fingerprint = hash_bytes(def->fingerprint, *args, strlen(*args) + 1);
    def->fingerprint = hash_bytes(def->fingerprint, "\n", 1);
}

void service_def_drop_line(struct service_def *def, struct origin origin)
{
    if (def->dropped_line)
        return;
    def->dropped_file = origin.file;
    def->dropped_line = origin.line;
}

int service_def_check_whole(const struct service_def *def, struct failure *failure)
{
    if (!def->dropped_line)
        return 0;
    bool is_own = equal(def->dropped_file, def->origin.file);
    return fail(failure, "line %u%s%s would have confined it, but was dropped for an error",
                def->dropped_line, is_own ? "" : " of ", is_own ? "" : def->dropped_file);
}

bool service_def_limits_memory(const struct service_def *def)
{
    list_each(setting, def->cgroup_settings)
        if (after_prefix(setting->attribute, "memory.") && !setting->is_hint)
            return true;
    return def->memory_bytes >= 0 || def->memory_percent >= 0 || def->memory_properties;
}

static bool is_listed(const struct success_status *list, int wait_status)
{
    bool is_signal = WIFSIGNALED(wait_status);
    list_each(status, list)
        if (status->is_signal == is_signal &&
            status->number == (is_signal ? WTERMSIG(wait_status) : WEXITSTATUS(wait_status)))
            return true;
    return false;
}

bool service_def_takes_as_success(const struct service_def *def, int wait_status)
{
    return wait_status == 0 || is_listed(def->successes, wait_status);
}

bool service_def_takes_as_final(const struct service_def *def, int wait_status)
{
    return is_listed(def->final_statuses, wait_status);
}

int64_t service_def_program_time(const struct service_def *def, enum program_kind kind)
{
    const int64_t most_ns = INT32_MAX * SECOND / 4;
    int64_t total_ns = 0;
    list_each(program, def->programs[kind])
        total_ns = MIN(total_ns + program->limit_ns, most_ns);
    return total_ns;
}

bool service_def_tells_readiness(const struct service_def *def)
{
    return def->notify || def->ready_fd || def->bus_name || def->programs[PROGRAM_PROBE];
}
