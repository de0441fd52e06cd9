#include <signal.h>

#include "init/service/machine.h"
#include "init/service/run_parts.h"

#define STUCK_AFTER_NS (3 * SECOND)
/* A process that is stuck in the kernel must not keep the service from coming back. */
#define DRAIN_TIMEOUT_NS (2 * SECOND)
#define FIRST_POLL_NS MILLISECOND
#define POLL_NS (20 * MILLISECOND)
#define FOREIGN_MAIN_POLL_NS SECOND
/* For a reload or a stop that the daemon has announced by itself. */
#define ANNOUNCED_TIMEOUT_NS (90 * SECOND)
#define SUSPEND_SKIPS_MAX 3
#define UNKNOWN_STATUS (255 << 8)
#define NO_PROGRAM UINT32_MAX

static int64_t now_of(const struct run *run)
{
    return system_of(run)->now();
}

pid_t run_main_pid(const struct run *run)
{
    return run->main_pid ?: run->leader.pid;
}

bool run_is_stuck(const struct run *run)
{
    return run->phase == PHASE_KILL && !run->deadline_ns;
}

static int64_t extended(const struct run *run, int64_t deadline_ns)
{
    return deadline_ns ? MAX(deadline_ns, run->extended_ns) : INT64_MAX;
}

int64_t run_phase_deadline(const struct run *run)
{
    bool is_inits_own = run->phase == PHASE_HELD || run->phase >= PHASE_KILL;
    return is_inits_own ? run->deadline_ns ?: INT64_MAX : extended(run, run->deadline_ns);
}

static int64_t start_deadline(const struct run *run)
{
    int64_t limit_ns =
        run->phase < PHASE_LEAVING && !run->is_ready ? run->def->start_timeout_ns : 0;
    return extended(run, limit_ns ? run->service->started_ns + limit_ns : 0);
}

static int64_t run_time_deadline(const struct run *run)
{
    bool counts = run->phase < PHASE_HELD && (!run->has_started || run_main_pid(run));
    return extended(
        run, counts && run->def->timeout_ns ? run->service->started_ns + run->def->timeout_ns : 0);
}

static int64_t watchdog_deadline(const struct run *run)
{
    bool counts = run->phase < PHASE_LEAVING && run->has_started && run_main_pid(run) &&
                  !(run->def->watchdog_from_ready && run->phase <= PHASE_GETTING_READY);
    return extended(run, counts && run->watchdog_ns ? run->alive_ns + run->watchdog_ns : 0);
}

static int64_t side_deadline(const struct run *run)
{
    bool can_be_extended = run->side.pid && run->phase != PHASE_UP;
    return can_be_extended ? extended(run, run->side_due_ns) : run->side_due_ns ?: INT64_MAX;
}

/*
 * No signal tells of the exit of a main process that is another's child. While the leader lives,
 * its exit will do, except in a stop, which may not signal it.
 */
static bool has_foreign_main(const struct run *run)
{
    bool is_stopping = run->phase == PHASE_TERM || run->phase == PHASE_KILL;
    return run->main_pid && (!run->leader.pid || (is_stopping && !run->is_guarded));
}

static void set_timer(struct run *run)
{
    int64_t deadlines[] = { run_phase_deadline(run), side_deadline(run), start_deadline(run),
                            run_time_deadline(run), watchdog_deadline(run) };
    int64_t earliest_ns = INT64_MAX, armed_ns = run->timer.deadline_ns;
    for (size_t i = 0; i < ARRAY_SIZE(deadlines); i++)
        earliest_ns = MIN(earliest_ns, deadlines[i]);
    if (has_foreign_main(run)) {
        int64_t poll_ns = run->phase < PHASE_TERM ? FOREIGN_MAIN_POLL_NS : POLL_NS;
        earliest_ns = MIN(MIN(earliest_ns, armed_ns ?: INT64_MAX), now_of(run) + poll_ns);
    }
    if (earliest_ns != (armed_ns ?: INT64_MAX))
        loop_set_timer(run->service->supervisor->loop, &run->timer,
                       earliest_ns == INT64_MAX ? 0 : earliest_ns);
}

static int64_t stop_timeout(const struct run *run)
{
    const struct supervisor *supervisor = run->service->supervisor;
    return MAX(run->def->stop_timeout_ns, supervisor->closing ? supervisor->closing_grace_ns : 0);
}

static enum run_phase first_signal(const struct run *run)
{
    return stop_timeout(run) ? PHASE_TERM : PHASE_KILL;
}

static void signal_for_a_stop(struct run *run, int number)
{
    if (run->side.pid)
        system_of(run)->signal_group(run->side.pid, number);
    system_of(run)->signal(run, SIGNAL_STOP, number);
}

/* What a run does once, as it comes from the phase `from` into its present one. */
static void enter_phase(struct run *run, enum run_phase from)
{
    /* A program such as `before_start` may have work to save, so it gets the stop's signals. */
    bool keeps_side = (run->phase == PHASE_HELD || run->phase == PHASE_TERM) && run->side.pid &&
                      from != PHASE_GETTING_READY && from != PHASE_UP && !run->needs_tests;
    if (!keeps_side) {
        run_kill_side(run);
        run->side_due_ns = 0;
    }
    run->program = run->failures = run->shortages = 0;
    run->deadline_ns = 0;
    if (run->phase == PHASE_UP || run->phase == PHASE_HELD || run->phase == PHASE_DRAINING)
        run->extended_ns = 0;
    if (run->phase == PHASE_LEAVING || run->phase == PHASE_HELD || run->phase == PHASE_KILL)
        run->is_ready = false;
    switch (run->phase) {
    case PHASE_GETTING_READY:
    case PHASE_AFTER_START:
        if (run->watchdog_ns &&
            (run->phase == PHASE_GETTING_READY || run->def->watchdog_from_ready))
            run->alive_ns = now_of(run);
        break;
    case PHASE_UP:
        if (run_program(run) && run_program(run)->every_ns)
            run->side_due_ns = now_of(run) + run_program(run)->every_ns;
        break;
    case PHASE_LEAVING:
        run->deadline_ns = now_of(run) + MAX(stop_timeout(run), ANNOUNCED_TIMEOUT_NS);
        break;
    case PHASE_HELD:
        /* Those that depend on it may be told to stop later in this turn. */
        run->deadline_ns = service_has_dependents(run->service) ? NEXT_TURN : 0;
        break;
    case PHASE_TERM:
        run->deadline_ns = now_of(run) + stop_timeout(run);
        signal_for_a_stop(run, SIGTERM);
        break;
    case PHASE_KILL:
        run->deadline_ns = now_of(run) + STUCK_AFTER_NS;
        signal_for_a_stop(run, SIGKILL);
        break;
    case PHASE_DRAINING:
        run->deadline_ns = now_of(run) + DRAIN_TIMEOUT_NS;
        /* After an exit of its own, its group has been killed already, and need not be looked at.
         */
        run->side_due_ns = from > PHASE_HELD ? NEXT_TURN : 0;
        break;
    default:
        break;
    }
}

static enum run_phase before_start(struct run *run)
{
    if (!run->group && (!run_tests_are_over(run) || !run_programs_are_over(run)))
        return PHASE_BEFORE_START;
    if (!run->group && !run->result) {
        int error = run_start_main(run);
        if (error < 0 && run_waits_out_shortage(run, error, NULL))
            return PHASE_BEFORE_START;
        run->start_error = -error;
        run->result = error < 0 ? RESULT_CANNOT_START : RESULT_NONE;
    }
    return run->result ? PHASE_HELD : PHASE_FORKING;
}

static enum run_phase forking(struct run *run)
{
    run->has_started |= run->def->kind != KIND_FORKING && run->def->kind != KIND_START_SCRIPT;
    return run->has_started ? PHASE_GETTING_READY : PHASE_FORKING;
}

/* A job is up while it works, and comes back for its `after_start` programs once it succeeds. */
static enum run_phase getting_ready(struct run *run)
{
    run_check_readiness(run);
    if (run->awaits == AWAITS_SUCCESS)
        return PHASE_UP;
    return run->awaits ? PHASE_GETTING_READY : PHASE_AFTER_START;
}

static enum run_phase after_own_end(const struct run *run)
{
    return !result_is_a_failure(run->result) && run->phase < PHASE_HELD &&
                   run_has_a_stop_program(run)
               ? PHASE_TO_STOP
               : PHASE_DRAINING;
}

static enum run_phase after_start(struct run *run)
{
    if (!run_programs_are_over(run))
        return PHASE_AFTER_START;
    if (run->result)
        return PHASE_HELD;
    run->was_ready = true;
    if (run_main_pid(run) || run->def->remains) {
        run->is_ready = true;
        return PHASE_UP;
    }
    run->result = RESULT_SUCCESS;
    return after_own_end(run);
}

static enum run_phase up(struct run *run)
{
    if (!run->is_ready && !run->awaits)
        return PHASE_AFTER_START;
    run_check_health(run);
    return PHASE_UP;
}

static enum run_phase reloading(struct run *run)
{
    while (run_programs_are_over(run) && !(run->is_ready && run->awaits)) {
        run->reloads++;
        if (!run->reloads_again)
            return PHASE_UP;
        run->reloads_again = run->reload_failed = false;
        run->program = 0;
        run->deadline_ns = 0;
    }
    return PHASE_RELOADING;
}

static enum run_phase held(struct run *run)
{
    if (run->deadline_ns || service_awaits_dependents(run->service))
        return PHASE_HELD;
    return run_has_a_stop_program(run) ? PHASE_TO_STOP : first_signal(run);
}

/* Nothing tells init when the last process of a group has gone. That is mostly at once. */
static void poll_again(struct run *run)
{
    run->side_due_ns = now_of(run) + MIN(FIRST_POLL_NS << MIN(run->failures, 8), POLL_NS);
    run->failures++;
}

static enum run_phase terminating(struct run *run)
{
    if (run->leader.pid || run->main_pid || run->side.pid || run->side_due_ns)
        return PHASE_TERM;
    if (run->def->kill_mode != KILL_ALL || !system_of(run)->has_leftovers(run, false))
        return PHASE_DRAINING;
    poll_again(run);
    return PHASE_TERM;
}

static enum run_phase draining(struct run *run)
{
    if (run->side_due_ns)
        return PHASE_DRAINING;
    if (system_of(run)->drain(run) || !run->deadline_ns)
        return PHASE_AFTER_STOP;
    poll_again(run);
    return PHASE_DRAINING;
}

/* A client may start a service on demand while those that depend on it are stopping. */
static bool must_stop(const struct run *run)
{
    if (run->result)
        return true;
    return run->service->goal != GOAL_RUN && !(run->def->on_demand && run->phase < PHASE_UP &&
                                               service_awaits_dependents(run->service));
}

/* Does what the present phase has to do now, and gives the phase that follows from that. */
static enum run_phase work(struct run *run)
{
    /* Nothing of it has run yet, so there is nothing to stop. */
    if (run->phase < PHASE_HELD && must_stop(run) && run->needs_tests)
        return PHASE_ENDED;
    if (run->phase < PHASE_HELD && must_stop(run))
        return PHASE_HELD;
    switch (run->phase) {
    case PHASE_BEFORE_START:
        return before_start(run);
    case PHASE_FORKING:
        return forking(run);
    case PHASE_GETTING_READY:
        return getting_ready(run);
    case PHASE_AFTER_START:
        return after_start(run);
    case PHASE_UP:
        return up(run);
    case PHASE_RELOADING:
        return reloading(run);
    case PHASE_HELD:
        return held(run);
    case PHASE_TO_STOP:
        return run_programs_are_over(run) ? first_signal(run) : PHASE_TO_STOP;
    case PHASE_TERM:
        return terminating(run);
    case PHASE_KILL:
        return run->leader.pid || (run->main_pid && run->deadline_ns) ? PHASE_KILL : PHASE_DRAINING;
    case PHASE_DRAINING:
        return draining(run);
    case PHASE_AFTER_STOP:
        return run_programs_are_over(run) && run_cleaning_is_over(run) ? PHASE_ENDED
                                                                       : PHASE_AFTER_STOP;
    default:
        return run->phase;
    }
}

static enum run_phase on_main_exit(struct run *run)
{
    if (run_outlives_main(run)) {
        run->has_started = true;
        /* The end of its watcher must not pass for that of the probe. */
        if (run->awaits & AWAITS_LINE && run->phase == PHASE_GETTING_READY) {
            run_kill_side(run);
            run->side_due_ns = 0;
        }
        run->awaits &= AWAITS_BUS_NAME | AWAITS_PROBE;
        return run->phase == PHASE_RELOADING && !run->is_ready ? PHASE_UP : run->phase;
    }
    /* Whether its group has other members shows only once the process has been reaped. */
    if (run->phase == PHASE_TERM && !run->side.pid)
        run->side_due_ns = NEXT_TURN;
    if (run->phase > PHASE_HELD)
        return run->phase;
    if (run->phase < PHASE_HELD && !run->result)
        run->result =
            service_def_takes_as_success(run->def, run->status) ? RESULT_SUCCESS : RESULT_EXIT;
    if (!result_is_a_failure(run->result) && run->def->must_get_ready &&
        run->phase <= PHASE_GETTING_READY && run->awaits & ~AWAITS_SUCCESS) {
        run_set_fault(run, "it exited before it was ready");
        run->result = RESULT_PROGRAM;
    }
    run->is_ready &= run->service->oneshot && run->result == RESULT_SUCCESS;
    return after_own_end(run);
}

static enum run_phase fail_run(struct run *run, enum run_result result, enum run_phase next)
{
    run->result = result;
    return next;
}

/* In a suspend to idle the clock runs on, and init is held up just as the service is. */
static bool skips_a_suspend(struct run *run, int64_t now)
{
    if (run->service->supervisor->loop->stalled_ns < watchdog_deadline(run) ||
        run->suspend_skips == SUSPEND_SKIPS_MAX)
        return false;
    run->suspend_skips++;
    run->alive_ns = now;
    return true;
}

static enum run_phase on_phase_deadline(struct run *run)
{
    run->deadline_ns = 0;
    if (run->phase == PHASE_RELOADING && run->awaits) {
        run_set_fault(run, "it did not say READY=1 after RELOADING=1 in time");
        run->reload_failed = true;
        run->awaits = 0;
    } else if (run->phase == PHASE_KILL) {
        signal_for_a_stop(run, SIGKILL);
    } else if (run->phase == PHASE_LEAVING) {
        return fail_run(run, RESULT_NOT_GONE, PHASE_HELD);
    }
    return run->phase == PHASE_TERM ? PHASE_KILL : run->phase;
}

static enum run_phase on_foreign_main_exit(struct run *run)
{
    /* With kill_mode all, the leader has had the signal too, and has its time for it. */
    if (run->leader.pid && run->def->kill_mode == KILL_ALL)
        return run->phase;
    run->has_handed_over |= run->leader.pid != 0;
    children_forget(run->service->supervisor->children, &run->leader);
    if (run->phase < PHASE_HELD)
        log_warning("service '%s': its main process has gone, with a status that init cannot learn",
                    run->def->name);
    run->status = UNKNOWN_STATUS;
    return on_main_exit(run);
}

static enum run_phase on_time(struct run *run)
{
    int64_t now = now_of(run);
    if (has_foreign_main(run) && !run_follow_main(run))
        return on_foreign_main_exit(run);
    if (now >= watchdog_deadline(run) && !skips_a_suspend(run, now))
        return fail_run(run, RESULT_WATCHDOG, PHASE_KILL);
    if (now >= start_deadline(run))
        return fail_run(run, run->phase == PHASE_FORKING ? RESULT_NOT_FORKED : RESULT_NOT_READY,
                        PHASE_HELD);
    if (now >= run_time_deadline(run))
        return fail_run(run, RESULT_TIMED_OUT, PHASE_KILL);
    if (now >= side_deadline(run)) {
        run->side_due_ns = 0;
        if (run->side.pid)
            run_expire_side(run);
    }
    return now >= run_phase_deadline(run) ? on_phase_deadline(run) : run->phase;
}

static enum run_phase react(struct run *run, enum run_event event)
{
    switch (event) {
    case RUN_TIMER:
        return on_time(run);
    case RUN_MAIN_EXITED:
        return on_main_exit(run);
    case RUN_RELOAD:
        run->reloads_again = run->phase == PHASE_RELOADING;
        run->reload_failed &= run->reloads_again;
        return PHASE_RELOADING;
    case RUN_SAYS_RELOADING:
        if (!run->is_ready || run->phase > PHASE_RELOADING)
            return run->phase;
        run->reload_failed &= run->phase == PHASE_RELOADING;
        run->awaits = AWAITS_MESSAGE;
        return PHASE_RELOADING;
    case RUN_SAYS_STOPPING:
        return run->has_started && run->phase < PHASE_LEAVING && run_main_pid(run) ? PHASE_LEAVING
                                                                                   : run->phase;
    case RUN_MISSES_WATCHDOG:
        return run->phase < PHASE_HELD ? fail_run(run, RESULT_WATCHDOG, PHASE_KILL) : run->phase;
    default:
        return run->phase;
    }
}

static void change_phase(struct run *run, enum run_phase next)
{
    enum run_phase from = run->phase;
    run->phase = next;
    if (next != from)
        enter_phase(run, from);
}

void run_handle(struct run *run, enum run_event event)
{
    enum run_phase from = run->phase;
    change_phase(run, react(run, event));
    /* A reload that the daemon has begun by itself runs no program. */
    if (event == RUN_SAYS_RELOADING && run->phase == PHASE_RELOADING) {
        run->program = from == PHASE_RELOADING ? run->program : NO_PROGRAM;
        run->deadline_ns = now_of(run) + (run->def->start_timeout_ns ?: ANNOUNCED_TIMEOUT_NS);
    }
    do {
        from = run->phase;
        change_phase(run, work(run));
    } while (run->phase != from || (run->phase < PHASE_HELD && run->result));
    set_timer(run);
}

static void on_timer(struct timer *timer)
{
    struct run *run = CONTAINER_OF(timer, struct run, timer);
    run_handle(run, RUN_TIMER);
    service_handle(run->service, SERVICE_RECHECK);
}

static uint32_t waits_of(const struct service *service, const struct service_def *def)
{
    uint32_t awaits = (def->ready_fd ? AWAITS_LINE : 0) | (def->notify ? AWAITS_MESSAGE : 0) |
                      (def->bus_name ? AWAITS_BUS_NAME : 0) |
                      (def->programs[PROGRAM_PROBE] ? AWAITS_PROBE : 0);
    /* `exec_start` and ctl.oneshot_on can make a job of a daemon, and ctl.oneshot_off undo that. */
    bool is_a_job = def->kind == KIND_REMAINING_JOB ||
                    (service->oneshot && (def->kind == KIND_JOB || def->kind == KIND_DAEMON));
    return awaits ?: is_a_job ? AWAITS_SUCCESS : 0;
}

struct run *run_create(struct service *service, const struct service_def *def)
{
    struct run *run = calloc(1, sizeof(*run) + def->descriptor_count * sizeof(uint32_t));
    if (run)
        *run = (struct run){ .service = service,
                             .def = def,
                             .fingerprint = def->fingerprint,
                             .awaits = waits_of(service, def),
                             .watchdog_ns = def->watchdog_ns,
                             .needs_tests = def->preconditions,
                             .needs_cleaning = def->removes_runtime_directory,
                             .timer.on_expiry = on_timer };
    return run;
}

void run_free(struct run *run)
{
    loop_set_timer(run->service->supervisor->loop, &run->timer, 0);
    free(run->fault);
    free(run);
}

int run_launch(struct run *run)
{
    bool has_more = run->def->programs[PROGRAM_BEFORE_START] || run->needs_tests;
    return has_more && !run->def->dropped_line ? 0 : run_start_main(run);
}

void run_resume(struct run *run)
{
    pid_t leader = run->leader.pid, side = run->side.pid;
    bool has_leader = leader && system_of(run)->relation(run, leader) == RELATION_CHILD,
         has_side = side && system_of(run)->relation(run, side) == RELATION_CHILD;
    run->leader.pid = run->side.pid = 0;
    if (has_leader)
        run_adopt_leader(run, leader);
    else if (leader)
        run->main_pid = run->main_pid ?: leader;
    /* A program whose end is not known runs again. */
    if (has_side)
        run_adopt_side(run, side);
    else if (side)
        run->side_due_ns = 0;
    loop_set_timer(run->service->supervisor->loop, &run->timer, NEXT_TURN);
}
