#include "init/service/messages.h"

#include <limits.h>
#include <sched.h>

#include "init/service/machine.h"
#include "init/service/run_parts.h"
#include "lib/strings.h"

#define STATUS_TEXT_MAX 200
/* About ten years. Sums of such times cannot overflow. */
#define MICROSECONDS_MAX ((int64_t)1 << 48)

/* False if it is no number. */
static bool parse_microseconds(const char *text, int64_t *ns)
{
    if (!*text || text[strspn(text, "0123456789")])
        return false;
    *ns = (int64_t)MIN(strtoull(text, NULL, 10), MICROSECONDS_MAX) * 1000;
    return true;
}

static void take_ready(struct run *run, const char *value)
{
    if (equal(value, "1"))
        run->awaits &= ~AWAITS_MESSAGE;
}

static void take_reloading(struct run *run, const char *value)
{
    if (equal(value, "1"))
        run_handle(run, RUN_SAYS_RELOADING);
}

static void take_stopping(struct run *run, const char *value)
{
    /* To exit is what a job is for. */
    if (equal(value, "1") && !run->service->oneshot && !run->def->remains)
        run_handle(run, RUN_SAYS_STOPPING);
}

static void take_status(struct run *run, const char *value)
{
    free(run->service->status_text);
    run->service->status_text = *value ? strndup(value, STATUS_TEXT_MAX) : NULL;
}

static void note_alive(struct run *run)
{
    run->alive_ns = system_of(run)->now();
    run->suspend_skips = 0;
}

static void take_watchdog(struct run *run, const char *value)
{
    if (equal(value, "1"))
        note_alive(run);
    else if (equal(value, "trigger"))
        run_handle(run, RUN_MISSES_WATCHDOG);
}

static void take_watchdog_period(struct run *run, const char *value)
{
    if (parse_microseconds(value, &run->watchdog_ns))
        note_alive(run);
}

static void take_extension(struct run *run, const char *value)
{
    int64_t ns;
    if (parse_microseconds(value, &ns))
        run->extended_ns = system_of(run)->now() + ns;
}

static void take_main_pid(struct run *run, const char *value)
{
    pid_t pid;
    if (!parse_int(value, 2, INT_MAX, &pid) || pid == run_main_pid(run) || !run_main_pid(run) ||
        run->phase > PHASE_TERM)
        return;
    if (run->def->namespaces & CLONE_NEWPID) {
        log_info("service '%s': MAINPID= is ignored in a pid namespace", run->def->name);
    } else if (pid == run->side.pid || system_of(run)->relation(run, pid) == RELATION_NONE) {
        log_warning("service '%s' names pid %d as its main process, which is not one of its own",
                    run->def->name, pid);
    } else if (run->is_guarded) {
        system_of(run)->signal(run, SIGNAL_NEW_MAIN, pid);
    } else {
        run->main_pid = pid;
        if (run_follow_main(run) && run->phase == PHASE_TERM)
            system_of(run)->signal(run, SIGNAL_MAIN, run->def->stop_signal);
    }
}

/* In the order in which they count, whatever their order in a message. */
static const struct {
    const char *prefix;
    void (*take)(struct run *run, const char *value);
    bool needs_main_process; /* as workers that have inherited the socket say it too */
} assignments[] = {
    { "MAINPID=", take_main_pid },
    { "STATUS=", take_status },
    { "WATCHDOG_USEC=", take_watchdog_period },
    { "RELOADING=", take_reloading },
    { "READY=", take_ready },
    { "STOPPING=", take_stopping, true },
    { "WATCHDOG=", take_watchdog },
    { "EXTEND_TIMEOUT_USEC=", take_extension },
};

void run_take_message(struct run *run, pid_t sender, char *text)
{
    const char *values[ARRAY_SIZE(assignments)] = { 0 };
    if (run->phase >= PHASE_KILL)
        return;
    for (const char *line; (line = strsep(&text, "\n"));)
        for (size_t i = 0; i < ARRAY_SIZE(assignments); i++)
            values[i] = after_prefix(line, assignments[i].prefix) ?: values[i];
    for (size_t i = 0; i < ARRAY_SIZE(assignments); i++)
        if (values[i] && (!assignments[i].needs_main_process || sender == run_main_pid(run)))
            assignments[i].take(run, values[i]);
    service_handle(run->service, SERVICE_RECHECK);
}

void run_take_report(struct run *run, pid_t main_pid)
{
    run->main_pid = main_pid;
    run->has_started = true;
    service_handle(run->service, SERVICE_RECHECK);
}
