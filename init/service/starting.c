#include "init/service/step.h"

#define LAUNCH_RETRY_NS SECOND
#define QUICK_RETRIES 5
#define SLOW_RETRY_NS (5 * SECOND)
#define EXCUSES_MAX 3

/* As while a package is upgraded, or an adapter is unplugged. */
static bool tells_of_an_absence(int error)
{
    static const int errors[] = { ENOENT, ENOTDIR, ETXTBSY, ENOEXEC, ELIBBAD,
                                  EACCES, ENXIO,   ENODEV,  EIO,     EBUSY };
    for (size_t i = 0; i < ARRAY_SIZE(errors); i++)
        if (error == -errors[i])
            return true;
    return false;
}

int64_t step_retry_delay(const struct step *step, int error)
{
    if (error_is_transient(error))
        return LAUNCH_RETRY_NS;
    if (error != -EADDRINUSE && !(step->run->has_worked && tells_of_an_absence(error)))
        return 0;
    return step->run->short_runs <= QUICK_RETRIES ? LAUNCH_RETRY_NS : SLOW_RETRY_NS;
}

static enum service_state fail_to_start(const struct step *step)
{
    struct service_run *run = step->run;
    run->reason = REASON_CANNOT_START;
    run->ready = false;
    run->short_runs++;
    graph_note_failure(step->service);
    int64_t delay_ns = step->supervisor->closing ? 0 : step_retry_delay(step, step->error);
    if (step->def->reboot_on_failure && !(delay_ns && error_is_transient(step->error))) {
        step->effects->take_down(step->service, step->def->reboot_on_failure,
                                 "could not be started");
        delay_ns = 0;
    }
    if (!delay_ns)
        return step_pause(step, SERVICE_DISABLED);
    run->restart_at_ns = step->now + delay_ns;
    return step_await_restart(step);
}

static int64_t watchdog_deadline(const struct step *step)
{
    return step->def->watchdog_ns && step->run->has_started
               ? step->run->alive_ns + step->def->watchdog_ns
               : INT64_MAX;
}

static int64_t deadline_after_start(const struct step *step, int64_t limit_ns)
{
    return limit_ns ? step->run->started_ns + limit_ns : INT64_MAX;
}

void step_set_running_deadline(const struct step *step)
{
    const struct service_run *run = step->run;
    int64_t earliest =
        MIN(deadline_after_start(step, step->def->timeout_ns), watchdog_deadline(step));
    if (!run->ready)
        earliest = MIN(earliest, deadline_after_start(step, step->def->start_timeout_ns));
    step_set_deadline(step,
                      earliest == INT64_MAX || (step->def->remains && !run->pid) ? 0 : earliest);
}

/* In a suspend to idle the clock runs on, and init is held up just as the service is. */
static bool is_excused(const struct step *step)
{
    struct service *service = step->service;
    if (step->supervisor->loop->stalled_ns < watchdog_deadline(step) ||
        service->excuses == EXCUSES_MAX)
        return false;
    service->excuses++;
    step->run->alive_ns = step->now;
    step_set_running_deadline(step);
    return true;
}

void step_overrun(const struct step *step)
{
    struct service_run *run = step->run;
    bool is_silent = step->now >= watchdog_deadline(step);
    if (is_silent && is_excused(step))
        return;
    if (!is_silent && !run->ready &&
        step->now >= deadline_after_start(step, step->def->start_timeout_ns)) {
        run->reason = REASON_NOT_READY;
        step_begin_stop(step);
        return;
    }
    run->reason = is_silent ? REASON_SILENT : REASON_TIMED_OUT;
    step_kill(step);
}

enum service_state step_run(const struct step *step)
{
    struct service_run *run = step->run;
    const struct service_def *def = step->def;
    run->has_started = true;
    run->alive_ns = step->now;
    /* The result of a periodic job stands until there is a new one. */
    if (!def->period_ns)
        run->ready = !run->oneshot && !service_def_takes_time_to_get_ready(def);
    step_set_running_deadline(step);
    return SERVICE_RUNNING;
}

enum service_state step_launch(struct step *step)
{
    struct service_run *run = step->run;
    run->started_ns = step->now;
    if ((step->error = step->effects->launch(step->service)) < 0)
        return fail_to_start(step);
    if (run->reason != REASON_REQUESTED)
        run->reason = run->starts > 0 || run->state == SERVICE_RESTARTING ? REASON_RESPAWNED
                                                                          : REASON_REQUESTED;
    run->starts++;
    run->fingerprint = step->def->fingerprint;
    run->post_data = step->supervisor->post_data;
    run->first_started_ns = run->first_started_ns ?: step->now;
    run->has_started = false;
    step->service->excuses = 0;
    if (!step->def->forking && !step->def->programs[PROGRAM_BEFORE_START])
        return step_run(step);
    run->ready &= step->def->period_ns != 0;
    step_set_running_deadline(step);
    return SERVICE_STARTING;
}

enum service_state step_schedule(const struct step *step)
{
    struct service_run *run = step->run;
    int64_t period_ns = step->def->period_ns;
    if (run->restart_at_ns <= step->now)
        run->restart_at_ns += ((step->now - run->restart_at_ns) / period_ns + 1) * period_ns;
    step_set_deadline(step, run->restart_at_ns);
    return SERVICE_SCHEDULED;
}

enum service_state step_proceed(struct step *step)
{
    const struct service_def *def = step->def;
    if (service_lacks_a_requirement(step->service)) {
        step->run->ready = false;
        return step_pause(step, SERVICE_BLOCKED);
    }
    if ((def->listens || step->run->listens) && step->effects->listen &&
        (step->error = step->effects->listen(step->service)) < 0)
        return fail_to_start(step);
    step->run->listens = def->listens;
    if (def->on_demand) {
        step->run->ready = false;
        return step_pause(step, SERVICE_LISTENING);
    }
    return def->period_ns && step->run->restart_at_ns > step->now ? step_schedule(step)
                                                                  : step_launch(step);
}

enum service_state step_approach(struct step *step)
{
    if (step->supervisor->closing || !service_waits_for_others(step->service) ||
        service_lacks_a_requirement(step->service))
        return step_proceed(step);
    if (step->run->state != SERVICE_WAITING)
        step_set_deadline(step, step->now + step->def->after_timeout_ns);
    step->run->ready = false;
    return SERVICE_WAITING;
}
