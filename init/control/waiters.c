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
#define REQUIREMENT_DEPTH_MAX 100
/* Until its exec, a child has init's name and init's binary. */
static bool has_reached_its_program(const struct service *service)
{
    char path[32], binary[PATH_MAX], own_binary[PATH_MAX];
    struct process_facts facts, own;
    /* The reaper of a pid namespace executes nothing. Without /proc there is no telling. */
    if ((service->def->namespaces & CLONE_NEWPID) || service->run.main_pid ||
        !process_inspect(service->run.pid, &facts) || !process_inspect(1, &own) ||
        !equal(facts.name, own.name))
        return true;
    FORMAT(path, "/proc/%d/exe", service->run.pid);
    link_read_at(AT_FDCWD, "/proc/self/exe", own_binary, sizeof(own_binary));
    return link_read_at(AT_FDCWD, path, binary, sizeof(binary)) == 0 && !equal(binary, own_binary);
}

/* It requires a service that nothing is going to start. */
static bool is_hopeless(const struct service *service, unsigned depth)
{
    edge_each(edge, service, needs) {
        const struct service *need = edge->other->service;
        if (!edge->is_required || edge->other->holds || edge->other->kind != NODE_SERVICE)
            continue;
        if (!need || service_is_at_rest(need))
            return true;
        if (need->run.state == SERVICE_BLOCKED)
            return depth > 0 && !need->run.pulls && is_hopeless(need, depth - 1);
    }
    return false;
}

static int reload_outcome(const struct service *service, uint64_t awaited)
{
    if (service->errand.reloads >= awaited)
        return service->errand.reload_failed ? EXIT_FAILURE : EXIT_SUCCESS;
    return service->errand.stage == ERRAND_RELOAD ? -1 : EXIT_FAILURE;
}

/*
 * An exit status, or -1 while it is too early to say.
 * The ticket is the number of the run awaited.
 */
static int outcome(const struct service *service, bool stops, uint64_t awaited_run)
{
    const struct service_run *run = &service->run;
    if (stops)
        return service_is_at_rest(service)                ? EXIT_SUCCESS
               : service_goal(service) == SERVICE_RUNNING ? EXIT_FAILURE
                                                          : -1;
    if (run->exits >= awaited_run)
        return (run->oneshot && run->ready) || run->state == SERVICE_LISTENING ? EXIT_SUCCESS
                                                                               : EXIT_FAILURE;
    if (run->state == SERVICE_LISTENING || run->state == SERVICE_SCHEDULED)
        return EXIT_SUCCESS;
    if (run->state == SERVICE_BLOCKED && !run->pulls && is_hopeless(service, REQUIREMENT_DEPTH_MAX))
        return EXIT_FAILURE;
    if (service_is_at_rest(service))
        return EXIT_FAILURE;
    if (run->starts < awaited_run || !run->ready || service->def->period_ns)
        return -1;
    return service_def_tells_readiness(service->def) || service->def->remains ||
                   (now_ns() - run->started_ns >= SETTLED_NS && service->child.pid &&
                    has_reached_its_program(service))
               ? EXIT_SUCCESS
               : -1;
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
        int status = !service ? EXIT_FAILURE
                     : reloads
                         ? reload_outcome(service, connection->ticket)
                         : outcome(service, equal(request.command, "stop"), connection->ticket);
        if (status < 0)
            loop_set_timer(waiters->server->loop, timer, now_ns() + POLL_NS);
        else if (status == EXIT_SUCCESS)
            control_answer(connection, status, "%s", "");
        else if (reloads && service && service->errand.reloads >= connection->ticket)
            control_answer(connection, status, "%s: %s", request.operand, service_fault(service));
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
    connection_park(connection, service->run.starts + !service_is_up(service));
    waiters_poll(waiters);
}

void waiter_add_for_reload(struct waiters *waiters, struct connection *connection,
                           const struct service *service)
{
    connection_park(connection, service->errand.reloads + 1ULL + service->errand.reloads_again);
    waiters_poll(waiters);
}

void waiters_poll(struct waiters *waiters)
{
    waiters->poll.on_expiry = on_poll;
    loop_set_timer(waiters->server->loop, &waiters->poll, 1);
}
