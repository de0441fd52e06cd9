#include <sys/wait.h>

#include "init/service/goals.h"
#include "init/service/run_parts.h"
#include "lib/strings.h"

#define CRITICAL_EXITS 5
#define SHORT_RUN_NS SECOND
#define CRASH_LOOP_PERIOD_NS (250 * MILLISECOND)
#define LEAST_BACKOFF_NS (100 * MILLISECOND)
#define ONRESTART_TIMEOUT_NS (2 * SECOND)
#define QUICK_RETRIES 5
#define SLOW_RETRY_NS (5 * SECOND)

static enum service_goal stay_stopped(const struct transition *change)
{
    return goal_until(change, GOAL_DISABLED, 0);
}

enum service_goal goal_await_restart(const struct transition *change)
{
    return goal_until(change, GOAL_RESTART, MAX(change->service->restart_at_ns, NEXT_TURN));
}

static enum service_goal retry_after(const struct transition *change, int64_t delay_ns)
{
    if (!delay_ns || change->supervisor->closing)
        return stay_stopped(change);
    change->service->restart_at_ns = change->now + delay_ns;
    return goal_await_restart(change);
}

static enum service_goal come_back(const struct transition *change, int64_t restart_at_ns)
{
    if (change->supervisor->closing)
        return stay_stopped(change);
    change->service->restart_at_ns = restart_at_ns;
    if (!change->supervisor->callbacks->start_onrestart(change->service))
        return goal_await_restart(change);
    return goal_until(change, GOAL_AWAIT_ONRESTART, change->now + ONRESTART_TIMEOUT_NS);
}

/* As while a package is upgraded, or an adapter is unplugged. */
static bool tells_of_an_absence(int error)
{
    static const int errors[] = { ENOENT, ENOTDIR, ENOEXEC, ELIBBAD, EACCES,
                                  ENXIO,  ENODEV,  EIO,     EBUSY };
    for (size_t i = 0; i < ARRAY_SIZE(errors); i++)
        if (error == -errors[i])
            return true;
    return false;
}

/* How long to wait after a start that failed with this -errno; 0 if another try is no use. */
static int64_t retry_delay(const struct service *service, int error)
{
    if (error_is_transient(error))
        return SHORTAGE_RETRY_NS;
    if (error != -EADDRINUSE && !(service->has_worked && tells_of_an_absence(error)))
        return 0;
    return service->short_runs <= QUICK_RETRIES ? SHORTAGE_RETRY_NS : SLOW_RETRY_NS;
}

static uint32_t tally_add(struct tally *tally, int64_t now, int64_t window_ns)
{
    if (tally->count == 0 || now - tally->began_ns >= window_ns)
        *tally = (struct tally){ now };
    return ++tally->count;
}

static void take_critical_down(const struct transition *change, const char *why)
{
    char request[128];
    FORMAT(request, "reboot,%s", change->def->critical_target);
    change->supervisor->callbacks->take_down(change->service, request, why);
}

static void count_critical_exit(const struct transition *change)
{
    int minutes = change->def->critical_window_minutes;
    char why[80];
    uint32_t exits =
        tally_add(&change->service->critical_exits, change->now, 60 * SECOND * minutes);
    if (exits < CRITICAL_EXITS)
        return;
    FORMAT(why, "is critical, and exited %u times within %d minutes", exits, minutes);
    take_critical_down(change, why);
}

/* Returns whether init gives the service up. */
static bool count_failure(struct transition *change, const char *what)
{
    struct service *service = change->service;
    const struct service_def *def = change->def;
    change->has_failed = true;
    if (def->reboot_on_failure)
        change->supervisor->callbacks->take_down(service, def->reboot_on_failure, what);
    if (!def->failure_limit || tally_add(&service->failures, change->now, def->failure_window_ns) <
                                   (uint32_t)def->failure_limit)
        return false;
    service->reason = REASON_GAVE_UP;
    log_error("service '%s' has reached its failure_limit of %d, and is not started again",
              def->name, def->failure_limit);
    if (def->critical)
        take_critical_down(change, "is critical, and has reached its failure_limit");
    return true;
}

enum service_goal goal_after_failed_launch(struct transition *change)
{
    struct service *service = change->service;
    service->reason = REASON_ENDED;
    service->result = error_is_transient(change->error) ? RESULT_SHORTAGE : RESULT_CANNOT_START;
    service->has_succeeded = false;
    service->short_runs++;
    graph_note_failure(service);
    if (!error_is_transient(change->error) && count_failure(change, "could not be started"))
        return stay_stopped(change);
    return retry_after(change, retry_delay(service, change->error));
}

static bool policy_restarts(const struct transition *change, bool has_failed)
{
    const struct service *service = change->service;
    bool is_oneshot = service->oneshot, is_on_demand = change->def->on_demand;
    if (service->result <= RESULT_EXIT && service_def_takes_as_final(change->def, service->status))
        return false;
    switch (change->def->restart_policy) {
    case RESTART_NEVER:
        return false;
    case RESTART_UNLESS_ONESHOT:
        return !is_oneshot && (has_failed || !is_on_demand);
    case RESTART_ON_ABNORMAL:
        return has_failed && service->result != RESULT_CANNOT_START &&
               service->result != RESULT_PROGRAM &&
               (service->result != RESULT_EXIT || WIFSIGNALED(service->status));
    case RESTART_ALWAYS:
        return has_failed || !(is_oneshot || is_on_demand);
    default:
        return has_failed;
    }
}

/* From the last start to the next. It doubles until a run has lasted as long as its limit. */
static int64_t next_period(const struct transition *change, int64_t least_ns)
{
    struct service *service = change->service;
    int64_t period_ns = change->def->restart_period_ns, most_ns = change->def->backoff_max_ns;
    if (!most_ns || change->now - service->started_ns >= most_ns)
        service->backoff_ns = 0;
    else if (service->backoff_ns)
        period_ns = MAX(period_ns, MIN(2 * service->backoff_ns, most_ns));
    if (most_ns)
        service->backoff_ns = MAX(period_ns, LEAST_BACKOFF_NS / 2);
    return MAX(period_ns, least_ns);
}

static enum service_goal follow_policy(struct transition *change, bool has_failed, int start_error)
{
    const struct service_def *def = change->def;
    struct service *service = change->service;
    int64_t least_ns = service->short_runs > FREE_SHORT_RUNS ? CRASH_LOOP_PERIOD_NS : 0;
    if (start_error) {
        int64_t retry_ns = retry_delay(service, start_error);
        /* Another try would end the same way. A critical service goes on to its reboot. */
        if (!retry_ns && !def->critical)
            return def->period_ns && start_error == -EPROTO && !change->supervisor->closing
                       ? goal_schedule(change)
                       : stay_stopped(change);
        least_ns = MAX(least_ns, retry_ns);
    }
    if (change->supervisor->closing)
        return stay_stopped(change);
    if (policy_restarts(change, has_failed)) {
        int64_t restart_at_ns = service->started_ns + next_period(change, least_ns);
        return come_back(change, MAX(restart_at_ns, change->now + def->restart_delay_ns));
    }
    if (def->period_ns)
        return goal_schedule(change);
    if (!def->on_demand || def->restart_policy == RESTART_NEVER)
        return stay_stopped(change);
    service->restart_at_ns = service->started_ns + least_ns;
    return least_ns ? goal_await_restart(change) : goal_proceed(change);
}

static enum service_goal after_own_end(struct transition *change, int start_error)
{
    struct service *service = change->service;
    bool has_failed = result_is_a_failure(service->result);
    service->reason = REASON_ENDED;
    service->has_succeeded = (service->oneshot && !has_failed) || service->result == RESULT_SKIPPED;
    if (service->result == RESULT_SKIPPED)
        return change->def->period_ns && !change->supervisor->closing ? goal_schedule(change)
                                                                      : stay_stopped(change);
    service->short_runs =
        change->now - service->started_ns < SHORT_RUN_NS ? service->short_runs + 1 : 0;
    service->restart_generation = ++change->supervisor->last_restart_generation;
    if (has_failed)
        graph_note_failure(service);
    if (error_is_transient(start_error) && service->short_runs > 0 &&
        service->short_runs <= SHORTAGE_TRIES) {
        service->result = RESULT_SHORTAGE;
        return retry_after(change, SHORTAGE_RETRY_NS);
    }
    if (has_failed && count_failure(change, "failed"))
        return stay_stopped(change);
    if (change->def->critical && policy_restarts(change, has_failed))
        count_critical_exit(change);
    return follow_policy(change, has_failed, start_error);
}

enum service_goal goal_after_run(struct transition *change)
{
    struct service *service = change->service;
    struct run *run = service->run;
    int start_error = -run->start_error;
    bool starts_again = run->starts_again;
    change->supervisor->system->release(run, true);
    change->has_exited = !run->needs_tests;
    free(service->fault);
    service->fault = run->fault;
    run->fault = NULL;
    service->result = run->result;
    service->status = run->status;
    service->program_status = run->program_status;
    service->exits++;
    service->ended_ns = change->now;
    service->has_succeeded = false;
    service->has_worked |= run->has_started && !start_error;
    service->needs_new_cgroup |= run->def != service->def;
    service->run = NULL;
    graph_end_run(service);
    run_free(run);
    if (service->goal != GOAL_RUN)
        return service->goal == GOAL_RESTART ? come_back(change, change->now) : service->goal;
    enum service_goal goal = after_own_end(change, start_error);
    if (!starts_again || !goal_is_rest(goal) || change->supervisor->closing)
        return goal;
    service->reason = REASON_REQUESTED;
    service->failures.count = 0;
    service->restart_at_ns = change->now;
    return goal_await_restart(change);
}
