#include "init/service/errands.h"

#include <signal.h>

#include "init/service/announcements.h"
#include "init/service/draining.h"
#include "init/service/machine.h"
#include "lib/process.h"

#define KILL_PATIENCE_NS (2 * SECOND)
#define FIRST_PROBE_DELAY_NS (20 * MILLISECOND)
#define PROBE_DELAY_MAX_NS SECOND
#define STATUS_NOT_STARTED (127 << 8)

static const struct {
    const char *keyword;
    enum program_kind kind;
} program_stages[ERRAND_STAGE_COUNT] = {
    [ERRAND_BEFORE_START] = { "before_start", PROGRAM_BEFORE_START },
    [ERRAND_PROBE] = { "probe", PROGRAM_PROBE },
    [ERRAND_AFTER_START] = { "after_start", PROGRAM_AFTER_START },
    [ERRAND_HEALTH] = { "probe", PROGRAM_PROBE },
    [ERRAND_RELOAD] = { "to_reload", PROGRAM_TO_RELOAD },
    [ERRAND_TO_STOP] = { "to_stop", PROGRAM_TO_STOP },
    [ERRAND_AFTER_STOP] = { "after_stop", PROGRAM_AFTER_STOP },
};

static void on_timer(struct timer *timer);

static struct launcher *launcher_of(const struct service *service)
{
    return service->supervisor->keeper->launcher;
}

static void wake_at(struct service *service, int64_t deadline_ns)
{
    service->errand.timer.on_expiry = on_timer;
    loop_set_timer(service->supervisor->loop, &service->errand.timer, deadline_ns);
    service_changed(service);
}

static const struct program_def *current_program(const struct service *service)
{
    const struct errand *errand = &service->errand;
    const struct program_def *program =
        program_stages[errand->stage].keyword
            ? service->def->programs[program_stages[errand->stage].kind]
            : NULL;
    for (uint32_t i = 0; program && i < errand->index; i++)
        program = program->next;
    return program;
}

/* What is still tried again, or may fail, is no fault of the service's. */
static void note_outcome(struct service *service, int status, const char *what_happened)
{
    struct errand *errand = &service->errand;
    const struct program_def *program = current_program(service);
    struct failure text;
    bool fails = status != 0 && !(program && program->is_optional);
    errand->outcome = errand->is_cancelled ? OUTCOME_NONE : fails ? OUTCOME_FAILED : OUTCOME_DONE;
    errand->is_cancelled = errand->was_killed = false;
    if (errand->outcome == OUTCOME_FAILED && program) {
        failure_set(&text, "its %s program %s %s", program_stages[errand->stage].keyword,
                    program->argv[0], what_happened);
        if (errand->stage != ERRAND_TO_STOP && errand->stage != ERRAND_AFTER_STOP)
            service_set_fault(service, text.text);
        if (errand->stage != ERRAND_PROBE && service_is_worth_logging(service))
            log_warning("service '%s': %s", service->def->name, text.text);
    }
    if (errand->stage == ERRAND_BEFORE_START && fails)
        service->run.last_status = status;
    wake_at(service, 1);
}

static void note_not_started(struct service *service, struct failure *failure)
{
    failure_set(failure, "did not start: %s", failure->text);
    note_outcome(service, STATUS_NOT_STARTED, failure->text);
}

void errand_on_exit(struct child *child, pid_t pid, int status)
{
    struct service *service = CONTAINER_OF(child, struct service, errand.helper);
    struct failure failure;
    if (service->def->kill_mode != KILL_MAIN && !service->def->remains)
        kill(-pid, SIGKILL);
    if (child->failed_step) {
        launch_describe_failure(launcher_of(service), NULL, child, &failure);
        note_not_started(service, &failure);
    } else {
        note_outcome(service, status,
                     service->errand.was_killed ? "ran out of time"
                                                : describe_exit(failure.text, status));
    }
}

struct service *errand_owner(struct child *child)
{
    return child->on_exit == errand_on_exit ? CONTAINER_OF(child, struct service, errand.helper)
                                            : NULL;
}

static void adopt_helper(struct service *service, pid_t pid)
{
    children_add(&launcher_of(service)->children, &service->errand.helper, pid, errand_on_exit);
}

static void start_program(struct service *service, const struct program_def *program)
{
    struct failure failure;
    bool is_quiet = program_stages[service->errand.stage].kind == PROGRAM_PROBE;
    if (service_start_program(service, program, is_quiet, &failure) < 0)
        note_not_started(service, &failure);
    else
        wake_at(service, now_ns() + program->limit_ns);
}

static void kill_helper(struct service *service)
{
    signal_group(service->errand.helper.pid, SIGKILL);
    if (!service->errand.was_killed) {
        service->errand.was_killed = true;
        wake_at(service, now_ns() + KILL_PATIENCE_NS);
    }
}

void errand_cancel(struct service *service, int number)
{
    struct errand *errand = &service->errand;
    const struct program_def *program = current_program(service);
    bool has_work_to_save = program && program_stages[errand->stage].kind != PROGRAM_PROBE;
    if (errand->stage == ERRAND_NONE && !errand->helper.pid)
        return;
    errand->stage = ERRAND_NONE;
    errand->outcome = OUTCOME_NONE;
    errand->is_cancelled = errand->helper.pid;
    if (!errand->helper.pid)
        wake_at(service, 0);
    else if (number != SIGKILL && has_work_to_save)
        signal_group(errand->helper.pid, number);
    else
        kill_helper(service);
}

void errand_enter(struct service *service, enum errand_stage stage)
{
    struct errand *errand = &service->errand;
    errand_cancel(service, SIGKILL);
    errand->stage = stage;
    errand->index = errand->failures = 0;
    wake_at(service, errand->helper.pid ? errand->timer.deadline_ns : 1);
}

void errand_nudge(struct service *service)
{
    if (service->errand.stage == ERRAND_NOTIFY)
        wake_at(service, 1);
}

void errand_follow_launch(struct service *service, int ready_pipe)
{
    const struct service_def *def = service->def;
    bool is_a_job = service->run.oneshot && !def->forking && !service_def_tells_readiness(def);
    if (ready_pipe < 0) {
        if (!is_a_job && service_def_takes_time_to_get_ready(def))
            errand_enter(service, ERRAND_NOTIFY);
        else
            errand_cancel(service, SIGKILL);
        return;
    }
    errand_enter(service, ERRAND_READY_FD);
    pid_t pid = announcement_await_line(ready_pipe);
    loop_dispose(service->supervisor->loop, ready_pipe);
    if (pid > 0) {
        adopt_helper(service, pid);
        wake_at(service, 0);
        return;
    }
    service_set_fault(service, "init cannot start a process to hear that it is ready");
    service->errand.outcome = OUTCOME_FAILED;
}

/* Between reloads, only the health check goes on. */
static void stand_by(struct service *service)
{
    const struct program_def *probe = service->def->programs[PROGRAM_PROBE];
    if (!probe || !probe->every_ns) {
        errand_cancel(service, SIGKILL);
        return;
    }
    errand_enter(service, ERRAND_HEALTH);
    wake_at(service, now_ns() + probe->every_ns);
}

static void report(struct service *service, enum service_event event)
{
    errand_cancel(service, SIGKILL);
    service_handle(service->supervisor, service, event);
}

static void finish_start(struct service *service)
{
    if (!service->child.pid && !service->def->remains) {
        errand_cancel(service, SIGKILL);
        service_begin_draining(service);
        return;
    }
    stand_by(service);
    if (!service->run.oneshot || service->def->remains ||
        service_def_tells_readiness(service->def) || service->def->forking)
        service_handle(service->supervisor, service, SERVICE_READY);
}

static void finish_reload(struct service *service, bool has_failed)
{
    struct errand *errand = &service->errand;
    errand->reloads++;
    errand->reload_failed = has_failed;
    if (errand->reloads_again)
        errand_enter(service, ERRAND_RELOAD);
    else
        stand_by(service);
    errand->reloads_again = false;
    service_changed(service);
}

static void finish_programs(struct service *service, bool has_failed)
{
    switch (service->errand.stage) {
    case ERRAND_RELOAD:
        finish_reload(service, has_failed);
        break;
    case ERRAND_TO_STOP:
        report(service, SERVICE_ASKED);
        break;
    case ERRAND_AFTER_STOP:
        errand_cancel(service, SIGKILL);
        service_conclude(service);
        break;
    default:
        if (has_failed ||
            (service->errand.stage == ERRAND_BEFORE_START && service->run.stop != STOP_NONE))
            report(service, SERVICE_FAILED);
        else if (service->errand.stage == ERRAND_BEFORE_START)
            service_launch_late(service);
        else
            finish_start(service);
    }
}

/* A stop goes on whatever fails. */
static void run_programs(struct service *service, enum errand_outcome outcome)
{
    struct errand *errand = &service->errand;
    bool stops = errand->stage == ERRAND_TO_STOP || errand->stage == ERRAND_AFTER_STOP;
    bool has_failed = outcome == OUTCOME_FAILED && !stops;
    errand->index += outcome != OUTCOME_NONE;
    const struct program_def *program = current_program(service);
    if (program && !has_failed && !(stops && service->supervisor->is_out_of_time))
        start_program(service, program);
    else
        finish_programs(service, has_failed);
}

static void run_probe(struct service *service, enum errand_outcome outcome)
{
    struct errand *errand = &service->errand;
    const struct program_def *probe = current_program(service);
    bool checks_health = errand->stage == ERRAND_HEALTH;
    if (outcome == OUTCOME_DONE || !probe) {
        if (checks_health)
            stand_by(service);
        else
            errand_enter(service, ERRAND_AFTER_START);
    } else if (outcome == OUTCOME_NONE) {
        start_program(service, probe);
    } else if (++errand->failures >= (uint32_t)probe->failures && checks_health) {
        report(service, SERVICE_FAILED);
    } else {
        wake_at(service,
                now_ns() + (checks_health ? MAX(probe->every_ns, FIRST_PROBE_DELAY_NS)
                                          : MIN(FIRST_PROBE_DELAY_NS << MIN(errand->failures, 8),
                                                PROBE_DELAY_MAX_NS)));
    }
}

static void await_bus_name(struct service *service, enum errand_outcome outcome)
{
    if (outcome == OUTCOME_DONE || !service->def->bus_name) {
        errand_enter(service, ERRAND_PROBE);
        return;
    }
    pid_t pid = outcome == OUTCOME_NONE
                    ? announcement_await_bus_name(service->def, launcher_of(service)->exports)
                    : -1;
    if (pid > 0)
        adopt_helper(service, pid);
    wake_at(service, pid > 0 ? 0 : now_ns() + PROBE_DELAY_MAX_NS);
}

static void advance(struct service *service, enum errand_outcome outcome)
{
    const struct service_def *def = service->def;
    switch (service->errand.stage) {
    case ERRAND_NONE:
        keeper_check_draining(service->supervisor->keeper);
        break;
    case ERRAND_READY_FD:
        if (outcome == OUTCOME_DONE)
            errand_enter(service, ERRAND_NOTIFY);
        else if (service->fault)
            report(service, SERVICE_FAILED);
        break;
    case ERRAND_NOTIFY:
        if (service->run.has_started && (!def->notify || service->errand.has_heard_ready))
            errand_enter(service, ERRAND_BUS_NAME);
        break;
    case ERRAND_BUS_NAME:
        await_bus_name(service, outcome);
        break;
    case ERRAND_PROBE:
    case ERRAND_HEALTH:
        run_probe(service, outcome);
        break;
    default:
        run_programs(service, outcome);
    }
}

static void on_timer(struct timer *timer)
{
    struct service *service = CONTAINER_OF(timer, struct service, errand.timer);
    struct errand *errand = &service->errand;
    if (errand->helper.pid && !errand->was_killed) {
        kill_helper(service);
    } else if (errand->helper.pid) {
        children_forget(&launcher_of(service)->children, &errand->helper);
        note_outcome(service, SIGKILL, "ran out of time, and is stuck");
    } else {
        enum errand_outcome outcome = errand->outcome;
        errand->outcome = OUTCOME_NONE;
        advance(service, outcome);
    }
}

void errand_resume(struct service *service, pid_t helper, int64_t deadline_ns)
{
    struct errand *errand = &service->errand;
    if (helper)
        adopt_helper(service, helper);
    else
        errand->is_cancelled = errand->was_killed = false;
    if (helper || errand->stage != ERRAND_NONE)
        wake_at(service, helper ? deadline_ns : MAX(deadline_ns, 1));
}
