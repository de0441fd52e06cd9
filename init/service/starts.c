#include "init/service/goals.h"
#include "init/service/listeners.h"

static enum service_goal fail_to_launch(struct transition *change, int error, char *fault)
{
    free(change->service->fault);
    change->service->fault = fault;
    change->error = error;
    return goal_after_failed_launch(change);
}

enum service_goal goal_launch(struct transition *change)
{
    struct service *service = change->service;
    const struct service *blocker =
        service->goal == GOAL_AWAIT_ORDER ? service_blocker(service) : NULL;
    if (blocker)
        log_warning("service '%s' starts although '%s' is not ready: the wait is over",
                    change->def->name, blocker->def->name);
    free(service->status_text);
    service->status_text = NULL;
    service->started_ns = change->now;
    service->is_due = false;
    struct run *run = run_create(service, change->def);
    if (!run)
        return fail_to_launch(change, -ENOMEM, NULL);
    int error = run_launch(run);
    if (error < 0) {
        char *fault = run->fault;
        run->fault = NULL;
        change->supervisor->system->release(run, true);
        run_free(run);
        return fail_to_launch(change, error, fault);
    }
    service->run = run;
    if (service->reason != REASON_REQUESTED)
        service->reason = service->starts > 0 || service->goal == GOAL_RESTART ? REASON_RESPAWNED
                                                                               : REASON_REQUESTED;
    service->starts++;
    service->has_succeeded &= change->def->period_ns != 0;
    service->post_data = change->supervisor->post_data;
    service->first_started_ns = service->first_started_ns ?: change->now;
    return goal_until(change, GOAL_RUN, 0);
}

enum service_goal goal_schedule(const struct transition *change)
{
    struct service *service = change->service;
    int64_t period_ns = change->def->period_ns, late_ns = change->now - service->restart_at_ns;
    if (late_ns >= 0)
        service->restart_at_ns += (late_ns / period_ns + 1) * period_ns;
    return goal_until(change, GOAL_AWAIT_TIME,
                      service->is_due ? NEXT_TURN : service->restart_at_ns);
}

static enum service_goal await_needs(const struct transition *change)
{
    struct service *service = change->service;
    int64_t timeout_ns = service->has_waited ? 0 : change->def->awaited_timeout_ns;
    /* After a re-exec or a reload, paths and mounts are unknown for a moment. That is no loss. */
    if (service->listeners && change->def->on_demand && service->goal != GOAL_AWAIT_NEEDS &&
        service->has_waited && !service_surely_lacks_a_requirement(service))
        return goal_until(change, GOAL_AWAIT_CLIENT, 0);
    service->has_succeeded = false;
    if (!timeout_ns)
        return goal_until(change, GOAL_AWAIT_NEEDS, 0);
    bool is_waiting = service->goal == GOAL_AWAIT_NEEDS && service->deadline_ns;
    return goal_until(change, GOAL_AWAIT_NEEDS,
                      is_waiting ? service->deadline_ns : change->now + timeout_ns);
}

static bool lacks_needs(struct service *service)
{
    service->has_waited |= !service_awaits_a_condition(service);
    return !service->has_waited || service_lacks_a_requirement(service);
}

enum service_goal goal_proceed(struct transition *change)
{
    struct service *service = change->service;
    const struct service_def *def = change->def;
    struct failure failure;
    if (lacks_needs(service))
        return await_needs(change);
    int error = def->listens || service->listeners ? listeners_open(service, &failure) : 0;
    if (error < 0) {
        service_log_not_started(service, def, failure.text);
        return fail_to_launch(change, error, strdup(failure.text));
    }
    if (def->on_demand) {
        service->has_succeeded = false;
        return goal_until(change, GOAL_AWAIT_CLIENT, 0);
    }
    return def->period_ns && service->restart_at_ns > change->now && !service->is_due
               ? goal_schedule(change)
               : goal_launch(change);
}

enum service_goal goal_approach(struct transition *change)
{
    struct service *service = change->service;
    if (change->supervisor->closing || !service_waits_for_others(service) || lacks_needs(service) ||
        (change->def->after_has_no_timeout && service_blockers_progress(service) == PROGRESS_OVER))
        return goal_proceed(change);
    service->has_succeeded = false;
    return goal_until(change, GOAL_AWAIT_ORDER,
                      service->goal == GOAL_AWAIT_ORDER
                          ? service->deadline_ns
                          : change->now + change->def->after_timeout_ns);
}
