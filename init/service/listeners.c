#include "init/service/listeners.h"

#include "init/service/goals.h"
#include "init/service/machine.h"

static void on_client(struct watch *socket)
{
    service_handle(CONTAINER_OF(socket, struct listener, socket)->service, SERVICE_DEMANDED);
}

static struct listener *find(const struct service *service, uint32_t key)
{
    list_each(listener, service->listeners)
        if (listener->key == key)
            return listener;
    return NULL;
}

static bool has_a_line(const struct listener *listener)
{
    list_each(line, listener->service->def->listens)
        if (line->key == listener->key)
            return true;
    return false;
}

static bool is_open(const struct listener *listener)
{
    return listener->socket.fd > 0;
}

/* `is_kept` is NULL to close all. */
static void close_others(struct service *service, bool (*is_kept)(const struct listener *listener))
{
    for (struct listener **link = &service->listeners, *listener; (listener = *link);) {
        if (is_kept && is_kept(listener)) {
            link = &listener->next;
            continue;
        }
        *link = listener->next;
        if (is_open(listener))
            service->supervisor->system->set_socket(listener, NULL, NULL);
        free(listener);
    }
}

void listeners_close(struct service *service)
{
    close_others(service, NULL);
}

struct listener *listener_add(struct service *service)
{
    struct listener *listener = malloc(sizeof(*listener));
    if (listener) {
        *listener = (struct listener){ .socket.on_ready = on_client,
                                       .next = service->listeners,
                                       .service = service };
        service->listeners = listener;
    }
    return listener;
}

static int open_missing(struct service *service, struct failure *failure)
{
    list_each(line, service->def->listens) {
        if (find(service, line->key))
            continue;
        struct listener *listener = listener_add(service);
        if (!listener)
            return fail_no_memory(failure);
        listener->key = line->key;
        int error = service->supervisor->system->set_socket(listener, line, failure);
        if (error < 0)
            return error;
    }
    return 0;
}

static int watch_all(struct service *service, bool watches)
{
    int error = 0;
    list_each(listener, service->listeners)
        error = service->supervisor->system->watch_socket(listener, watches) ?: error;
    return error;
}

int listeners_open(struct service *service, struct failure *failure)
{
    close_others(service, has_a_line);
    int error = service_def_check_whole(service->def, failure) ?: open_missing(service, failure);
    close_others(service, is_open);
    return error == 0 && service->def->on_demand
               ? explain(failure, watch_all(service, true), "cannot watch its sockets")
               : error;
}

/* A service that depends on it may have a last request while it stops. */
static bool serves_its_dependents(const struct service *service)
{
    return service->def->on_demand && !service->is_removed && service_has_dependents(service) &&
           (service->deadline_ns || service_awaits_dependents(service)) &&
           !service_surely_lacks_a_requirement(service) && service->short_runs <= FREE_SHORT_RUNS &&
           !(result_is_a_failure(service->result) && !service->deadline_ns) &&
           !result_is_no_start(service->result);
}

void listeners_follow_goal(struct service *service)
{
    if (!service->listeners)
        return;
    bool is_done = !service->run && goal_is_rest(service->goal);
    if (is_done && !serves_its_dependents(service))
        listeners_close(service);
    watch_all(service, (is_done || service->goal == GOAL_AWAIT_CLIENT) &&
                           !service_lacks_a_requirement(service));
}

void listeners_get(const struct service *service, const struct service_def *def,
                   int fds[SERVICE_LISTENS_MAX])
{
    list_each(line, def->listens) {
        const struct listener *listener = find(service, line->key);
        *fds++ = listener ? listener->socket.fd : -1;
    }
}

void listeners_resume(struct service *service)
{
    close_others(service, is_open);
}
