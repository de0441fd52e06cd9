#include "init/pid1/wiring.h"

#include <sys/socket.h>

#include "init/action/events.h"
#include "init/pid1/failure_event.h"
#include "init/pid1/saving.h"
#include "init/service/requests.h"
#include "lib/strings.h"
#include "ueventd/ueventd.h"

#define INIT_OF(pointer, member) CONTAINER_OF(pointer, struct init, member)

static struct cause cause_of(const struct init *init, const struct ucred *client)
{
    return client ? (struct cause){ CAUSE_CLIENT, (uint32_t)client->pid, client->uid }
                  : init->queue.cause;
}

static void on_property_change(struct property_store *store, const char *name, const char *value,
                               const struct ucred *client)
{
    struct init *init = INIT_OF(store, store);
    struct cause outer = init->queue.cause;
    runners_notify(&init->runners, WAIT_PROPERTY, name, value);
    graph_property_changed(&init->supervisor, name, value);
    if (init->rescue.stage == RESCUE_ACTIVE && equal(name, RESCUE_PROPERTY) && equal(value, "done"))
        rescue_end(init);
    init->queue.cause = cause_of(init, client);
    queue_property_changed(&init->queue, name, value);
    init->queue.cause = outer;
}

static void offer_event(struct init *init, const char *prefix, const char *subject)
{
    char event[KIB];
    if (!init->supervisor.closing && FORMAT(event, "%s%s", prefix, subject))
        queue_offer(&init->queue, event);
}

static int carry_out_request(struct init *init, const char *name, const char *value,
                             struct failure *failure)
{
    const char *verb = after_prefix(name, "ctl.");
    bool added = equal(name, DEVICE_ADDED_REQUEST);
    if (added || equal(name, DEVICE_REMOVED_REQUEST)) {
        offer_event(init, added ? "device-added-" : "device-removed-", value);
        return 0;
    }
    if (verb)
        return service_control(&init->supervisor, verb, value, NULL, failure);
    if (init->runners.dry_run)
        return 0;
    return equal(name, RELABEL_REQUEST) ? relabel_in_background(&init->relabellings, value, failure)
                                        : shutdown_request(&init->shutdown, value, failure);
}

static int on_request(struct property_store *store, const char *name, const char *value,
                      const struct ucred *client, struct failure *failure)
{
    struct init *init = INIT_OF(store, store);
    struct cause outer = init->queue.cause;
    init->queue.cause = cause_of(init, client);
    int error = carry_out_request(init, name, value, failure);
    init->queue.cause = outer;
    return error;
}

static void wire_properties(struct init *init)
{
    init->store.on_change = on_property_change;
    init->store.on_control = on_request;
    init->diagnostics.emit = diagnostics_log;
    init->reader.diagnostics = init->reader.diagnostics ?: &init->diagnostics;
    init->reader.properties = &init->store.source;
    init->relabellings = (struct relabellings){ &init->loop, &init->store };
}

static void on_service_change(struct service *service)
{
    state_note_service(INIT_OF(service->supervisor, supervisor), service);
}

static void on_service_exit(struct service *service)
{
    offer_event(INIT_OF(service->supervisor, supervisor), "service-exited-", service->def->name);
}

static void on_service_failure(struct service *service)
{
    failure_event_raise(&INIT_OF(service->supervisor, supervisor)->queue, service);
}

static void on_event_details(struct queue *queue, const char *value)
{
    failure_event_show(&INIT_OF(queue, queue)->store, value);
}

static void on_service_settled(struct service *service)
{
    struct init *init = INIT_OF(service->supervisor, supervisor);
    runners_notify(&init->runners, WAIT_SERVICE, service->def->name, NULL);
    if (service->def->is_instance && service_is_at_rest(service))
        finished_instances_count(init);
}

static bool make_onrestart(struct service *service)
{
    struct runner *runner = service->onrestart_runner = malloc(sizeof(*runner));
    if (runner)
        runner_init(runner, &INIT_OF(service->supervisor, supervisor)->runners);
    return runner;
}

static bool start_onrestart(struct service *service)
{
    return onrestart_start(&INIT_OF(service->supervisor, supervisor)->runners, service);
}

static void free_onrestart(struct service *service)
{
    runner_abandon(service->onrestart_runner);
    free(service->onrestart_runner);
}

static void take_down(struct service *service, const char *request, const char *why)
{
    shutdown_for_service(&INIT_OF(service->supervisor, supervisor)->shutdown, service, request,
                         why);
}

static void on_leftover_output(struct outputs *outputs, int fd, const struct log_order *order)
{
    state_note_leftover_output(INIT_OF(outputs, outputs), fd, order);
}

static void on_chord(struct keychords *keychords, const char *name)
{
    struct init *init = INIT_OF(keychords, keychords);
    struct property_store *store = &init->store;
    struct failure failure;
    if (!store_equals(store, "init.svc.adbd", "running") &&
        !store_equals(store, "ro.debuggable", "1") &&
        !store_equals(store, "ro.init.keychords", "1")) {
        log_notice("the keychord of '%s' is ignored: it needs ro.init.keychords=1, ro.debuggable=1 "
                   "or adbd",
                   name);
        return;
    }
    init->queue.cause.kind = CAUSE_KEYCHORD;
    if (!init->supervisor.closing &&
        service_control(&init->supervisor, "start", name, NULL, &failure) < 0)
        log_error("keychord: %s", failure.text);
    init->queue.cause.kind = CAUSE_INIT;
}

static void wire_services(struct init *init, const struct service_system *system)
{
    static const struct supervisor_callbacks callbacks = {
        .on_change = on_service_change,
        .on_exit = on_service_exit,
        .on_failure = on_service_failure,
        .on_settled = on_service_settled,
        .take_down = take_down,
        .make_onrestart = make_onrestart,
        .start_onrestart = start_onrestart,
        .free_onrestart = free_onrestart,
    };
    init->supervisor = (struct supervisor){ .system = system,
                                            .callbacks = &callbacks,
                                            .loop = &init->loop,
                                            .children = &init->launcher.children,
                                            .store = &init->store,
                                            .cause = &init->queue.cause,
                                            .reader = &init->reader };
    init->queue.on_details = on_event_details;
    init->outputs.on_leftover = on_leftover_output;
    init->launcher.loop = init->outputs.loop = &init->loop;
    init->launcher.properties = &init->store.source;
    init->launcher.exports = &init->exports;
    init->launcher.kallsyms_fd = init->launcher.cgroups.parent_fd = -1;
    init->backend = (struct backend){ &init->supervisor, &init->launcher, &init->outputs };
    backend_start(&init->backend);
    init->keychords = (struct keychords){ &init->loop, on_chord };
}

static void on_exec_start(struct execs *execs, const struct exec_child *exec)
{
    state_note_exec(INIT_OF(execs, execs), exec->child.pid, exec->description);
}

static void on_exec_exit(struct execs *execs, pid_t pid, const char *description,
                         const struct failure *failure)
{
    struct init *init = INIT_OF(execs, execs);
    if (pid == init->rescue.shell_pid)
        rescue_end(init);
    if (!runners_notify_exit(&init->runners, pid, failure) && failure && !init->supervisor.closing)
        log_error("%s failed: %s", description, failure->text);
    state_note_exec(init, pid, NULL);
}

static void on_command_progress(struct runners *runners)
{
    state_note_the_rest(INIT_OF(runners, runners));
}

static void on_action(struct runners *runners, const struct action *action)
{
    state_note_action(INIT_OF(runners, runners), action->index);
}

static void on_booted(struct runners *runners)
{
    state_note_timeline(INIT_OF(runners, runners));
    rescue_holds_back(INIT_OF(runners, runners), NULL);
}

static bool holds_back(struct runners *runners, const struct command *command)
{
    return rescue_holds_back(INIT_OF(runners, runners), command);
}

static int on_config_growth(struct command_context *context)
{
    return init_bind_config(INIT_OF(context, commands));
}

static void on_export(struct command_context *context, const char *variable)
{
    state_note_export(INIT_OF(context, commands), variable);
}

static void on_limit(struct command_context *context, int resource)
{
    state_note_limit(INIT_OF(context, commands), resource);
}

static void wire_commands(struct init *init)
{
    init->execs = (struct execs){ &init->launcher, on_exec_start, on_exec_exit };
    init->runners =
        (struct runners){ &init->loop,     &init->store,        &init->queue, &init->timeline,
                          &init->commands, on_command_progress, on_action,    on_booted };
    init->runners.holds_back = holds_back;
    init->runners.namespaces = &init->launcher.namespaces;
    runner_init(&init->runners.main, &init->runners);
    init->commands = (struct command_context){ &init->loop,      &init->store,    &init->reader,
                                               &init->queue,     &init->timeline, &init->supervisor,
                                               &init->launcher,  &init->execs,    &init->keychords,
                                               on_config_growth, on_export,       on_limit };
}

static void on_shutdown_progress(struct shutdown *shutdown)
{
    struct init *init = INIT_OF(shutdown, shutdown);
    init->keychords.enabled = false;
    boot_checker_at_shutdown(init);
    state_note_the_rest(init);
}

static void record_shutdown(struct shutdown *shutdown)
{
    recorder_write_end(INIT_OF(shutdown, shutdown), "shutdown", shutdown->request, shutdown->cause);
}

static int execute_for_shutdown(struct shutdown *shutdown, int binary_fd, struct failure *failure)
{
    return state_execute(INIT_OF(shutdown, shutdown), binary_fd, failure);
}

static int on_maintenance(struct control *control, struct connection *connection,
                          const struct control_request *request, struct failure *failure)
{
    return maintenance_begin(INIT_OF(control, control), connection, request, failure);
}

void wire_parts(struct init *init, const struct service_system *system)
{
    wire_properties(init);
    wire_services(init, system);
    wire_commands(init);
    init->shutdown = (struct shutdown){ &init->loop,
                                        &init->store,
                                        &init->runners,
                                        &init->backend,
                                        &init->supervisor,
                                        .on_progress = on_shutdown_progress,
                                        .execute = execute_for_shutdown,
                                        .record = record_shutdown };
    struct system_view view = {
        &init->store,      &init->queue,   &init->runners.main,     &init->timeline,
        &init->supervisor, &init->outputs, &init->launcher.cgroups, &init->boot_checker.check
    };
    init->control =
        (struct control){ &init->loop, &init->queue, &init->supervisor, view, on_maintenance };
}
