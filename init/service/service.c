#include "init/service/service.h"

#include <sys/wait.h>

#include "lib/log.h"

const struct service_def *service_def_in_force(const struct service *service)
{
    return service->run ? service->run->def : service->def;
}

const char *service_state_name(const struct service *service)
{
    static const char *const names[GOAL_COUNT] = {
        [GOAL_RESTART] = "restarting",     [GOAL_AWAIT_ONRESTART] = "restarting",
        [GOAL_AWAIT_ORDER] = "waiting",    [GOAL_AWAIT_NEEDS] = "waiting",
        [GOAL_AWAIT_CLIENT] = "listening", [GOAL_AWAIT_TIME] = "scheduled",
    };
    const struct run *run = service->run;
    if (!run)
        return names[service->goal] ?: service->listeners ? "stopping" : "stopped";
    if (service->goal != GOAL_RUN || run->phase == PHASE_LEAVING)
        return "stopping";
    return run->has_started ? "running" : "starting";
}

bool service_is_at_rest(const struct service *service)
{
    return goal_is_rest(service->goal) && !service->run && !service->listeners;
}

bool service_is_running(const struct service *service)
{
    return service->goal == GOAL_RUN && service->run && service->run->has_started;
}

/* The success of a periodic job stands until there is a new result. */
bool service_is_ready(const struct service *service)
{
    const struct run *run = service->run;
    if (!run)
        return service->has_succeeded;
    return service->goal == GOAL_RUN &&
           (run->is_ready || (service->has_succeeded && !result_is_a_failure(run->result)));
}

bool service_has_failed(const struct service *service)
{
    return !service->run && result_is_a_failure(service->result) &&
           (service->reason == REASON_ENDED || service->reason == REASON_GAVE_UP);
}

bool service_is_skipped(const struct service *service)
{
    return !service->run && service->result == RESULT_SKIPPED && service->has_succeeded;
}

bool service_is_leaving(const struct service *service)
{
    const struct run *run = service->run;
    return run && !run_is_stuck(run) &&
           (service->goal != GOAL_RUN || run->requirement_lost || run->phase >= PHASE_LEAVING);
}

/* Clients of one that starts on demand need only its sockets. */
bool service_provides(const struct service *service)
{
    if (!service_def_in_force(service)->on_demand || service_is_skipped(service))
        return service_is_ready(service);
    enum run_result result = service->run ? service->run->result : service->result;
    bool has_lost = result == RESULT_LOST && service->goal != GOAL_AWAIT_CLIENT;
    return service->listeners && !goal_is_rest(service->goal) &&
           service->goal != GOAL_AWAIT_NEEDS && !has_lost;
}

bool service_has_settled(const struct service *service)
{
    if (service->run)
        return service->run->def->remains && service_is_ready(service);
    return service_is_at_rest(service) || service->goal == GOAL_AWAIT_CLIENT ||
           service->goal == GOAL_AWAIT_TIME;
}

pid_t service_main_pid(const struct service *service)
{
    return service->run && service->run->has_started ? run_main_pid(service->run) : 0;
}

bool service_is_returning(const struct service *service)
{
    return service->goal > GOAL_RUN;
}

bool service_is_outdated(const struct service *service)
{
    return service->run && service->run->def != service->def;
}

bool service_is(const struct service *service, const char *name)
{
    const struct service_def *def = service_def_in_force(service);
    return equal(def->name, name) || equal(base_name(def->argv[0]), name);
}

const char *service_fault(const struct service *service)
{
    return service->fault ?: "out of memory";
}

const char *result_name(enum run_result result, int status)
{
    static const char *const names[RESULT_COUNT] = {
        [RESULT_NONE] = "stopped",      [RESULT_SUCCESS] = "success",
        [RESULT_FORKED] = "success",    [RESULT_LOST] = "requirement",
        [RESULT_EXIT] = "exit",         [RESULT_CANNOT_START] = "start",
        [RESULT_PROGRAM] = "program",   [RESULT_NOT_FORKED] = "timeout",
        [RESULT_NOT_READY] = "timeout", [RESULT_TIMED_OUT] = "timeout",
        [RESULT_WATCHDOG] = "watchdog", [RESULT_NOT_GONE] = "timeout",
        [RESULT_SHORTAGE] = "shortage", [RESULT_SKIPPED] = "skipped",
    };
    return result == RESULT_EXIT && WIFSIGNALED(status) ? "signal" : names[result];
}

bool service_is_worth_logging(const struct service *service)
{
    uint32_t runs = service->short_runs + 1;
    return runs <= LOGGED_SHORT_RUNS || (runs & (runs - 1)) == 0;
}

void service_log_not_started(const struct service *service, const struct service_def *def,
                             const char *why)
{
    if (service_is_worth_logging(service))
        log_error("service '%s' (%s:%u) not started: %s", def->name, def->origin.file,
                  def->origin.line, why);
}
