#include "init/pid1/saving.h"

#include <sys/resource.h>

#include "init/action/worker.h"
#include "init/pid1/crash.h"
#include "init/pid1/signals.h"
#include "init/service/saving.h"
#include "lib/security.h"

#define GROWTH_ALLOWED (32 * KIB)
#define GROWTH_FOR_A_SERVICE 512
#define RETRY_NS (200 * MILLISECOND)

static int kept_fd(struct init *init, bool is_there, int fd)
{
    return is_there ? journal_keep_fd(&init->journal, fd) : -1;
}

static void note_globals(struct init *init)
{
    const struct rlimit *files = &init->launcher.spawner.limits.values[RLIMIT_NOFILE];
    struct saved_globals saved = {
        .log_fd = kept_fd(init, true, log_descriptor()),
        .area_fd = kept_fd(init, true, init->store.writer.fd),
        .property_fd = kept_fd(init, init->store.server.spare, init->store.server.listener.fd),
        .control_fd = kept_fd(init, init->control.server.spare, init->control.server.listener.fd),
        .notify_fd = kept_fd(init, init->backend.notify.socket.fd, init->backend.notify.socket.fd),
        .ring_fd = kept_fd(init, true, init->outputs.ring_file),
        .sources_fd = kept_fd(init, true, init->config->sources_fd),
        .kallsyms_fd = kept_fd(init, true, init->launcher.kallsyms_fd),
        .log_level = log_get_level(),
        .ring_slots = init->outputs.slots_used,
        .last_restart_generation = init->supervisor.last_restart_generation,
        .shutdown_progress = shutdown_progress(&init->shutdown),
        .soft_file_limit = files->rlim_cur,
        .hard_file_limit = files->rlim_max,
        .began_ns = init->timeline.began_ns,
        .booted_ns = init->timeline.booted_ns,
        .in_container = init->in_container,
        .spares_host = init->spares_host,
        .selinux_active = security_is_active(),
        .property_triggers = init->queue.property_triggers,
        .keychords = init->keychords.enabled,
        .post_data = init->supervisor.post_data,
        .persist_folder = init->store.persist.folder,
        .persist_location = init->store.persist.location,
        .shutdown_request = init->shutdown.request,
        .shutdown_cause = init->shutdown.cause,
        .bootstrap_namespace_fd = kept_fd(init, true, init->launcher.namespaces.bootstrap_fd),
        .default_namespace_fd = kept_fd(init, true, init->launcher.namespaces.default_fd),
        .default_namespace_is_ready = init->launcher.namespaces.default_is_ready,
        .syslog_backlog_slot = init->outputs.syslog_backlog.slot,
    };
    journal_note_if_changed(&init->journal, STATE_GLOBALS, &saved, &init->last_globals);
}

static struct saved_runner save_runner(struct init *init, struct runner *runner, uint32_t position)
{
    const struct helper *worker = worker_in_use(runner);
    return (struct saved_runner){
        .position = position,
        .is_busy = runner->command,
        .worker_for_vendor = runner->is_for_vendor,
        .wait = runner->wait,
        .pid = runner->pid,
        .worker_pid = worker->pid,
        .worker_fd = kept_fd(init, worker->pid, worker->channel.fd),
        .began_ns = runner->began_ns,
        .deadline_ns = runner->timeout.deadline_ns,
        .name = runner->name,
        .value = runner->value,
    };
}

static void note_runner(struct init *init)
{
    struct saved_runner saved = save_runner(init, &init->runners.main, init->queue.handed_out);
    journal_note_if_changed(&init->journal, STATE_RUNNER, &saved, &init->last_runner);
}

static void note_boot_checker(struct init *init)
{
    const struct boot_check *check = &init->boot_checker.check;
    struct side_queue *side_queue = &init->runners.side_queue;
    init->has_saved_boot_checker |=
        check->verdict != VERDICT_NONE || init->rescue.stage != RESCUE_NONE;
    if (!init->has_saved_boot_checker)
        return;
    struct saved_boot_check saved = {
        .verdict = check->verdict,
        .from_ns = check->from_ns,
        .held_since_ns = check->held_since_ns,
        .last_lost = check->last_lost,
        .problem = check->problem,
        .culprit = check->culprit,
        .undecided_boots = init->boot_checker.undecided_boots,
        .rescue = init->rescue.stage,
        .shell_pid = init->rescue.shell_pid,
        .has_raised = side_queue->event,
        .is_running = side_queue->is_running,
        .action = side_queue->action,
        .runner = save_runner(init, &side_queue->runner, side_queue->command),
    };
    journal_note_if_changed(&init->journal, STATE_BOOT_CHECK, &saved, &init->last_boot_checker);
}

void state_note_the_rest(struct init *init)
{
    if (!journal_is_open(&init->journal))
        return;
    note_globals(init);
    note_runner(init);
    note_boot_checker(init);
}

static void write_service(struct codec *codec, const void *service, int *highest_fd)
{
    service_save(codec, service, highest_fd);
}

void state_note_service(struct init *init, const struct service *service)
{
    if (!journal_is_open(&init->journal))
        return;
    journal_note(&init->journal, STATE_SERVICE,
                 &(struct saved_by_owner){ write_service, service, &init->journal.highest_fd });
    if (service->run) {
        spawner_confirm(&init->launcher.spawner, service->run->leader.pid);
        spawner_confirm(&init->launcher.spawner, service->run->side.pid);
    }
}

void state_note_leftover_output(struct init *init, int fd, const struct log_order *order)
{
    struct saved_leftover_output saved = { kept_fd(init, true, fd) };
    if (order)
        saved = (struct saved_leftover_output){ fd,
                                                order->name,
                                                order->slot,
                                                order->to_kmsg,
                                                order->to_syslog,
                                                order->to_stream,
                                                order->file_size_max,
                                                order->file };
    journal_note(&init->journal, STATE_LEFTOVER_OUTPUT, &saved);
}

void state_note_exec(struct init *init, pid_t pid, const char *description)
{
    journal_note(&init->journal, STATE_EXEC, &(struct saved_exec){ pid, description });
    spawner_confirm(&init->launcher.spawner, pid);
}

void state_note_export(struct init *init, const char *variable)
{
    journal_note(&init->journal, STATE_EXPORT, &variable);
}

void state_note_limit(struct init *init, int resource)
{
    const struct limits *limits = &init->launcher.spawner.limits;
    if (limits->given >> resource & 1)
        journal_note(&init->journal, STATE_LIMIT,
                     &(struct saved_limit){ resource, limits->values[resource].rlim_cur,
                                            limits->values[resource].rlim_max });
}

void state_note_action(struct init *init, unsigned index)
{
    if (index >= init->queue.action_capacity)
        return;
    const struct action_history *history = &init->queue.history[index];
    journal_note(&init->journal, STATE_HISTORY,
                 &(struct saved_history){ index, history->runs, history->chances, history->cause,
                                          history->began_ns });
}

static void note_spans(struct init *init, bool are_stages, const struct span *spans, uint32_t count)
{
    for (uint32_t i = 0; i < count; i++)
        journal_note(&init->journal, STATE_SPAN,
                     &(struct saved_span){ are_stages, i, spans[i].began_ns, spans[i].ended_ns,
                                           spans[i].text, spans[i].origin });
}

void state_note_timeline(struct init *init)
{
    note_spans(init, true, init->timeline.stages, init->timeline.stage_count);
    note_spans(init, false, init->timeline.commands, init->timeline.command_count);
}

static void note_event(struct init *init, const struct event *event)
{
    journal_note(&init->journal, STATE_EVENT,
                 &(struct saved_event){ event->kind, event->depth, event->cause, event->text,
                                        event->text + strlen(event->text) + 1 });
}

/* In full, not by number: another release may number the lines of the same files differently. */
static void note_commands_in_hand(struct init *init, bool took_an_event)
{
    const struct queue *queue = &init->queue;
    const struct action *action = queue_current_action(queue);
    journal_note(&init->journal, STATE_COMMANDS_BEGIN, &(const char *){ NULL });
    for (size_t i = 0; i < queue->matched_count; i++)
        vector_each(struct command, command, &queue->matched[i]->commands)
            journal_note(&init->journal, STATE_COMMAND,
                         &(struct saved_command){ command->origin.file, command->origin.line,
                                                  command->words });
    journal_note(&init->journal, STATE_COMMANDS_END,
                 &(struct saved_commands_end){ took_an_event, (uint16_t)queue->depth,
                                               action ? action->trigger : "", queue->event_cause });
    init->last_runner.size = 0;
}

static void on_queue_change(struct queue *queue, enum queue_change change,
                            const struct event *event)
{
    struct init *init = CONTAINER_OF(queue, struct init, queue);
    if (change == QUEUE_PUSHED) {
        note_event(init, event);
        return;
    }
    if (change == QUEUE_CLEARED)
        journal_note(&init->journal, STATE_QUEUE_CLEARED, &(const char *){ NULL });
    /* First, so that a sweep which has been taken is never found with triggers still off. */
    note_globals(init);
    note_commands_in_hand(init, change == QUEUE_TAKEN);
}

static void write_everything(void *context)
{
    struct init *init = context;
    const struct queue *queue = &init->queue;
    note_commands_in_hand(init, false);
    init->last_globals.size = init->last_boot_checker.size = 0;
    state_note_the_rest(init);
    event_each(event, queue)
        note_event(init, event);
    for (unsigned i = 0; i < queue->action_capacity; i++)
        if (queue->history[i].runs || queue->history[i].chances)
            state_note_action(init, i);
    vector_each(struct service, service, &init->supervisor.services)
        if (service->was_changed)
            state_note_service(init, service);
    list_each(output, init->outputs.piped)
        if (output->leftover)
            state_note_leftover_output(init, output->pipe.fd, output->leftover);
    list_each(exec, init->execs.running)
        state_note_exec(init, exec->child.pid, exec->description);
    vector_each(char, variable, &init->exports)
        state_note_export(init, variable);
    for (int resource = 0; resource < RLIM_NLIMITS; resource++)
        state_note_limit(init, resource);
    state_note_timeline(init);
}

static void note_connections(struct init *init, const struct server *server)
{
    list_each(client, server->connections)
        if (client->state != CONNECTION_WRITING)
            journal_note(&init->journal, STATE_CONNECTION,
                         &(struct saved_connection){
                             server == &init->control.server, client->state == CONNECTION_PARKED,
                             kept_fd(init, true, client->watch.fd), client->ticket,
                             buffer_text(&client->data), client->data.length });
}

static void write_with_connections(void *context)
{
    struct init *init = context;
    write_everything(init);
    note_connections(init, &init->store.server);
    note_connections(init, &init->control.server);
}

int state_snapshot(struct init *init, bool with_connections)
{
    int error = journal_snapshot(
        &init->journal, with_connections ? write_with_connections : write_everything, init);
    init->last_globals.size = init->last_runner.size = init->last_boot_checker.size = 0;
    if (error == 0)
        init->queue.observer = on_queue_change;
    return error;
}

/* The turn that it causes does the work. */
static void on_retry(struct timer *timer)
{
    (void)timer;
}

void state_end_turn(struct init *init)
{
    static struct timer retry = { .on_expiry = on_retry };
    size_t slack = init->supervisor.closing
                       ? SIZE_MAX / 2
                       : GROWTH_ALLOWED + init->supervisor.services.count * GROWTH_FOR_A_SERVICE;
    state_note_the_rest(init);
    if (journal_needs_snapshot(&init->journal, slack) && !retry.deadline_ns &&
        state_snapshot(init, false) < 0)
        loop_set_timer(&init->loop, &retry, now_ns() + RETRY_NS);
}

int state_execute(struct init *init, int binary_fd, struct failure *failure)
{
    struct handover handover = crash_history();
    spawner_trim(&init->launcher.spawner);
    loop_dispose_now(&init->loop);
    int error = state_snapshot(init, true);
    if (error < 0)
        return fail_with(failure, error, "cannot save the state");

    log_notice("executing itself anew");
    handover.stage = STAGE_RESUME;
    handover.journal_fd = journal_flush(&init->journal);
    handover.highest_fd = init->journal.highest_fd;
    error = handover_execute(handover, binary_fd, signals_requeue);
    /* The clients in that journal will not be there for ever. */
    journal_break(&init->journal);
    return fail_with(failure, error, "cannot execute it");
}
