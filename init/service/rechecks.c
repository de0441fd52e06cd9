#include "init/service/rechecks.h"

#include "init/service/machine.h"

#define RECHECKS_A_TURN 32

static void start_for(const struct service *dependent, struct service *need)
{
    struct supervisor *supervisor = need->supervisor;
    const struct cause *outer = supervisor->cause;
    supervisor->cause = &(struct cause){ CAUSE_DEPENDENT, dependent->def->index };
    service_handle(need, SERVICE_START);
    supervisor->cause = outer;
}

/* Through those that wait themselves, as what holds them up may have been stopped since. */
static void start_requirements(struct service *service)
{
    struct supervisor *supervisor = service->supervisor;
    if (!service->node || service->node->request_round == supervisor->request_round)
        return;
    service->node->request_round = supervisor->request_round;
    edge_each(edge, service, needs) {
        struct service *need = edge->other->service;
        if (edge->kind != EDGE_REQUIRES || edge->other->holds || !need || need->is_removed)
            continue;
        if (need->reason == REASON_GAVE_UP && service->started_by.cause.kind == CAUSE_HOOK)
            continue;
        if (goal_is_rest(need->goal))
            start_for(service, need);
        else
            start_requirements(need);
    }
}

static void recheck(struct service *service)
{
    if (service->must_start_requirements && !goal_is_rest(service->goal) &&
        (!service->supervisor->closing || service_stops_last(service)))
        start_requirements(service);
    service->must_start_requirements = false;
    service_handle(service, SERVICE_RECHECK);
}

static void on_rechecks_due(struct timer *timer)
{
    struct supervisor *supervisor = CONTAINER_OF(timer, struct supervisor, rechecks);
    supervisor->is_rechecking = true;
    for (int i = 0; i < RECHECKS_A_TURN && supervisor->first_recheck; i++) {
        struct service *service = supervisor->first_recheck;
        supervisor->first_recheck = service->next_recheck;
        service->awaits_recheck = false;
        recheck(service);
    }
    supervisor->is_rechecking = false;
    loop_set_timer(supervisor->loop, timer, supervisor->first_recheck ? NEXT_TURN : 0);
}

static bool waits_on_the_graph(const struct service *service)
{
    const struct run *run = service->run;
    if (service->must_start_requirements)
        return true;
    if (run)
        return run->phase <= PHASE_HELD &&
               (run->phase == PHASE_HELD || run->requirement_lost || service->goal != GOAL_RUN);
    return service->goal == GOAL_AWAIT_ORDER || service->goal == GOAL_AWAIT_NEEDS ||
           service->listeners;
}

void service_recheck_soon(struct service *service)
{
    struct supervisor *supervisor = service->supervisor;
    if (service->awaits_recheck || !waits_on_the_graph(service))
        return;
    service->awaits_recheck = true;
    service->next_recheck = NULL;
    if (supervisor->first_recheck)
        supervisor->last_recheck->next_recheck = service;
    else
        supervisor->first_recheck = service;
    supervisor->last_recheck = service;
    supervisor->rechecks.on_expiry = on_rechecks_due;
    if (!supervisor->rechecks.deadline_ns)
        loop_set_timer(supervisor->loop, &supervisor->rechecks, NEXT_TURN);
}

void supervisor_forget_rechecks(struct supervisor *supervisor)
{
    for (; supervisor->first_recheck;
         supervisor->first_recheck = supervisor->first_recheck->next_recheck)
        supervisor->first_recheck->awaits_recheck = false;
    loop_set_timer(supervisor->loop, &supervisor->rechecks, 0);
}

void supervisor_recheck_all(struct supervisor *supervisor)
{
    supervisor->request_round++;
    vector_each(struct service, service, &supervisor->services)
        graph_refresh(service);
    vector_each(struct service, service, &supervisor->services) {
        graph_catch_up(service);
        service_recheck_soon(service);
    }
}

void supervisor_ignore_order(struct supervisor *supervisor, bool ignores)
{
    supervisor->ignores_order = ignores;
    vector_each(struct service, service, &supervisor->services)
        if (ignores && (service->run || goal_is_rest(service->goal)))
            service_recheck_soon(service);
}
