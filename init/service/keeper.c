#include "init/service/keeper.h"

#include <fcntl.h>
#include <sched.h>
#include <signal.h>

#include "init/process/service_sockets.h"
#include "init/service/draining.h"
#include "init/service/errands.h"
#include "init/service/listeners.h"
#include "init/service/machine.h"
#include "init/service/messages.h"
#include "init/service/showing.h"
#include "init/service/terminals.h"
#include "lib/files.h"
#include "lib/process.h"
#include "lib/strings.h"

#define LOGGED_SHORT_RUNS 5
#define ANCESTORS_MAX 32

#define FORK_HINT_RUN_NS (10 * SECOND)
#define FORK_HINT_PIDS 16

bool service_is_worth_logging(const struct service *service)
{
    uint32_t runs = service->run.short_runs + 1;
    return runs <= LOGGED_SHORT_RUNS || (runs & (runs - 1)) == 0;
}

const char *service_fault(const struct service *service)
{
    return service->fault ?: "out of memory";
}

void service_set_fault(struct service *service, const char *text)
{
    free(service->fault);
    service->fault = text ? strdup(text) : NULL;
}

void service_note_not_started(struct service *service, const char *why)
{
    const struct service_def *def = service->def;
    service_set_fault(service, why);
    if (service_is_worth_logging(service))
        log_error("service '%s' (%s:%u) not started: %s", def->name, def->origin.file,
                  def->origin.line, why);
}

static void log_exit(const struct service *service, pid_t pid, int status)
{
    const struct service_run *run = &service->run;
    char text[64];
    bool expected = service_is_dying(service) || service->supervisor->closing ||
                    (service_def_takes_as_success(service->def, status) && !run->has_forked &&
                     !reason_is_a_verdict(run->reason));
    if (service_is_worth_logging(service) || now_ns() - run->started_ns > SECOND)
        log_message(expected ? LOG_LEVEL_INFO : LOG_LEVEL_WARNING, "service '%s' (pid %d) %s%s%s",
                    service->def->name, run->main_pid ?: pid, describe_exit(text, status),
                    run->reason == REASON_TIMED_OUT   ? " at its timeout"
                    : run->reason == REASON_SILENT    ? " for missing its watchdog"
                    : run->reason == REASON_NOT_READY ? ": it was not ready in time"
                    : run->has_forked
                        ? ", and left a process behind; a daemon that forks needs 'forking'"
                        : "",
                    !expected && run->short_runs + 1 >= LOGGED_SHORT_RUNS
                        ? "; it keeps exiting, and further exits are logged ever more rarely"
                        : "");
}

void service_conclude(struct service *service)
{
    output_close(&service->output);
    service_handle(service->supervisor, service, SERVICE_EXITED);
    service->supervisor->listener->on_exit(service);
}

void service_finish_exit(struct service *service)
{
    service_sockets_remove(service->def);
    service_show_process(service, 0);
    service->run.main_pid = 0;
    if (!service->def->programs[PROGRAM_AFTER_STOP]) {
        service_conclude(service);
        return;
    }
    service->run.pid = 0;
    errand_enter(service, ERRAND_AFTER_STOP);
    service_handle(service->supervisor, service, SERVICE_ENDING);
}

/* Only for a hint. Without cgroups it goes by orphans with the next few pids. */
static bool has_left_a_process(const struct service *service, pid_t leader)
{
    struct launcher *launcher = service->supervisor->keeper->launcher;
    siginfo_t unused;
    if (launcher->cgroups.parent_fd >= 0)
        return cgroup_is_populated(&launcher->cgroups, service->def->name);
    for (pid_t pid = leader + 1; pid <= leader + FORK_HINT_PIDS; pid++)
        if (process_peek(P_PID, pid, &unused) == 0 && process_session_of(pid) > 1 &&
            !children_find(&launcher->children, pid))
            return true;
    return false;
}

/* A job's `after_start` follows its success, and with `remain` its run goes on without it. */
static bool outlives_its_leader(const struct service *service, int status)
{
    const struct service_def *def = service->def;
    if (def->forking && def->remains)
        return status == 0 && !service->run.has_started && service->run.stop == STOP_NONE;
    return service->run.oneshot && service->run.stop == STOP_NONE && !service->child.failed_errno &&
           service->errand.stage == ERRAND_NONE && service->run.has_started &&
           service_def_takes_as_success(def, status) &&
           (def->remains ||
            (def->programs[PROGRAM_AFTER_START] && (!service->run.ready || def->period_ns)));
}

static void on_leader_exit(struct child *child, pid_t pid, int status)
{
    struct service *service = CONTAINER_OF(child, struct service, child);
    struct service_run *run = &service->run;
    struct failure failure;
    run->last_status = status;
    run->has_forked = status == 0 && !run->oneshot && !run->is_guarded && run->stop == STOP_NONE &&
                      now_ns() - run->started_ns < FORK_HINT_RUN_NS &&
                      has_left_a_process(service, pid);
    if (child->failed_step) {
        launch_describe_failure(service->supervisor->keeper->launcher, service->def->argv[0], child,
                                &failure);
        service_note_not_started(service, failure.text);
    } else {
        log_exit(service, pid, status);
    }
    bool goes_on = outlives_its_leader(service, status);
    if (!service_is_in_grace(service) && service->def->kill_mode != KILL_MAIN &&
        !(goes_on && service->def->remains))
        kill(-pid, SIGKILL);
    if (goes_on) {
        run->pid = run->main_pid = 0;
        service_show_process(service, 0);
        errand_enter(service, ERRAND_AFTER_START);
        service_handle(service->supervisor, service, SERVICE_STARTED);
    } else if (service->errand.stage != ERRAND_TO_STOP) {
        errand_cancel(service, SIGKILL);
        service_begin_draining(service);
    }
    service_changed(service);
}

void service_adopt_leader(struct service *service)
{
    children_add(&service->supervisor->keeper->launcher->children, &service->child,
                 service->run.pid, on_leader_exit);
}

static struct service *service_led_by(const struct keeper *keeper, pid_t pid)
{
    struct child *child = children_find(&keeper->launcher->children, pid);
    if (!child)
        return NULL;
    return child->on_exit == on_leader_exit ? CONTAINER_OF(child, struct service, child)
                                            : errand_owner(child);
}

struct service *service_owning(const struct keeper *keeper, pid_t pid)
{
    char name[SERVICE_NAME_MAX + 1];
    struct process_facts facts = { .parent = pid };
    for (int i = 0; i < ANCESTORS_MAX && facts.parent > 1; i++) {
        /* A group can be joined, a session cannot. But 0.1.0 has left its services in init's. */
        pid_t session = process_session_of(facts.parent);
        struct service *service =
            service_led_by(keeper, facts.parent)
                ?: service_led_by(keeper, session > 1 ? session : getpgid(facts.parent));
        if (service)
            return service;
        if (!process_inspect(facts.parent, &facts))
            break;
    }
    /* An orphan in a session of its own is known only by its cgroup. */
    return cgroup_service_of(&keeper->launcher->cgroups, pid, name, sizeof(name))
               ? map_get(&keeper->supervisor->by_name, name)
               : NULL;
}

/* What a service said before it took the device down is worth having, asked for or not. */
bool service_output_is_kept(const struct service *service)
{
    const struct service_def *def = service->def;
    bool is_implied = service->supervisor->keeper->captures_all || def->critical ||
                      def->reboot_on_failure || (service->node && service->node->is_checked);
    return !def->console && (def->log || (!def->stdio_to_kmsg && is_implied));
}

/* A container may have no console, and its kmsg is the host's. */
static bool writes_to_inits_stream(const struct service *service)
{
    const struct service_def *def = service->def;
    return service->supervisor->keeper->in_container && !service_output_is_kept(service) &&
           (def->stdio_to_kmsg || (def->console && !*def->console && !path_exists("/dev/console")));
}

static int open_output(struct service *service, struct launch_request *request,
                       struct failure *failure)
{
    /* Whoever writes to a pipe can keep it locked, so no service gets the one of init's log. */
    bool shares_stream = writes_to_inits_stream(service);
    request->owns_output =
        service_output_is_kept(service) || (shares_stream && log_stream_is_pipe());
    if (request->owns_output)
        request->output_fd = output_share(service->supervisor->keeper->outputs, &service->output,
                                          service->def->log_through_pty);
    else if (shares_stream)
        request->output_fd = or_errno(fcntl(log_descriptor(), F_DUPFD_CLOEXEC, 0));
    request->has_output = request->owns_output || shares_stream;
    return explain(failure, request->output_fd, "cannot set up its output");
}

static int renew_cgroup(struct service *service, struct failure *failure)
{
    const struct cgroups *cgroups = &service->supervisor->keeper->launcher->cgroups;
    const char *name = service->def->name;
    bool has_run = service->run.starts > 0;
    /*
     * Some kernels kill at once a child that is born into a group whose cgroup.kill was ever used.
     * Such a group is replaced, as is one with the limits of an older definition.
     */
    if (service->cgroup_was_killed ||
        (has_run && service->run.fingerprint != service->def->fingerprint))
        service->cgroup_was_killed &= !cgroup_remove(cgroups, name);
    /* A group that hands controllers down can hold no process. */
    if (has_run && !service->child.pid && service->def->kill_mode != KILL_MAIN &&
        cgroup_is_subdivided(cgroups, name) && !cgroup_remove(cgroups, name))
        return fail_with(failure, -EAGAIN, "processes of its last run are still in its cgroups");
    return 0;
}

int service_start_program(struct service *service, const struct program_def *program, bool is_quiet,
                          struct failure *failure)
{
    struct launch_request request = { service->def, &service->errand.helper, errand_on_exit,
                                      .program = program,
                                      .main_pid =
                                          service->child.pid ? service_main_pid(service) : 0 };
    int error = service->child.pid ? 0 : renew_cgroup(service, failure);
    request.joins_cgroup_itself = service->cgroup_was_killed;
    request.is_tied = &service->run.is_tied;
    if (error == 0 && !is_quiet)
        error = open_output(service, &request, failure);
    return error < 0 ? error
                     : launch_program(service->supervisor->keeper->launcher, &request, failure);
}

/* A pid namespace's reaper knows only one way to stop. */
static bool needs_a_guardian(const struct service *service)
{
    const struct service_def *def = service->def;
    return def->forking || service_shares_its_terminal(service) ||
           ((def->namespaces & CLONE_NEWPID) && def->stop_signal != SIGTERM);
}

static pid_t start_process(struct service *service, char *extra_args, int *ready_pipe,
                           struct failure *failure)
{
    struct keeper *keeper = service->supervisor->keeper;
    const struct service_def *def = service->def;
    int listen_fds[SERVICE_LISTENS_MAX], ends[2] = { -1, -1 };
    struct launch_request request = {
        def,
        &service->child,
        on_leader_exit,
        .extra_args = extra_args,
        .notify_socket = def->notify || def->watchdog_ns ? NOTIFY_SOCKET_PATH : NULL,
        .guardian_socket = needs_a_guardian(service) ? NOTIFY_SOCKET_PATH : NULL,
        .sigstop = service->run.sigstop,
        .is_tied = &service->run.is_tied,
        .listen_fds = listen_fds
    };
    listeners_get(service, listen_fds);
    service->run.is_guarded = request.guardian_socket;
    int error = renew_cgroup(service, failure);
    request.joins_cgroup_itself = service->cgroup_was_killed;
    if (error == 0 && (request.notify_socket || request.guardian_socket))
        error = explain(failure, notify_listen(&keeper->notify, -1),
                        "cannot listen at " NOTIFY_SOCKET_PATH);
    if (error == 0 && def->ready_fd)
        error = explain_call(failure, pipe2(ends, O_CLOEXEC), "cannot make its ready_fd");
    if (error == 0)
        error = open_output(service, &request, failure);
    *ready_pipe = ends[0];
    request.ready_fd = ends[1];
    if (error < 0)
        close_fd(&ends[1]);
    return error < 0 ? error : launch_program(keeper->launcher, &request, failure);
}

static int launch_leader(struct service *service)
{
    struct failure failure;
    AUTO_FREE char *extra_args = service->extra_args;
    AUTO_CLOSE int ready_pipe = -1;
    service->extra_args = NULL;
    pid_t pid = start_process(service, extra_args, &ready_pipe, &failure);
    if (pid < 0) {
        service_note_not_started(service, failure.text);
        return pid;
    }
    service->run.pid = pid;
    char text[SERVICE_NAME_MAX + 64], digits[DECIMAL_SIZE];
    JOIN(text, "service '", service->def->name, "' started with pid ",
         format_decimal(digits, (uint64_t)pid));
    if (service_is_worth_logging(service))
        log_routine(text);
    errand_follow_launch(service, take_fd(&ready_pipe));
    return 0;
}

int service_launch(struct service *service)
{
    struct failure failure;
    const struct service *blocker =
        service->run.state == SERVICE_WAITING ? service_blocker(service) : NULL;
    if (blocker)
        log_warning("service '%s' starts although '%s' is not ready: the wait is over",
                    service->def->name, blocker->def->name);
    free(service->status_text);
    service->status_text = NULL;
    if (service->run.reason != REASON_FAILED || service->def->ready_fd)
        service_set_fault(service, NULL);
    service->child = (struct child){ 0 };
    service->errand.has_heard_ready = service->errand.reloads_again = service->run.is_guarded =
        false;
    if (!service->def->programs[PROGRAM_BEFORE_START] ||
        service_def_check_whole(service->def, &failure) < 0) {
        int error = launch_leader(service);
        if (error < 0)
            output_close(&service->output);
        return error;
    }
    errand_enter(service, ERRAND_BEFORE_START);
    return 0;
}

void service_launch_late(struct service *service)
{
    /* A reload may have changed its lines meanwhile. */
    int error = (service->def->listens ? service_listen(service) : 0) ?: launch_leader(service);
    listeners_follow_state(service);
    service->run.fingerprint = service->def->fingerprint;
    service_changed(service);
    if (error < 0) {
        service->child.failed_errno = -error;
        errand_cancel(service, SIGKILL);
        service_handle(service->supervisor, service, SERVICE_FAILED);
    } else if (!service->def->forking) {
        service_handle(service->supervisor, service, SERVICE_STARTED);
    }
}

void service_tend_process(struct service *service, enum service_state old_state)
{
    /* The pid comes first, so that whoever waits for "running" finds it. */
    if (service->run.state == SERVICE_RUNNING)
        service_show_process(service, service_main_pid(service));
    listeners_follow_state(service);
    if (service_is_at_rest(service) && !state_is_at_rest(old_state))
        service->cgroup_was_killed &=
            !cgroup_remove(&service->supervisor->keeper->launcher->cgroups, service->def->name);
}

void keeper_watch_conditions(struct supervisor *supervisor)
{
    lookout_refresh(&supervisor->keeper->lookout);
}

static void describe_output(struct output *output, struct log_order *order)
{
    const struct service *service = CONTAINER_OF(output, struct service, output);
    const struct service_def *def = service->def;
    *order = (struct log_order){ .to_kmsg = def->log_to_kmsg,
                                 .to_syslog = def->log_to_syslog,
                                 .to_stream = writes_to_inits_stream(service),
                                 .file_size_max = def->log_file_size };
    COPY(order->name, def->name);
    COPY(order->file, def->log_file ?: "");
}

static void on_output_change(struct output *output)
{
    struct service *service = CONTAINER_OF(output, struct service, output);
    if (!output->has_pipe)
        spawner_note_lost_output(&service->supervisor->keeper->launcher->spawner);
    service_changed(service);
}

void keeper_start(struct keeper *keeper)
{
    keeper->supervisor->keeper = keeper;
    keeper->notify = (struct notify){ keeper->supervisor->loop, message_take };
    keeper->lookout.supervisor = keeper->supervisor;
    keeper->outputs->describe = describe_output;
    keeper->outputs->on_change = on_output_change;
}
