/* The main process of a run: its start, its successors and its exit. */
#include <signal.h>
#include <sys/wait.h>

#include "init/service/machine.h"
#include "init/service/run_parts.h"
#include "lib/process.h"
#include "lib/strings.h"

#define FORK_HINT_RUN_NS (10 * SECOND)

void run_set_fault(struct run *run, const char *text)
{
    free(run->fault);
    run->fault = text ? strdup(text) : NULL;
}

static void note_not_started(struct run *run, const char *why)
{
    run_set_fault(run, why);
    if (run->shortages == 0)
        service_log_not_started(run->service, run->def, why);
}

bool run_outlives_main(const struct run *run)
{
    if (run->phase >= PHASE_LEAVING || run->result)
        return false;
    if (run->def->kind == KIND_START_SCRIPT)
        return run->status == 0 && !run->has_started;
    return (run->def->kind == KIND_REMAINING_JOB || run->awaits == AWAITS_SUCCESS) &&
           service_def_takes_as_success(run->def, run->status);
}

static void log_exit(const struct run *run, pid_t pid)
{
    static const char *const endings[RESULT_COUNT] = {
        [RESULT_TIMED_OUT] = " at its timeout",
        [RESULT_WATCHDOG] = " for missing its watchdog",
        [RESULT_NOT_READY] = ": it was not ready in time",
        [RESULT_NOT_FORKED] = ": it was not ready in time",
        [RESULT_FORKED] = ", and left a process behind; a daemon that forks needs 'forking'",
    };
    const struct service *service = run->service;
    char text[64];
    bool is_expected = service->goal != GOAL_RUN || service->supervisor->closing ||
                       (!run->result && service_def_takes_as_success(run->def, run->status));
    if (!service_is_worth_logging(service) && system_of(run)->now() - service->started_ns <= SECOND)
        return;
    log_message(is_expected ? LOG_LEVEL_INFO : LOG_LEVEL_WARNING, "service '%s' (pid %d) %s%s%s",
                run->def->name, pid, describe_exit(text, run->status), endings[run->result] ?: "",
                !is_expected && service->short_runs + 1 >= LOGGED_SHORT_RUNS
                    ? "; it keeps exiting, and further exits are logged ever more rarely"
                    : "");
}

static bool seems_to_have_forked(struct run *run)
{
    return run->status == 0 && !run->service->oneshot && !run->is_guarded &&
           run->phase < PHASE_LEAVING && !run->result &&
           system_of(run)->now() - run->service->started_ns < FORK_HINT_RUN_NS &&
           system_of(run)->has_leftovers(run, true);
}

/* The leader has exited, but not the main process: that was its successor, or in its care. */
static bool hand_over(struct run *run)
{
    bool was_guarded = run->is_guarded;
    if (!run->main_pid || (was_guarded && !WIFSIGNALED(run->status)) ||
        (was_guarded && system_of(run)->relation(run, run->main_pid) != RELATION_CHILD))
        return false;
    run->is_guarded = false;
    if (!run_follow_main(run))
        return false;
    /* Only a guardian can follow a daemon that forks, so the service starts over. */
    if (was_guarded && run->phase < PHASE_HELD) {
        run_set_fault(run, "its guardian was killed");
        log_warning("service '%s': its guardian was killed, so it is stopped", run->def->name);
        run->result = RESULT_PROGRAM;
    } else if ((was_guarded && run->phase == PHASE_TERM) || run->phase == PHASE_KILL) {
        system_of(run)->signal(run, SIGNAL_STOP, run->phase == PHASE_TERM ? SIGTERM : SIGKILL);
    }
    return true;
}

/* After a TERM to all of them, the other processes may still use their time. */
static bool spares_other_processes(const struct run *run)
{
    bool is_in_grace = run->phase == PHASE_TO_STOP || run->phase == PHASE_TERM;
    return run->def->kill_mode == KILL_MAIN || (run->def->kill_mode == KILL_ALL && is_in_grace) ||
           (run->def->remains && run_outlives_main(run));
}

static void on_leader_exit(struct child *leader, pid_t pid, int status)
{
    struct run *run = CONTAINER_OF(leader, struct run, leader);
    struct children *children = run->service->supervisor->children;
    struct failure failure;
    pid_t main_pid = run->main_pid ?: pid;
    run->status = status;
    if (hand_over(run)) {
        service_handle(run->service, SERVICE_RECHECK);
        return;
    }
    run->main_pid = 0;
    if (leader->failure_message) {
        children_describe_failure(children, leader, run->def->argv[0], &failure);
        note_not_started(run, failure.text);
        run->start_error = leader->failed_errno;
        run->result = RESULT_CANNOT_START;
    } else {
        run->result = seems_to_have_forked(run) ? RESULT_FORKED : run->result;
        log_exit(run, main_pid);
    }
    children_forget(children, leader);
    if (!spares_other_processes(run))
        system_of(run)->signal_group(pid, SIGKILL);
    run_handle(run, RUN_MAIN_EXITED);
    service_handle(run->service, SERVICE_RECHECK);
}

struct run *run_of_child(struct child *child)
{
    if (child->on_exit == on_leader_exit)
        return CONTAINER_OF(child, struct run, leader);
    return child->on_exit == run_on_side_exit ? CONTAINER_OF(child, struct run, side) : NULL;
}

void run_adopt_leader(struct run *run, pid_t pid)
{
    struct children *children = run->service->supervisor->children;
    int held_mounts_fd = run->leader.held_mounts_fd;
    run->leader.held_mounts_fd = 0;
    children_forget(children, &run->leader);
    children_add(children, &run->leader, pid, on_leader_exit);
    run->leader.held_mounts_fd = held_mounts_fd;
}

bool run_follow_main(struct run *run)
{
    enum relation relation = system_of(run)->relation(run, run->main_pid);
    bool is_taken = children_find(run->service->supervisor->children, run->main_pid);
    if (relation == RELATION_CHILD && !is_taken) {
        run_adopt_leader(run, run->main_pid);
        run->has_handed_over = true;
    }
    if (relation != RELATION_MEMBER)
        run->main_pid = 0;
    return relation == RELATION_MEMBER || (relation == RELATION_CHILD && !is_taken);
}

int run_start_main(struct run *run)
{
    struct service *service = run->service;
    struct failure failure;
    char text[SERVICE_NAME_MAX + 64], digits[DECIMAL_SIZE];
    pid_t pid =
        system_of(run)->spawn(run, &(struct spawn_order){ SPAWN_MAIN, on_leader_exit }, &failure);
    if (!error_is_transient(pid)) {
        free(service->extra_args);
        service->extra_args = NULL;
    }
    if (pid < 0) {
        note_not_started(run, failure.text);
        return pid;
    }
    run->group = pid;
    JOIN(text, "service '", run->def->name, "' started with pid ",
         format_decimal(digits, (uint64_t)pid));
    if (service_is_worth_logging(service))
        log_routine(text);
    return 0;
}
