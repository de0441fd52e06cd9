#include "init/query/reason.h"

#include "init/query/report.h"
#include "init/rc/calendar.h"
#include "lib/process.h"
#include "lib/strings.h"

/* For a result that says it all, or NULL. */
static const char *describe_result(enum run_result result, const char *fault)
{
    static const char *const texts[RESULT_COUNT] = {
        [RESULT_FORKED] =
            "it seems to fork into the background: keep it in the foreground, or add 'forking'",
        [RESULT_LOST] = "it had lost something that it requires",
        [RESULT_PROGRAM] = "one of its programs or checks failed",
        [RESULT_NOT_FORKED] = "it did not fork within its start_timeout",
        [RESULT_NOT_READY] = "it was not ready within its start_timeout",
        [RESULT_TIMED_OUT] = "it was killed at its timeout_period",
        [RESULT_WATCHDOG] = "it was killed for missing its watchdog",
        [RESULT_NOT_GONE] = "it said STOPPING=1, and did not exit in time",
    };
    return result == RESULT_PROGRAM && fault ? fault : texts[result];
}

static const char *describe_last_exit(const struct service *service, char *text, size_t size)
{
    const char *result = describe_result(service->result, service->fault);
    char exit[64];
    if (result_is_no_start(service->result))
        string_format(text, size, "not started: %s", service_fault(service));
    else if (service->result == RESULT_SKIPPED)
        string_format(text, size, "skipped: %s", service_fault(service));
    else if (result)
        string_copy(text, size, result);
    else if (service->short_runs >= 2 && !service->oneshot && service->result == RESULT_EXIT)
        string_format(text, size, "crash loop: %u runs in a row were under a second; the last %s",
                      service->short_runs, describe_exit(exit, service->status));
    else
        string_format(text, size, "it %s", describe_exit(exit, service->status));
    return text;
}

static void describe_rest(const struct config *config, const struct service *service, char *text,
                          size_t size)
{
    char detail[320];
    if (service->reason == REASON_REQUESTED || service->run)
        string_format(text, size, "stopped by %s",
                      attribution_describe(&service->stopped_by, config, detail, sizeof(detail)));
    else if (service->reason == REASON_GAVE_UP)
        string_format(text, size, "given up after %u failure%s: %s", service->failures.count,
                      service->failures.count == 1 ? "" : "s",
                      describe_last_exit(service, detail, sizeof(detail)));
    else if (service->reason != REASON_NEVER_STARTED)
        describe_last_exit(service, text, size);
    else if (service->goal == GOAL_IDLE)
        string_copy(text, size, "nothing has started it");
    else
        string_copy(text, size,
                    service->declared_disabled ? "it is disabled, and nothing has started it"
                                               : "it was stopped before it had started");
}

const char *requirement_describe(const struct node *need, struct property_store *store, char *text,
                                 size_t size)
{
    const char *value =
        need->kind == NODE_PROPERTY ? store_get_for_asker(store, need->subject) : NULL;
    if (need->kind == NODE_PROPERTY)
        string_format(text, size, value ? "%s, which is '%s'" : "%s, which is not set", need->name,
                      value);
    else if (need->kind != NODE_SERVICE)
        string_format(text, size, "%s, which %s", need->name,
                      !need->is_known           ? "has not been looked at yet"
                      : need->kind == NODE_PATH ? "does not exist"
                                                : "is not mounted");
    else if (!need->service || need->service->is_removed)
        string_format(text, size, "'%s', which is no service", need->name);
    else
        string_format(text, size, "'%s', which is %s", need->name,
                      service_is_running(need->service) ? "not ready"
                                                        : service_state_name(need->service));
    return text;
}

static bool will_not_come(const struct node *need)
{
    return need->kind == NODE_SERVICE && (!need->service || service_is_at_rest(need->service));
}

/* What will not come by itself goes first, as that is what has to be mended. */
static void describe_lack(const struct service *service, char *text, size_t size)
{
    char need[320];
    enum edge_kind last = EDGE_KIND_COUNT;
    string_copy(text, size, "it has what it requires, and is about to start");
    for (int pass = 0; pass < 2; pass++) {
        edge_each(edge, service, needs) {
            if (!edge_is_a_need(edge) || edge->other->holds ||
                (edge->kind == EDGE_WAIT_FOR && service->has_waited) ||
                will_not_come(edge->other) != (pass == 0))
                continue;
            size_t length = last == EDGE_KIND_COUNT ? 0 : strlen(text);
            const char *verb = edge->kind == EDGE_REQUIRES ? "it requires " : "it waits for ";
            string_format(
                text + length, size - length, "%s%s%s", length ? "; and " : "",
                edge->kind == last ? "" : verb,
                requirement_describe(edge->other, service->supervisor->store, need, sizeof(need)));
            last = edge->kind;
        }
    }
}

static const char *describe_wait_for_readiness(const struct run *run)
{
    if (run->awaits & AWAITS_LINE)
        return run->ready_pipe.fd || run->side.pid ? "it has not written a line to its ready_fd yet"
                                                   : "it has closed its ready_fd without a line";
    if (run->awaits & AWAITS_MESSAGE)
        return "it has not said READY=1 yet";
    return run->awaits & AWAITS_BUS_NAME ? "it does not have its bus name yet"
                                         : "its probe has not succeeded yet";
}

/* What its run is waiting for, or NULL. */
static const char *describe_phase(const struct service *service)
{
    static const char *const texts[PHASE_COUNT] = {
        [PHASE_BEFORE_START] = "its before_start programs are running",
        [PHASE_AFTER_START] = "its after_start programs are running",
        [PHASE_LEAVING] = "it has said STOPPING=1",
        [PHASE_HELD] = "it waits for those that depend on it to stop",
        [PHASE_TO_STOP] = "its to_stop programs are running",
        [PHASE_AFTER_STOP] = "its after_stop programs are running",
    };
    const struct run *run = service->run;
    if (!run)
        return goal_is_rest(service->goal) && service->listeners ? texts[PHASE_HELD] : NULL;
    if (run->shortages > 0 && !run->side.pid && run->fault)
        return run->fault;
    if (run->needs_tests)
        return "its preconditions are being tested";
    if (run->phase == PHASE_FORKING)
        return run->def->pid_file ? "it has yet to fork, and to write its pid file"
                                  : "it has yet to fork";
    if (run->phase == PHASE_GETTING_READY)
        return describe_wait_for_readiness(run);
    if (run->phase == PHASE_RELOADING)
        return run->side.pid ? "its to_reload programs are running" : "it is reloading";
    return texts[run->phase];
}

static void describe_run(const struct config *config, const struct service *service, char *text,
                         size_t size)
{
    const struct run *run = service->run;
    const char *result = describe_result(run->result, run->fault);
    char detail[320];
    if (result && (service->goal == GOAL_RUN || service->reason != REASON_REQUESTED))
        string_copy(text, size, result);
    else if (service->goal == GOAL_RUN && (run->def->on_demand || run->def->period_ns))
        string_copy(text, size,
                    run->def->on_demand ? "started for a client" : "started at its time");
    else if (service->reason == REASON_REQUESTED)
        string_format(text, size, "%s by %s", service->goal == GOAL_RUN ? "started" : "restarted",
                      attribution_describe(&service->started_by, config, detail, sizeof(detail)));
    else
        string_format(text, size, "restarted: %s",
                      describe_last_exit(service, detail, sizeof(detail)));
}

int64_t service_next_run_ns(const struct service *service)
{
    int64_t left_ns = service->deadline_ns - now_ns(), now = clock_read_ns(CLOCK_REALTIME);
    if (service->calendar_next && service->calendar_next != CALENDAR_NEVER)
        return MAX(MIN(left_ns, service->calendar_next * SECOND - now), 0);
    return left_ns > INT32_MAX * SECOND / 2 ? -1 : MAX(left_ns, 0);
}

static void describe_wait(const struct config *config, const struct service *service, char *text,
                          size_t size)
{
    const struct service *blocker =
        service->goal == GOAL_AWAIT_ORDER ? service_blocker(service) : NULL;
    char detail[320], time[DURATION_SIZE];
    int64_t left_ns = service_next_run_ns(service);
    format_duration(time, MAX(left_ns, 0));
    if (service->goal == GOAL_AWAIT_CLIENT)
        string_format(text, size, "it waits for a client at %s",
                      service->def->listens ? service->def->listens->address : "its sockets");
    else if (service->goal == GOAL_AWAIT_TIME)
        string_format(text, size, left_ns < 0 ? "%s%sno further run is due" : "%s%snext run in %s",
                      service->exits ? describe_last_exit(service, detail, sizeof(detail)) : "",
                      service->exits ? "; " : "", time);
    else if (blocker && service->def->after_has_no_timeout)
        string_format(text, size, "it waits for '%s' to be ready", blocker->def->name);
    else if (blocker)
        string_format(text, size, "it waits for '%s' to be ready, for %s more", blocker->def->name,
                      time);
    else if (service->reason == REASON_REQUESTED)
        string_format(text, size, "restarted by %s",
                      attribution_describe(&service->started_by, config, detail, sizeof(detail)));
    else
        string_format(text, size, "%s; next try in %s",
                      describe_last_exit(service, detail, sizeof(detail)), time);
}

const char *service_reason(const struct config *config, const struct service *service, char *text,
                           size_t size)
{
    bool is_to_run = !goal_is_rest(service->goal);
    enum run_result result = service->run ? service->run->result : service->result;
    if (!is_to_run)
        describe_rest(config, service, text, size);
    else if (service->goal == GOAL_AWAIT_NEEDS ||
             (result == RESULT_LOST && service_lacks_a_requirement(service)))
        describe_lack(service, text, size);
    else
        (service->run ? describe_run : describe_wait)(config, service, text, size);
    const char *more[] = { describe_phase(service), is_to_run && service_is_outdated(service)
                                                        ? "changed since: a restart applies that"
                                                        : NULL };
    for (size_t i = 0; i < ARRAY_SIZE(more); i++)
        if (more[i])
            string_format(text + strlen(text), size - strlen(text), "; %s", more[i]);
    return text;
}
