#include "processes.h"

#include <signal.h>

#include "init/service/supervisor.h"
#include "lib/strings.h"
#include "unit.h"

#define FIRST_FAKE_FD 100000

struct world world;

struct process *process_find(pid_t pid)
{
    process_each(process) if (process->pid == pid) return process;
    return NULL;
}

static struct process *process_add(const char *service, enum spawn_kind kind, pid_t parent)
{
    struct process *process = world.processes;
    while (process->pid)
        assert_true(++process < world.processes + PROCESSES_MAX);
    *process = (struct process){ 100 + ++world.last_pid, parent, .kind = kind };
    COPY(process->service, service);
    return process;
}

struct process *process_fork(struct process *parent)
{
    parent->has_successor = true;
    struct process *child = process_add(parent->service, SPAWN_MAIN, parent->pid);
    child->signal = parent->signal;
    return child;
}

void process_exit(struct children *children, struct process *process, int status)
{
    pid_t pid = process->pid;
    process->pid = 0;
    process_each(child) child->parent = child->parent == pid ? 1 : child->parent;
    if (process->parent == 1)
        children_tell_exit(children, pid, status);
}

static int open_fd(void)
{
    int index = 0;
    while (world.fds[index])
        assert_true(++index < FAKE_FDS_MAX);
    world.fds[index] = true;
    return FIRST_FAKE_FD + index;
}

int world_claim(int fd)
{
    return fd >= FIRST_FAKE_FD && world.fds[fd - FIRST_FAKE_FD] ? fd : -1;
}

static void release_fd(int *fd)
{
    if (*fd) {
        assert_int_equal(world_claim(*fd), *fd);
        world.fds[*fd - FIRST_FAKE_FD] = false;
    }
    *fd = 0;
}

size_t world_count_fds(void)
{
    size_t count = 0;
    for (size_t i = 0; i < FAKE_FDS_MAX; i++)
        count += world.fds[i];
    return count;
}

static int64_t now(void)
{
    return world.now;
}

static pid_t spawn(struct run *run, const struct spawn_order *order, struct failure *failure)
{
    bool is_main = order->kind == SPAWN_MAIN;
    struct child *child = is_main ? &run->leader : &run->side;
    assert_int_equal(child->pid, 0);
    if (world.on_effect)
        world.on_effect(run, order);
    if (world.launch_error)
        return fail_with(failure, world.launch_error, "cannot start");
    if (is_main) {
        run->is_guarded = run->def->forking;
        run->ready_pipe.fd = run->def->ready_fd ? open_fd() : 0;
        buffer_printf(&world.trace, "+%s ", run->def->name);
    } else if (order->program) {
        buffer_printf(&world.trace, "%s ", order->program->argv[0]);
    }
    children_add(run->service->supervisor->children, child,
                 process_add(run->def->name, order->kind, 1)->pid, order->on_exit);
    return child->pid;
}

static void signal_one(pid_t pid, int number)
{
    struct process *process = process_find(pid);
    if (process && process->signal != SIGKILL)
        process->signal = number;
}

static void signal_all(const struct run *run, int number)
{
    process_each(process) if (process->kind == SPAWN_MAIN &&
                              equal(process->service, run->def->name))
        signal_one(process->pid, number);
}

static void signal_run(const struct run *run, enum signal_kind kind, int number)
{
    if (kind != SIGNAL_STOP) {
        buffer_printf(&world.trace, "%s %d %s ", kind == SIGNAL_MAIN ? "signal" : "main", number,
                      run->def->name);
        return;
    }
    if (world.on_effect)
        world.on_effect(run, NULL);
    if (run_main_pid(run))
        buffer_printf(&world.trace, "%s %s ", number == SIGTERM ? "TERM" : "KILL", run->def->name);
    signal_all(run, number);
}

static enum relation relation(const struct run *run, pid_t pid)
{
    const struct process *process = process_find(pid);
    if (!process || !equal(process->service, run->def->name))
        return RELATION_NONE;
    return process->parent == 1 ? RELATION_CHILD : RELATION_MEMBER;
}

static bool has_leftovers(const struct run *run, bool escaped)
{
    (void)escaped;
    process_each(process) if (process->kind == SPAWN_MAIN &&
                              equal(process->service, run->def->name)) return true;
    return false;
}

static bool drain(struct run *run)
{
    signal_all(run, SIGKILL);
    return !has_leftovers(run, true);
}

static void release(struct run *run, bool all)
{
    release_fd(&run->ready_pipe.fd);
    if (all && world.on_release)
        world.on_release(run);
    if (all) {
        children_forget(run->service->supervisor->children, &run->leader);
        children_forget(run->service->supervisor->children, &run->side);
    }
}

static int set_socket(struct listener *listener, const struct listen_def *line,
                      struct failure *failure)
{
    release_fd(&listener->socket.fd);
    if (line && world.socket_error)
        return fail_with(failure, world.socket_error, "cannot listen");
    listener->socket.fd = line ? open_fd() : 0;
    return 0;
}

static int watch_socket(struct listener *listener, bool watches)
{
    listener->socket.events = watches ? EPOLLIN : 0;
    return 0;
}

static void resume(struct service *service)
{
    (void)service;
}

static void clean_up(struct service *service, bool is_forgotten)
{
    (void)is_forgotten;
    assert_null(service->run);
    assert_null(service->listeners);
}

static void watch_conditions(struct supervisor *supervisor)
{
    (void)supervisor;
    world.must_show_paths = true;
}

const struct service_system world_system = {
    .now = now,
    .spawn = spawn,
    .signal = signal_run,
    .signal_group = signal_one,
    .relation = relation,
    .has_leftovers = has_leftovers,
    .drain = drain,
    .release = release,
    .set_socket = set_socket,
    .watch_socket = watch_socket,
    .resume = resume,
    .clean_up = clean_up,
    .watch_calendars = watch_conditions,
    .watch_conditions = watch_conditions,
};
