#include "init/control/server.h"

#include <poll.h>
#include <sys/socket.h>

#include "init/query/chart.h"
#include "init/query/last_reboot.h"
#include "init/query/logs.h"
#include "init/query/status.h"
#include "init/query/why.h"
#include "init/service/requests.h"
#include "lib/security.h"
#include "lib/strings.h"

#define REQUEST_SIZE_MAX (8 * KIB)
#define QUERY_SECONDS_MAX 60

struct control_call {
    struct control *control;
    struct connection *connection;
    struct control_request request;
    const struct control_command *command;
    struct failure failure;
};

static int control_service(struct control_call *call);
static int reload_service(struct control_call *call);
static int signal_service(struct control_call *call);
static int raise_event(struct control_call *call);
static int start_query(struct control_call *call);

static int maintain(struct control_call *call)
{
    return call->control->on_maintenance(call->control, call->connection, &call->request,
                                         &call->failure);
}

static const struct control_command {
    const char *name;
    bool needs_operand;
    bool is_public; /* else the caller must be allowed to set ctl.NAME */
    int (*run)(struct control_call *call);
    int (*query)(struct query *query);
    const char *permission; /* in place of NAME */
} commands[] = {
    { "start", true, false, control_service },
    { "stop", true, false, control_service },
    { "restart", true, false, control_service },
    { "reload-service", true, false, reload_service, .permission = "reload" },
    { "signal", true, false, signal_service },
    { "trigger", true, false, raise_event },
    { "reload", false, false, maintain },
    { "reexec", false, false, maintain },
    { "status", false, true, start_query, query_status },
    { "why", true, true, start_query, query_why },
    { "blame", false, true, start_query, query_blame },
    { "chart", false, true, start_query, query_chart },
    { "log", false, false, start_query, query_log },
    { "last-reboot", false, false, start_query, query_last_reboot },
};

static int control_service(struct control_call *call)
{
    const char *verb = call->request.command, *target = call->request.operand;
    struct service *service = NULL;
    int error = service_control(call->control->supervisor, verb, target, &service, &call->failure);
    if (error < 0)
        return fail(&call->failure, "cannot %s %s: %s", verb, target, call->failure.text);
    if (call->request.wait && service)
        waiter_add(&call->control->waiters, call->connection, service);
    else
        control_answer(call->connection, EXIT_SUCCESS, "%s", "");
    return 0;
}

static int reload_service(struct control_call *call)
{
    const char *target = call->request.operand;
    struct service *service = NULL;
    if (service_control(call->control->supervisor, "reload", target, &service, &call->failure) < 0)
        return fail(&call->failure, "cannot reload %s: %s", target, call->failure.text);
    if (service && service->run && service->run->phase == PHASE_RELOADING)
        waiter_add_for_reload(&call->control->waiters, call->connection, service);
    else
        control_answer(call->connection, EXIT_SUCCESS, "%s", "");
    return 0;
}

static int signal_service(struct control_call *call)
{
    const struct control_request *request = &call->request;
    char target[256];
    FORMAT(target, "%s %s", request->operand, request->signal ?: "");
    if (service_control(call->control->supervisor, "signal", target, NULL, &call->failure) < 0)
        return fail(&call->failure, "cannot signal %s: %s", request->operand, call->failure.text);
    control_answer(call->connection, EXIT_SUCCESS, "%s", "");
    return 0;
}

static int raise_event(struct control_call *call)
{
    struct control *control = call->control;
    const char *event = call->request.operand;
    if (control->supervisor->closing)
        return fail(&call->failure, "the system is shutting down");
    if (event[0] == '(' || !map_get(&control->queue->config->actions_by_event, event))
        return fail(&call->failure, "no action waits for the event '%.100s'", event);
    if (!queue_trigger(control->queue, event))
        return fail(&call->failure, "the event queue is full");
    control_answer(call->connection, EXIT_SUCCESS, "%s", "");
    return 0;
}

/*
 * A forked copy of init answers, from its snapshot. So a slow reader, a slow /proc or a bug in a
 * report cannot touch PID 1. The client stays parked, which bounds the number of such copies.
 */
static int start_query(struct control_call *call)
{
    struct control *control = call->control;
    const struct control_request *request = &call->request;
    struct query query = { &control->system, request->operand,
                           request->follow && equal(request->command, "log"),
                           call->connection->watch.fd };
    struct service *service =
        query.operand ? map_get(&control->supervisor->by_name, query.operand) : NULL;
    /* Or clients that hang up at once could have any number of copies made. */
    if (poll(&(struct pollfd){ .fd = query.fd }, 1, 0) > 0)
        return fail(&call->failure, "the client has gone");
    /* The copy can follow a ring only if it is mapped before the fork. */
    if (service && query.follow)
        output_log_map(control->supervisor->backend->outputs, &service->log);
    query.may_see_output =
        !service || !service->log.ring.header ||
        store_permits_peer(control->system.store, call->connection, "ctl.log", service->def->name);
    pid_t pid =
        helper_fork("init-query", (int[]){ query.fd, control->system.cgroups->parent_fd }, 2);
    if (pid < 0)
        return fail_with(&call->failure, pid, "init cannot start a process to answer");
    if (pid > 0) {
        connection_park(call->connection, 0);
        return 0;
    }
    char asker[LABEL_SIZE];
    if (security_is_active() && security_label_of_peer(query.fd, asker) == 0)
        control->system.store->asker = asker;
    alarm(query.follow ? 0 : QUERY_SECONDS_MAX);
    query.report = (struct report){ .json = request->json, .colour = request->colour };
    int error = call->command->query(&query);
    if (error == 0 && query.report.out.failed)
        error = fail_no_memory(&query.failure);
    buffer_printf(&query.report.out, "%c%d%s", '\0', error < 0,
                  error < 0 ? query.failure.text : "");
    query_flush(&query);
    shutdown(query.fd, SHUT_RDWR);
    _exit(EXIT_SUCCESS);
}

static int dispatch(struct control_call *call)
{
    const struct control_request *request = &call->request;
    char permission[32];
    for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
        if (equal(request->command, commands[i].name))
            call->command = &commands[i];
    if (!call->command || (call->command->needs_operand && !request->operand))
        return fail(&call->failure, "this init does not understand the request '%.32s'",
                    request->command);
    FORMAT(permission, "ctl.%s", call->command->permission ?: request->command);
    if (!call->command->is_public &&
        !store_permits_peer(call->control->system.store, call->connection, permission,
                            request->operand ?: "")) {
        if (log_limit_allows(&call->control->system.store->refusals))
            log_warning("pid %d, uid %u may not '%s %.100s'", call->connection->peer.pid,
                        call->connection->peer.uid, request->command, request->operand ?: "");
        return fail(&call->failure, "permission denied");
    }
    /* Whoever names the binary is root from then on, whatever a prefix in the rules says. */
    if (equal(request->command, "reexec") && request->operand &&
        call->connection->peer.uid != geteuid())
        return fail(&call->failure, "permission denied: only root may name a binary");
    if (!connection_can_park(call->connection))
        return fail(&call->failure, "too many of this user's requests are under way");
    return call->command->run(call);
}

static void on_data(struct connection *connection)
{
    struct control_call call = { CONTAINER_OF(connection->server, struct control, server),
                                 connection };
    struct queue *queue = call.control->queue;
    int error =
        control_request_decode(connection->data.data, connection->data.length, &call.request);
    if (error == -EAGAIN)
        return;
    queue->cause =
        (struct cause){ CAUSE_CLIENT, (uint32_t)connection->peer.pid, connection->peer.uid };
    error = error < 0 ? fail(&call.failure, "the request is malformed") : dispatch(&call);
    queue->cause = (struct cause){ .kind = CAUSE_INIT };
    if (error < 0)
        control_answer(connection, EXIT_FAILURE, "%s", call.failure.text);
}

int control_serve(struct control *control, int fd)
{
    control->waiters = (struct waiters){ &control->server, &control->system };
    control->server.on_data = on_data;
    control->server.request_max = REQUEST_SIZE_MAX;
    return server_start(&control->server, control->loop, fd);
}
