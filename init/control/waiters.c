#include "init/control/waiters.h"

#include <fcntl.h>
#include <limits.h>
#include <sched.h>

#include "init/control/protocol.h"
#include "init/query/reason.h"
#include "init/service/requests.h"
#include "lib/files.h"
#include "lib/process.h"
#include "lib/strings.h"

#define POLL_NS (20 * MILLISECOND)
/* A service that does not say when it is ready counts as up once it has lasted this long. */
#define SETTLED_NS (250 * MILLISECOND)

/* Until its exec, a child has init's name and init's binary. */
static bool has_reached_its_program(const struct run *run)
{
    char path[32], binary[PATH_MAX], own_binary[PATH_MAX];
    struct process_facts facts, own;
    /* The reaper of a pid namespace executes nothing. Without /proc there is no telling. */
    if ((run->def->namespaces & CLONE_NEWPID) || run->main_pid ||
        !process_inspect(run->leader.pid, &facts) || !process_inspect(1, &own) ||
        !equal(facts.name, own.name))
        return true;
    FORMAT(path, "/proc/%d/exe", run->leader.pid);
    link_read_at(AT_FDCWD, "/proc/self/exe", own_binary, sizeof(own_binary));
    return link_read_at(AT_FDCWD, path, binary, sizeof(binary)) == 0 && !equal(binary, own_binary);
}

/* It requires a service that nothing is going to start. */
static bool is_hopeless(const struct service *service, uint32_t search)
{
    if (service->goal != GOAL_AWAIT_NEEDS || service->must_start_requirements || !service->node ||
        service->node->search == search)
        return false;
    service->node->search = search;
    edge_each(edge, service, needs) {
        const struct service *need = edge->other->service;
        if (edge->kind == EDGE_REQUIRES && !edge->other->holds &&
            edge->other->kind == NODE_SERVICE &&
            (!need || service_is_at_rest(need) || is_hopeless(need, search)))
            return true;
    }
    return false;
}

/* Each of these gives an exit status, or -1 while it is too early to say. */

static int reload_outcome(const struct run *run, uint64_t awaited)
{
    if (run && run->reloads >= awaited)
        return run->reload_failed ? EXIT_FAILURE : EXIT_SUCCESS;
    return run && run->phase == PHASE_RELOADING ? -1 : EXIT_FAILURE;
}

static int stop_outcome(const struct service *service)
{
    if (!goal_is_rest(service->goal))
        return EXIT_FAILURE;
    return service_is_at_rest(service) ? EXIT_SUCCESS : -1;
}

static int start_outcome(const struct service *service, uint64_t awaited_run)
{
    const struct run *run = service->run;
    if (service->exits >= awaited_run)
        return (service->oneshot && service_is_ready(service)) || service_is_skipped(service) ||
                       service->goal == GOAL_AWAIT_CLIENT
                   ? EXIT_SUCCESS
                   : EXIT_FAILURE;
    if (service->goal == GOAL_AWAIT_CLIENT || service->goal == GOAL_AWAIT_TIME)
        return EXIT_SUCCESS;
    if (service_is_at_rest(service) ||
        is_hopeless(service, ++service->supervisor->graph.last_search))
        return EXIT_FAILURE;
    if (!run || service->starts < awaited_run || !service_is_ready(service) || run->def->period_ns)
        return -1;
    return service_def_tells_readiness(run->def) || run->def->remains ||
                   (now_ns() - service->started_ns >= SETTLED_NS && run_main_pid(run) &&
                    has_reached_its_program(run))
               ? EXIT_SUCCESS
               : -1;
}

static int outcome(const struct service *service, const char *command, uint64_t ticket)
{
    if (equal(command, "reload-service"))
        return reload_outcome(service->run, ticket);
    return equal(command, "stop") ? stop_outcome(service) : start_outcome(service, ticket);
}

static void on_poll(struct timer *timer)
{
    struct waiters *waiters = CONTAINER_OF(timer, struct waiters, poll);
    for (struct connection *connection = waiters->server->connections, *next; connection;
         connection = next) {
        struct control_request request;
        char reason[400] = "it has been removed";
        next = connection->next;
        if (connection->state != CONNECTION_PARKED || !connection->ticket ||
            connection->ticket == MAINTENANCE_TICKET ||
            control_request_decode(connection->data.data, connection->data.length, &request) < 0)
            continue;
        const struct service *service =
            service_find_with_arguments(waiters->system->supervisor, request.operand, NULL);
        bool reloads = equal(request.command, "reload-service");
        int status = service ? outcome(service, request.command, connection->ticket) : EXIT_FAILURE;
        if (status < 0)
            loop_set_timer(waiters->server->loop, timer, now_ns() + POLL_NS);
        else if (status == EXIT_SUCCESS)
            control_answer(connection, status, "%s", "");
        else if (reloads && service && service->run && service->run->reloads >= connection->ticket)
            control_answer(connection, status, "%s: %s", request.operand,
                           service->run->fault ?: "out of memory");
        else
            control_answer(connection, status, "%s: %s", request.operand,
                           service ? service_reason(waiters->system->queue->config, service, reason,
                                                    sizeof(reason))
                                   : reason);
    }
}

void waiter_add(struct waiters *waiters, struct connection *connection,
                const struct service *service)
{
    connection_park(connection,
                    service->starts + (service->goal != GOAL_RUN ||
                                       (service->run->starts_again && service->oneshot)));
    waiters_poll(waiters);
}

void waiter_add_for_reload(struct waiters *waiters, struct connection *connection,
                           const struct service *service)
{
    connection_park(connection, service->run->reloads + 1ULL + service->run->reloads_again);
    waiters_poll(waiters);
}

void waiters_poll(struct waiters *waiters)
{
    waiters->poll.on_expiry = on_poll;
    loop_set_timer(waiters->server->loop, &waiters->poll, NEXT_TURN);
}
