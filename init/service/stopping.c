#include <signal.h>

#include "init/service/step.h"
#include "lib/strings.h"

#define CRITICAL_EXITS 5
#define SHORT_RUN_NS SECOND
/* A crash loop is left its restart_period this many times, and then slowed down. */
#define FREE_SHORT_RUNS 10
#define CRASH_LOOP_PERIOD_NS (250 * MILLISECOND)
#define LEAST_BACKOFF_NS (100 * MILLISECOND)
#define HOOKS_PATIENCE_NS (2 * SECOND)
#define STUCK_AFTER_NS (3 * SECOND)

/* One that KILL does not end must not hold up those that it needs. */
void step_kill(const struct step *step)
{
    const struct node *node = step->service->node;
    bool matters = (node && node->needs) || step->run->is_guarded;
    step->run->stop = step->run->stop == STOP_KILLED ? STOP_STUCK : STOP_KILLED;
    step->run->ready = false;
    step_set_deadline(step,
                      matters && step->run->stop == STOP_KILLED ? step->now + STUCK_AFTER_NS : 0);
    step->effects->signal(step->service, SIGKILL);
}

static void terminate(const struct step *step)
{
    int64_t grace_ns = step->def->stop_timeout_ns;
    if (step->supervisor->closing)
        grace_ns = MAX(grace_ns, step->supervisor->closing_grace_ns);
    if (!grace_ns) {
        step_kill(step);
        return;
    }
    step->run->stop = STOP_SIGNALLED;
    step_set_deadline(step, step->now + grace_ns);
    step->effects->signal(step->service, SIGTERM);
}

void step_continue_stop(const struct step *step)
{
    struct service_run *run = step->run;
    if (run->stop == STOP_HELD && run->has_started && step->def->programs[PROGRAM_TO_STOP] &&
        step->effects->ask_to_stop && step->effects->ask_to_stop(step->service))
        run->stop = STOP_ASKED;
    else if (run->stop == STOP_HELD || run->stop == STOP_ASKED)
        terminate(step);
    else if (run->stop == STOP_SIGNALLED || run->stop == STOP_KILLED)
        step_kill(step);
}

/* Those that depend on it may be told to stop later in this turn, so a review decides. */
void step_begin_stop(const struct step *step)
{
    const struct node *node = step->service->node;
    if (step->run->stop != STOP_NONE)
        return;
    step->run->ready = false;
    step->run->stop = STOP_HELD;
    step_set_deadline(step, 0);
    if (!node || !node->dependents)
        step_continue_stop(step);
}

enum service_state step_await_restart(const struct step *step)
{
    step_set_deadline(step, MAX(step->run->restart_at_ns, 1));
    return SERVICE_RESTARTING;
}

static enum service_state come_back(const struct step *step, int64_t restart_at_ns)
{
    step->run->restart_at_ns = restart_at_ns;
    if (!step->supervisor->listener->start_hooks(step->service))
        return step_await_restart(step);
    step_set_deadline(step, step->now + HOOKS_PATIENCE_NS);
    return SERVICE_CLEANING;
}

static void count_critical_exit(const struct step *step)
{
    struct service_run *run = step->run;
    int minutes = step->def->critical_window_minutes;
    if (run->window_exits == 0 || step->now - run->window_began_ns >= 60 * SECOND * minutes) {
        run->window_exits = 0;
        run->window_began_ns = step->now;
    }
    if (++run->window_exits < CRITICAL_EXITS)
        return;
    char request[128], why[80];
    FORMAT(request, "reboot,%s", step->def->critical_target);
    FORMAT(why, "is critical, and exited %u times within %d minutes", run->window_exits, minutes);
    step->effects->take_down(step->service, request, why);
}

static bool policy_restarts(const struct step *step, bool has_failed)
{
    switch (step->def->restart_policy) {
    case RESTART_NEVER:
        return false;
    case RESTART_UNLESS_ONESHOT:
        return !step->run->oneshot && (has_failed || !step->def->on_demand);
    case RESTART_ALWAYS:
        return has_failed || !(step->run->oneshot || step->def->on_demand);
    default:
        return has_failed;
    }
}

/* From the last start to the next. It doubles until a run has lasted as long as its limit. */
static int64_t next_period(const struct step *step, int64_t least_ns)
{
    struct service_run *run = step->run;
    int64_t period_ns = step->def->restart_period_ns, most_ns = step->def->backoff_max_ns;
    if (!most_ns || step->now - run->started_ns >= most_ns)
        run->backoff_ns = 0;
    else if (run->backoff_ns)
        period_ns = MAX(period_ns, MIN(2 * run->backoff_ns, most_ns));
    if (most_ns)
        run->backoff_ns = MAX(period_ns, LEAST_BACKOFF_NS / 2);
    return MAX(period_ns, least_ns);
}

static enum service_state after_own_exit(struct step *step, bool has_failed)
{
    const struct service_def *def = step->def;
    struct service_run *run = step->run;
    int setup_error = -step->service->child.failed_errno;
    int64_t least_ns = run->short_runs > FREE_SHORT_RUNS ? CRASH_LOOP_PERIOD_NS : 0;
    if (setup_error && !error_is_transient(setup_error)) {
        int64_t retry_ns = step_retry_delay(step, setup_error);
        /* Trying again would end the same way; a critical service goes on to its reboot. */
        if (!retry_ns && !def->critical)
            return step_pause(step, SERVICE_DISABLED);
        least_ns = MAX(least_ns, retry_ns);
    }
    if (step->supervisor->closing)
        return step_pause(step, SERVICE_DISABLED);
    if (policy_restarts(step, has_failed))
        return come_back(step, run->started_ns + next_period(step, least_ns));
    if (def->period_ns)
        return step_schedule(step);
    if (!def->on_demand || def->restart_policy == RESTART_NEVER)
        return step_pause(step, SERVICE_DISABLED);
    run->restart_at_ns = run->started_ns + least_ns;
    return least_ns ? step_await_restart(step) : step_proceed(step);
}

static enum service_state on_own_exit(struct step *step)
{
    const struct service_def *def = step->def;
    struct service_run *run = step->run;
    if (step->service->child.failed_errno)
        run->reason = REASON_CANNOT_START;
    else if (!reason_is_a_verdict(run->reason))
        run->reason = REASON_EXITED;
    bool has_failed =
        run->reason != REASON_EXITED || !service_def_takes_as_success(def, run->last_status);
    run->ready = run->oneshot && !has_failed;
    run->short_runs = step->now - run->started_ns < SHORT_RUN_NS ? run->short_runs + 1 : 0;
    run->wave = ++step->supervisor->last_wave;

    if (has_failed)
        graph_note_failure(step->service);
    if (def->reboot_on_failure && has_failed)
        step->effects->take_down(step->service, def->reboot_on_failure, "failed");
    else if (def->critical && policy_restarts(step, has_failed))
        count_critical_exit(step);
    return after_own_exit(step, has_failed);
}

enum service_state step_exit(struct step *step)
{
    struct service_run *run = step->run;
    if (!service_has_processes(step->service))
        return run->state;
    run->pid = 0;
    run->exits++;
    run->killed_for = run->reason;
    run->ended_ns = step->now;
    run->stop = STOP_NONE;
    run->has_lost = false;
    run->has_worked |= run->has_started && !step->service->child.failed_errno;
    if (service_is_up(step->service))
        return on_own_exit(step);
    if (run->state != SERVICE_CYCLING)
        return step_pause(step, service_goal(step->service));
    return step->supervisor->closing ? step_pause(step, SERVICE_DISABLED)
                                     : come_back(step, step->now);
}
