#include "init/pid1/inert_system.h"

#include <limits.h>

#include "init/service/supervisor.h"

static void signal_no_group(pid_t pid, int number)
{
    (void)pid, (void)number;
}

static enum relation relation(const struct run *run, pid_t pid)
{
    (void)run, (void)pid;
    return RELATION_NONE;
}

static bool has_leftovers(const struct run *run, bool escaped)
{
    (void)run, (void)escaped;
    return false;
}

static bool drain(struct run *run)
{
    (void)run;
    return true;
}

static void release(struct run *run, bool all)
{
    if (all)
        children_forget(run->service->supervisor->children, &run->leader);
}

static int set_socket(struct listener *listener, const struct listen_def *line,
                      struct failure *failure)
{
    (void)failure;
    listener->socket.fd = line ? INT_MAX : 0;
    return 0;
}

static int watch_socket(struct listener *listener, bool watches)
{
    (void)listener, (void)watches;
    return 0;
}

static void clean_up(struct service *service, bool is_forgotten)
{
    (void)service, (void)is_forgotten;
}

static void watch_nothing(struct supervisor *supervisor)
{
    (void)supervisor;
}

const struct service_system inert_system = {
    .now = now_ns,
    .signal_group = signal_no_group,
    .relation = relation,
    .has_leftovers = has_leftovers,
    .drain = drain,
    .release = release,
    .set_socket = set_socket,
    .watch_socket = watch_socket,
    .clean_up = clean_up,
    .watch_calendars = watch_nothing,
    .watch_conditions = watch_nothing,
};
