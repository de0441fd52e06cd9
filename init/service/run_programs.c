/* The side process of a run: its programs, its probe, and the watchers of its readiness. */
#include <signal.h>
#include <sys/wait.h>

#include "init/rc/preconditions.h"
#include "init/service/machine.h"
#include "init/service/run_parts.h"
#include "lib/process.h"

#define FIRST_PROBE_DELAY_NS (20 * MILLISECOND)
#define PROBE_DELAY_MAX_NS SECOND
#define CLEANING_LIMIT_NS (30 * SECOND)
#define STATUS_NOT_STARTED (127 << 8)

static const struct {
    const char *keyword;
    enum program_kind kind;
} phase_programs[PHASE_COUNT] = {
    [PHASE_BEFORE_START] = { "before_start", PROGRAM_BEFORE_START },
    [PHASE_GETTING_READY] = { "probe", PROGRAM_PROBE },
    [PHASE_AFTER_START] = { "after_start", PROGRAM_AFTER_START },
    [PHASE_UP] = { "probe", PROGRAM_PROBE },
    [PHASE_RELOADING] = { "to_reload", PROGRAM_TO_RELOAD },
    [PHASE_TO_STOP] = { "to_stop", PROGRAM_TO_STOP },
    [PHASE_AFTER_STOP] = { "after_stop", PROGRAM_AFTER_STOP },
};

static bool is_stopping(const struct run *run)
{
    return run->phase >= PHASE_HELD;
}

const struct program_def *run_program(const struct run *run)
{
    if (!phase_programs[run->phase].keyword ||
        (run->phase == PHASE_BEFORE_START && run->needs_tests) ||
        (run->phase == PHASE_GETTING_READY && run->awaits != AWAITS_PROBE))
        return NULL;
    const struct program_def *program = run->def->programs[phase_programs[run->phase].kind];
    for (uint32_t i = 0; program && i < run->program; i++)
        program = program->next;
    return program;
}

static void pause_for(struct run *run, int64_t pause_ns)
{
    run->side_due_ns = system_of(run)->now() + pause_ns;
}

bool run_waits_out_shortage(struct run *run, int error, const char *why)
{
    const struct program_def *program = run_program(run);
    /* A stop may take no longer than its programs could. */
    int64_t tries = is_stopping(run) && program ? program->limit_ns / SHORTAGE_RETRY_NS : INT64_MAX;
    if (!error_is_transient(error) || run->shortages >= MIN(tries, SHORTAGE_TRIES))
        return false;
    if (why && !run->result)
        run_set_fault(run, why);
    run->shortages++;
    pause_for(run, SHORTAGE_RETRY_NS);
    /* The time that it loses this way is not the service's fault. */
    if (!run->is_ready && !is_stopping(run))
        run->extended_ns = MAX(run->extended_ns, run->side_due_ns + run->def->start_timeout_ns);
    return true;
}

static void note_probe(struct run *run, const struct program_def *probe, bool has_failed)
{
    run->failures = has_failed ? run->failures + 1 : 0;
    if (run->phase == PHASE_GETTING_READY && !has_failed)
        run->awaits = 0;
    else if (run->phase == PHASE_GETTING_READY)
        pause_for(run, MIN(FIRST_PROBE_DELAY_NS << MIN(run->failures, 8), PROBE_DELAY_MAX_NS));
    else if (run->failures >= (uint32_t)probe->failures)
        run->result = RESULT_PROGRAM;
    else
        pause_for(run, MAX(probe->every_ns, FIRST_PROBE_DELAY_NS));
}

static void note_failure(struct run *run, const struct program_def *program, const char *how)
{
    struct failure failure;
    failure_set(&failure, "its %s program %s %s", phase_programs[run->phase].keyword,
                program->argv[0], how);
    if (!is_stopping(run))
        run_set_fault(run, failure.text);
    if (run->phase != PHASE_GETTING_READY && service_is_worth_logging(run->service))
        log_warning("service '%s': %s", run->def->name, failure.text);
}

/* A watcher that ends in any other way than by what it has seen is started again. */
static void note_watcher_end(struct run *run, int status)
{
    uint32_t awaited = run->awaits & AWAITS_LINE ?: AWAITS_BUS_NAME;
    if (status == 0)
        run->awaits &= ~awaited;
    if (awaited == AWAITS_LINE && WIFEXITED(status))
        system_of(run)->release(run, false);
    else if (status != 0)
        pause_for(run, PROBE_DELAY_MAX_NS);
}

static void note_tests_end(struct run *run, int status)
{
    struct failure why;
    const struct precondition *line = precondition_at(run->def, WEXITSTATUS(status) - 1);
    if (!WIFEXITED(status) || (status != 0 && !line)) {
        pause_for(run, PROBE_DELAY_MAX_NS);
        return;
    }
    /* It stays set for a run that goes no further, so that none of its programs follows. */
    run->needs_tests = line;
    if (!line)
        return;
    failure_set(&why, "'%s %s%s%s' is false%s", line->is_assertion ? "assert" : "only_if",
                line->words[0], line->words[1] ? " " : "", line->words[1] ?: "",
                line->is_alternative ? ", as are its alternatives" : "");
    run_set_fault(run, why.text);
    run->result = line->is_assertion ? RESULT_CANNOT_START : RESULT_SKIPPED;
    run->start_error = line->is_assertion ? EPROTO : 0;
    log_message(line->is_assertion ? LOG_LEVEL_ERROR : LOG_LEVEL_INFO, "service '%s' %s: %s",
                run->def->name, line->is_assertion ? "not started" : "is skipped", why.text);
}

static void skip_for(struct run *run, const struct program_def *program, const char *how)
{
    struct failure why;
    failure_set(&why, "its before_start program %s %s", program->argv[0], how);
    run_set_fault(run, why.text);
    run->result = RESULT_SKIPPED;
    run->program = UINT32_MAX;
    log_info("service '%s' is skipped: %s", run->def->name, why.text);
}

static void note_end(struct run *run, int status, bool has_run, const char *how)
{
    const struct program_def *program = run_program(run);
    bool has_failed = status != 0 && !(program && program->is_optional);
    run->side_due_ns = run->shortages = 0;
    if (!program && run->phase == PHASE_GETTING_READY)
        note_watcher_end(run, status);
    else if (!program && run->phase == PHASE_BEFORE_START)
        note_tests_end(run, status);
    else if (!program && run->phase == PHASE_AFTER_STOP)
        run->needs_cleaning = false;
    if (!program)
        return;
    /* 255, a signal and a program that cannot start are failures still. */
    if (has_failed && program->may_skip && has_run && WIFEXITED(status) &&
        WEXITSTATUS(status) < 255) {
        skip_for(run, program, how);
        return;
    }
    if (has_failed)
        note_failure(run, program, how);
    if (has_failed && !is_stopping(run))
        run->program_status = status;
    if (phase_programs[run->phase].kind == PROGRAM_PROBE) {
        note_probe(run, program, has_failed);
        return;
    }
    /* A stop goes on whatever fails. */
    run->program = has_failed && !is_stopping(run) ? UINT32_MAX : run->program + 1;
    if (has_failed && run->phase == PHASE_RELOADING)
        run->reload_failed = true;
    else if (has_failed && !is_stopping(run))
        run->result = RESULT_PROGRAM;
    if (has_failed && run->phase == PHASE_BEFORE_START)
        run->status = status;
}

static void note_not_started(struct run *run, int error, struct failure *failure)
{
    if (run_waits_out_shortage(run, error, failure->text))
        return;
    /* That init cannot make a process says nothing about the service's health. */
    if (error_is_transient(error) && run->phase == PHASE_UP) {
        pause_for(run, SHORTAGE_RETRY_NS);
        return;
    }
    failure_set(failure, "did not start: %s", failure->text);
    note_end(run, run_program(run) ? STATUS_NOT_STARTED : SIGKILL, false, failure->text);
}

void run_on_side_exit(struct child *side, pid_t pid, int status)
{
    struct run *run = CONTAINER_OF(side, struct run, side);
    struct children *children = run->service->supervisor->children;
    struct failure failure;
    if (run->def->kill_mode != KILL_MAIN && !run->def->remains)
        system_of(run)->signal_group(pid, SIGKILL);
    if (side->failure_message && run_program(run)) {
        children_describe_failure(children, side, NULL, &failure);
        note_not_started(run, -side->failed_errno, &failure);
    } else {
        note_end(run, status, true, describe_exit(failure.text, status));
    }
    children_forget(children, side);
    service_handle(run->service, SERVICE_RECHECK);
}

void run_adopt_side(struct run *run, pid_t pid)
{
    int held_mounts_fd = run->side.held_mounts_fd;
    children_add(run->service->supervisor->children, &run->side, pid, run_on_side_exit);
    run->side.held_mounts_fd = held_mounts_fd;
}

/* A killed process runs none of its code any more, so the next one need not wait for its end. */
void run_kill_side(struct run *run)
{
    if (!run->side.pid)
        return;
    system_of(run)->signal_group(run->side.pid, SIGKILL);
    children_forget(run->service->supervisor->children, &run->side);
}

void run_expire_side(struct run *run)
{
    run_kill_side(run);
    note_end(run, SIGKILL, true, "ran out of time");
}

static void start_side(struct run *run, enum spawn_kind kind, const struct program_def *program)
{
    struct failure failure;
    /* A crash can make up for one process that the journal does not have, but not for two. */
    service_changed(run->service);
    pid_t pid = system_of(run)->spawn(run, &(struct spawn_order){ kind, run_on_side_exit, program },
                                      &failure);
    if (pid < 0)
        note_not_started(run, pid, &failure);
    else if (pid == 0)
        note_end(run, 0, true, NULL);
    else if (program || kind == SPAWN_CLEANER)
        pause_for(run, program ? program->limit_ns : CLEANING_LIMIT_NS);
}

static bool is_busy(const struct run *run)
{
    return run->side.pid || run->side_due_ns;
}

static bool is_due_for_this_stop(const struct run *run, const struct program_def *program)
{
    bool has_ended = run->result == RESULT_SUCCESS || run->result == RESULT_FORKED;
    return program->if_ready ? run->was_ready : run->has_started && !has_ended;
}

bool run_has_a_stop_program(const struct run *run)
{
    list_each(program, run->def->programs[PROGRAM_TO_STOP])
        if (is_due_for_this_stop(run, program))
            return true;
    return false;
}

bool run_programs_are_over(struct run *run)
{
    bool is_too_late = is_stopping(run) && run->service->supervisor->is_out_of_time;
    while (!is_busy(run) && run_program(run) && !is_too_late) {
        if (run->phase == PHASE_TO_STOP && !is_due_for_this_stop(run, run_program(run)))
            run->program++;
        else
            start_side(run, SPAWN_PROGRAM, run_program(run));
    }
    return !is_busy(run);
}

bool run_tests_are_over(struct run *run)
{
    if (run->needs_tests && !is_busy(run))
        start_side(run, SPAWN_TESTER, NULL);
    return !run->needs_tests;
}

/* A shutdown takes the folder along anyway. */
bool run_cleaning_is_over(struct run *run)
{
    if (run->needs_cleaning && !is_busy(run) && !run->service->supervisor->closing)
        start_side(run, SPAWN_CLEANER, NULL);
    return !is_busy(run);
}

void run_check_readiness(struct run *run)
{
    for (uint32_t tried = 0; !is_busy(run) && run->awaits != tried;) {
        tried = run->awaits;
        if (tried & AWAITS_LINE) {
            if (run->ready_pipe.fd)
                start_side(run, SPAWN_LINE_WATCHER, NULL);
        } else if ((tried & ~AWAITS_PROBE) == AWAITS_BUS_NAME) {
            start_side(run, SPAWN_BUS_WATCHER, NULL);
        } else if (run_program(run)) {
            start_side(run, SPAWN_PROBE, run_program(run));
        }
    }
}

void run_check_health(struct run *run)
{
    const struct program_def *probe = run_program(run);
    if (probe && probe->every_ns && !is_busy(run))
        start_side(run, SPAWN_PROBE, probe);
}
