#include "init/service/machine.h"

#include "init/service/goals.h"
#include "init/service/listeners.h"
#include "init/service/properties.h"
#include "init/service/rechecks.h"

/* GOAL_RUN stands for any goal that is not rest. */
static enum service_goal requested_goal(const struct service *service, enum service_event request)
{
    enum service_goal goal = MIN(service->goal, GOAL_RUN);
    bool is_disabled = goal == GOAL_DISABLED || goal == GOAL_WANTED;
    switch (request) {
    case SERVICE_CLASS_START:
        return is_disabled ? GOAL_WANTED : GOAL_RUN;
    case SERVICE_ENABLE:
        if (goal == GOAL_WANTED)
            return GOAL_RUN;
        return is_disabled ? GOAL_IDLE : goal;
    case SERVICE_STOP:
        return GOAL_DISABLED;
    case SERVICE_RESET:
        return is_disabled || service->declared_disabled ? GOAL_DISABLED : GOAL_IDLE;
    default:
        return GOAL_RUN;
    }
}

static void note_wish_to_run(const struct transition *change)
{
    struct supervisor *supervisor = change->supervisor;
    struct service *service = change->service;
    attribution_set(&service->started_by, supervisor->config, *supervisor->cause);
    service->first_wanted_ns = service->first_wanted_ns ?: change->now;
    service->restart_generation = ++supervisor->last_restart_generation;
    service->reason = REASON_REQUESTED;
    service->backoff_ns = 0;
    if (supervisor->cause->kind != CAUSE_HOOK)
        service->failures.count = 0;
    service->must_start_requirements = service_lacks_a_requirement(service);
    supervisor->request_round += !supervisor->is_rechecking;
    if (change->def->period_ns)
        service->restart_at_ns =
            change->now + (service_is_at_rest(service) ? change->def->first_run_ns : 0);
}

/* Only its name hurries a periodic job, and nothing one that waits for a client. */
static bool is_granted_already(const struct service *service, enum service_event request)
{
    bool has_lost = (service->run ? service->run->result : service->result) == RESULT_LOST &&
                    service->reason != REASON_REQUESTED;
    if (goal_is_rest(service->goal) || request == SERVICE_RESTART)
        return false;
    if (request == SERVICE_CLASS_START && (service->goal == GOAL_AWAIT_TIME || has_lost))
        return true;
    return request == SERVICE_ENABLE || service->goal == GOAL_RUN ||
           service->goal == GOAL_AWAIT_CLIENT;
}

static enum service_goal come_to_rest(const struct transition *change, enum service_goal goal,
                                      enum service_event request)
{
    struct service *service = change->service;
    const struct supervisor *supervisor = change->supervisor;
    if (!goal_is_rest(service->goal) || (request == SERVICE_STOP && service_has_failed(service))) {
        attribution_set(&service->stopped_by, supervisor->config, *supervisor->cause);
        service->reason = REASON_REQUESTED;
    }
    if (goal_is_rest(service->goal))
        return goal;
    service->has_waited = false;
    /* Its sockets may be of use to those that depend on it, which may be told to stop later. */
    return goal_until(change, goal, service->goal == GOAL_AWAIT_CLIENT ? NEXT_TURN : 0);
}

static enum service_goal on_request(struct transition *change, enum service_event request)
{
    struct service *service = change->service;
    enum service_goal goal = requested_goal(service, request);
    if (request == SERVICE_ENABLE)
        service->declared_disabled = false;
    if (goal != GOAL_RUN)
        return come_to_rest(change, goal, request);
    /* Two services that restart each other would else never be given up. */
    if (change->supervisor->cause->kind == CAUSE_HOOK && service->reason == REASON_GAVE_UP)
        return service->goal;
    if (request == SERVICE_START && service->goal == GOAL_RUN && run_is_ending(service->run)) {
        service->run->starts_again = true;
        attribution_set(&service->started_by, change->supervisor->config,
                        *change->supervisor->cause);
    }
    if (is_granted_already(service, request))
        return service->goal;
    note_wish_to_run(change);
    if (service->run)
        return GOAL_RESTART;
    if (service->goal != GOAL_AWAIT_ONRESTART)
        return goal_approach(change);
    service->restart_at_ns = change->now;
    return GOAL_AWAIT_ONRESTART;
}

static enum service_goal on_deadline(struct transition *change)
{
    struct service *service = change->service;
    service->deadline_ns = 0;
    if (service->run || goal_is_rest(service->goal) || service->goal == GOAL_AWAIT_CLIENT)
        return service->goal;
    if (service->goal == GOAL_AWAIT_ONRESTART)
        return goal_await_restart(change);
    if (change->supervisor->closing)
        return GOAL_DISABLED;
    if (service->goal == GOAL_AWAIT_ORDER && change->def->after_has_no_timeout &&
        service_blockers_progress(service) == PROGRESS_BUSY)
        return goal_until(change, GOAL_AWAIT_ORDER,
                          change->now + MAX(change->def->after_timeout_ns, SECOND));
    if (service->goal != GOAL_AWAIT_NEEDS)
        return goal_proceed(change);
    if (service_awaits_a_condition(service))
        log_warning("service '%s' waits no longer for what its 'wait_for' names",
                    change->def->name);
    service->has_waited = true;
    return goal_approach(change);
}

static enum service_goal on_recheck(struct transition *change)
{
    struct service *service = change->service;
    struct run *run = service->run;
    if (run && run->requirement_lost && service->goal == GOAL_RUN && !run->result) {
        run->result = RESULT_LOST;
        service->reason = REASON_ENDED;
        return GOAL_RESTART;
    }
    if (change->supervisor->closing &&
        !(service->goal == GOAL_AWAIT_NEEDS && service_stops_last(service)))
        return service->goal;
    if (service->goal == GOAL_AWAIT_CLIENT)
        return goal_proceed(change);
    /* After a re-exec, paths and mounts are unknown for a moment. The wait for others goes on. */
    if (service->goal == GOAL_AWAIT_ORDER && service_lacks_a_requirement(service) &&
        !service_surely_lacks_a_requirement(service))
        return GOAL_AWAIT_ORDER;
    return service->goal == GOAL_AWAIT_ORDER || service->goal == GOAL_AWAIT_NEEDS
               ? goal_approach(change)
               : service->goal;
}

static enum service_goal on_client(struct transition *change)
{
    struct service *service = change->service;
    if (service->run || (service->goal != GOAL_AWAIT_CLIENT && !goal_is_rest(service->goal)))
        return service->goal;
    if (service->goal == GOAL_AWAIT_CLIENT)
        return service_lacks_a_requirement(service) ? goal_proceed(change) : goal_launch(change);
    /* It has been told to stop, but a service that depends on it is not done with it yet. */
    if (service->listeners)
        goal_launch(change);
    return goal_until(change, service->goal, 0);
}

static enum service_goal next_goal(struct transition *change, enum service_event event)
{
    switch (event) {
    case SERVICE_RECHECK:
        return on_recheck(change);
    case SERVICE_DEADLINE:
        return on_deadline(change);
    case SERVICE_ONRESTART_DONE:
        return change->service->goal == GOAL_AWAIT_ONRESTART ? goal_await_restart(change)
                                                             : change->service->goal;
    case SERVICE_CALENDAR:
        change->service->is_due = true;
        return change->service->goal == GOAL_AWAIT_TIME ? on_deadline(change)
                                                        : change->service->goal;
    case SERVICE_DEMANDED:
        return on_client(change);
    default:
        return on_request(change, event);
    }
}

static void on_timer(struct timer *timer)
{
    service_handle(CONTAINER_OF(timer, struct service, timer), SERVICE_DEADLINE);
}

/* Makes what the service holds, and what the others know of it, follow from its goal. */
static void follow_goal(struct service *service)
{
    service->timer.on_expiry = on_timer;
    listeners_follow_goal(service);
    if (service_is_at_rest(service)) {
        service->has_worked = service->has_waited = service->must_start_requirements = false;
        service->deadline_ns = 0;
    }
    if (goal_is_rest(service->goal)) {
        service->calendar_next = 0;
        service->is_due = false;
    } else if (service->def->calendars && !service->calendar_next) {
        service->supervisor->system->watch_calendars(service->supervisor);
    }
    if (service->timer.deadline_ns != service->deadline_ns)
        loop_set_timer(service->supervisor->loop, &service->timer, service->deadline_ns);
}

int service_handle(struct service *service, enum service_event event)
{
    struct supervisor *supervisor = service->supervisor;
    struct transition change = { service, supervisor, service->def, supervisor->system->now() };
    bool was_at_rest = service_is_at_rest(service);
    service->goal = next_goal(&change, event);
    /* The end of one run can lead to the next at once. */
    while (service->run) {
        graph_refresh(service);
        run_handle(service->run, RUN_RECHECK);
        if (service->run->phase != PHASE_ENDED)
            break;
        service->goal = goal_after_run(&change);
    }
    graph_refresh(service);
    follow_goal(service);
    if (service_is_at_rest(service) && (!was_at_rest || change.error))
        supervisor->system->clean_up(service, false);
    if (service->goal != GOAL_RUN)
        graph_note_progress(service);
    if (!service->first_ready_ns && service_is_ready(service))
        service->first_ready_ns = change.now;
    service_changed(service);
    if (service->must_start_requirements && event != SERVICE_RECHECK)
        service_recheck_soon(service);

    service_show(service);
    if (service_has_settled(service))
        supervisor->callbacks->on_settled(service);
    if (change.has_failed)
        supervisor->callbacks->on_failure(service);
    if (change.has_exited)
        supervisor->callbacks->on_exit(service);
    return change.error;
}

void service_resume(struct service *service)
{
    service->timer.on_expiry = on_timer;
    if (service->run)
        run_resume(service->run);
    /* Whether its sockets are still of use is decided once the graph stands. */
    else if (goal_is_rest(service->goal) && service->listeners)
        service->deadline_ns = NEXT_TURN;
    /* Only a crash comes in the middle of onrestart lines, and they are not run again. */
    if (service->goal == GOAL_AWAIT_ONRESTART)
        service->deadline_ns = NEXT_TURN;
    listeners_resume(service);
    loop_set_timer(service->supervisor->loop, &service->timer, service->deadline_ns);
    service_read_shown(service);
    service_show(service);
}
