#include "init/backend/spawning.h"

#include <fcntl.h>
#include <sched.h>
#include <signal.h>

#include "init/backend/notifications.h"
#include "init/backend/ready_watchers.h"
#include "init/backend/terminals.h"
#include "init/process/own_folders.h"
#include "init/process/precondition_tests.h"
#include "init/service/listeners.h"
#include "init/service/messages.h"
#include "lib/files.h"
#include "lib/strings.h"

/* What a service said before it took the device down is worth having, asked for or not. */
bool service_output_is_kept(const struct service *service)
{
    const struct service_def *def = service_def_in_force(service);
    bool is_implied = service->supervisor->backend->captures_all || def->critical ||
                      def->reboot_on_failure || (service->node && service->node->is_checked);
    return !def->console && (def->log || (!def->stdio_to_kmsg && is_implied));
}

/* A container may have no console, and its kmsg is the host's. */
static bool writes_to_inits_stream(const struct run *run)
{
    const struct service_def *def = run->def;
    return backend_of(run)->in_container && !service_output_is_kept(run->service) &&
           (def->stdio_to_kmsg || (def->console && !*def->console && !path_exists("/dev/console")));
}

int run_describe_output(struct output *output, struct log_order *order)
{
    const struct run *run = CONTAINER_OF(output, struct run, output);
    struct service *service = run->service;
    const struct service_def *def = run->def;
    bool had_slot = service->log.slot;
    int error = output_log_map(backend_of(run)->outputs, &service->log);
    if (!had_slot)
        service_changed(service);
    *order = (struct log_order){ .slot = service->log.slot,
                                 .to_kmsg = def->log_to_kmsg,
                                 .to_syslog = def->log_to_syslog,
                                 .to_stream = writes_to_inits_stream(run),
                                 .file_size_max = def->log_file_size };
    COPY(order->name, def->name);
    COPY(order->file, def->log_file ?: "");
    return error;
}

static int open_output(struct run *run, struct launch_request *request, struct failure *failure)
{
    /* Whoever writes to a pipe can keep it locked, so no service gets the one of init's log. */
    bool shares_stream = writes_to_inits_stream(run);
    request->owns_output =
        service_output_is_kept(run->service) || (shares_stream && log_stream_is_pipe());
    if (request->owns_output)
        request->output_fd =
            output_share(backend_of(run)->outputs, &run->output, run->def->log_through_pty);
    else if (shares_stream)
        request->output_fd = or_errno(fcntl(log_descriptor(), F_DUPFD_CLOEXEC, 0));
    request->has_output = request->owns_output || shares_stream;
    return explain(failure, request->output_fd, "cannot set up its output");
}

static int renew_cgroup(const struct run *run, struct failure *failure)
{
    struct service *service = run->service;
    const struct cgroups *cgroups = cgroups_of(service);
    const char *name = run->def->name;
    /*
     * Some kernels kill at once a child that is born into a group whose cgroup.kill was ever used.
     * Such a group is replaced, as is one with the limits of an older definition.
     */
    if (service->needs_new_cgroup)
        service->needs_new_cgroup = !cgroup_remove(cgroups, name);
    /* A group that hands controllers down can hold no process. */
    if (service->starts > 0 && run->def->kill_mode != KILL_MAIN &&
        cgroup_is_subdivided(cgroups, name) && !cgroup_remove(cgroups, name))
        return fail_with(failure, -EAGAIN, "processes of its last run are still in its cgroups");
    return 0;
}

static pid_t spawn_program(struct run *run, const struct spawn_order *order,
                           struct failure *failure)
{
    struct service *service = run->service;
    struct launch_request request = { run->def,
                                      &run->side,
                                      order->on_exit,
                                      .program = order->program,
                                      .main_pid = run_main_pid(run),
                                      .is_tied = &service->is_tied };
    int error = run_main_pid(run) || (run->has_started && run->phase < PHASE_DRAINING)
                    ? 0
                    : renew_cgroup(run, failure);
    request.joins_cgroup_itself = service->needs_new_cgroup;
    if (error == 0 && order->kind != SPAWN_PROBE)
        error = open_output(run, &request, failure);
    return error < 0 ? error : launch_program(backend_of(run)->launcher, &request, failure);
}

/* A pid namespace's reaper knows only one way to stop. */
static bool needs_a_guardian(const struct run *run)
{
    const struct service_def *def = run->def;
    return def->kind == KIND_FORKING || def->kind == KIND_START_SCRIPT ||
           service_shares_its_terminal(run->service) ||
           ((def->namespaces & CLONE_NEWPID) && def->stop_signal != SIGTERM);
}

static pid_t spawn_main(struct run *run, const struct spawn_order *order, struct failure *failure)
{
    struct service *service = run->service;
    struct backend *backend = backend_of(run);
    char notify_path[NOTIFY_PATH_SIZE];
    int listen_fds[SERVICE_LISTENS_MAX], ends[2] = { -1, -1 };
    /* The launcher splits them in place, and they may be needed for another try. */
    AUTO_FREE char *extra_args = service->extra_args ? strdup(service->extra_args) : NULL;
    struct launch_request request = { run->def,
                                      &run->leader,
                                      order->on_exit,
                                      .extra_args = extra_args,
                                      .sigstop = service->sigstop,
                                      .is_tied = &service->is_tied,
                                      .listen_fds = listen_fds,
                                      .socket_inodes = run->socket_inodes };
    listeners_get(service, run->def, listen_fds);
    run->is_guarded = needs_a_guardian(run);
    request.guardian_socket = run->is_guarded ? NOTIFY_SOCKET_PATH : NULL;
    request.notify_socket = run_takes_messages(run) ? notify_path : NULL;
    int error =
        service->extra_args && !extra_args ? fail_no_memory(failure) : renew_cgroup(run, failure);
    request.joins_cgroup_itself = service->needs_new_cgroup;
    if (error == 0 && (request.notify_socket || request.guardian_socket))
        error = notifications_open(run, notify_path, failure);
    if (error == 0 && run->def->ready_fd)
        error = explain_call(failure, pipe2(ends, O_CLOEXEC), "cannot make its ready_fd");
    if (error == 0)
        error = open_output(run, &request, failure);
    request.ready_fd = ends[1];
    if (error < 0)
        close_fd(&ends[1]);
    pid_t pid = error < 0 ? error : launch_program(backend->launcher, &request, failure);
    if (pid < 0)
        close_fd(&ends[0]);
    run->ready_pipe.fd = MAX(ends[0], 0);
    return pid;
}

static pid_t spawn_helper(const struct run *run, enum spawn_kind kind)
{
    if (kind == SPAWN_LINE_WATCHER)
        return ready_watcher_for_line(run->ready_pipe.fd);
    if (kind == SPAWN_BUS_WATCHER)
        return ready_watcher_for_bus_name(run->def, backend_of(run)->launcher->exports);
    pid_t pid = helper_fork(kind == SPAWN_TESTER ? "init-test" : "init-clean", NULL, 0);
    if (pid != 0)
        return pid;
    if (kind == SPAWN_TESTER)
        _exit(1 + preconditions_find_false(run->def, backend_of(run)->in_container));
    runtime_folders_remove(run->def);
    _exit(EXIT_SUCCESS);
}

pid_t run_spawn(struct run *run, const struct spawn_order *order, struct failure *failure)
{
    struct launcher *launcher = backend_of(run)->launcher;
    if (order->kind == SPAWN_MAIN)
        return spawn_main(run, order, failure);
    if (order->program)
        return spawn_program(run, order, failure);
    pid_t pid = spawn_helper(run, order->kind);
    if (pid < 0)
        return fail_with(failure, pid, "cannot start a helper process");
    children_add(&launcher->children, &run->side, pid, order->on_exit);
    return pid;
}
