#include "init/backend/backend.h"

#include "init/backend/members.h"
#include "init/backend/notifications.h"
#include "init/backend/signals.h"
#include "init/backend/spawning.h"
#include "init/process/listen_sockets.h"
#include "init/process/service_sockets.h"

static void release(struct run *run, bool all)
{
    struct backend *backend = backend_of(run);
    loop_dispose(backend->launcher->loop, run->ready_pipe.fd ?: -1);
    run->ready_pipe.fd = 0;
    if (!all)
        return;
    children_forget(&backend->launcher->children, &run->leader);
    children_forget(&backend->launcher->children, &run->side);
    service_sockets_remove(run->def, run->socket_inodes);
    notify_socket_close(&run->notify);
    if (run->output.outputs)
        spawner_note_lost_output(&backend->launcher->spawner);
    if (run->def->kill_mode == KILL_MAIN)
        output_leave_open(&run->output);
    else
        output_close(&run->output);
}

static int watch_socket(struct listener *listener, bool watches)
{
    return loop_watch(listener->service->supervisor->loop, &listener->socket,
                      watches ? EPOLLIN : 0);
}

/* A port is wanted back at once. Only a Unix socket can hold descriptors whose close may block. */
static int set_socket(struct listener *listener, const struct listen_def *line,
                      struct failure *failure)
{
    if (line) {
        int fd = listen_socket_open(line, &listener->inode, failure);
        listener->socket.fd = MAX(fd, 0);
        return MIN(fd, 0);
    }
    watch_socket(listener, false);
    if (listen_socket_unlink(listener->socket.fd, listener->inode))
        loop_dispose(listener->service->supervisor->loop, listener->socket.fd);
    else
        close(listener->socket.fd);
    return 0;
}

static void resume(struct service *service)
{
    struct backend *backend = service->supervisor->backend;
    if (service->log.slot)
        output_log_map(backend->outputs, &service->log);
    if (!service->run)
        return;
    output_resume(backend->outputs, &service->run->output, service->log.slot);
    notifications_resume_run(service->run);
}

static void clean_up(struct service *service, bool is_forgotten)
{
    if (is_forgotten)
        output_log_discard(service->supervisor->backend->outputs, &service->log);
    if (service->was_changed || !is_forgotten)
        service->needs_new_cgroup &= !cgroup_remove(cgroups_of(service), service->def->name);
}

static void watch_calendars(struct supervisor *supervisor)
{
    calendar_clock_refresh(&supervisor->backend->calendars);
}

static void watch_conditions(struct supervisor *supervisor)
{
    watch_calendars(supervisor);
    condition_watcher_refresh(&supervisor->backend->conditions);
}

const struct service_system real_system = {
    .now = now_ns,
    .spawn = run_spawn,
    .signal = run_signal,
    .signal_group = signal_group,
    .relation = run_relation,
    .has_leftovers = run_has_leftovers,
    .drain = run_drain,
    .release = release,
    .set_socket = set_socket,
    .watch_socket = watch_socket,
    .resume = resume,
    .clean_up = clean_up,
    .watch_calendars = watch_calendars,
    .watch_conditions = watch_conditions,
};

static void on_output_close(struct output *output)
{
    struct run *run = CONTAINER_OF(output, struct run, output);
    spawner_note_lost_output(&backend_of(run)->launcher->spawner);
    service_changed(run->service);
}

void backend_start(struct backend *backend)
{
    backend->supervisor->backend = backend;
    backend->conditions.supervisor = backend->calendars.supervisor = backend->supervisor;
    backend->launcher->children.before_exit = notifications_read_before_exit;
    backend->outputs->describe = run_describe_output;
    backend->outputs->on_close = on_output_close;
}
