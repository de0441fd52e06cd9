#include "init/action/runner.h"

#include "init/action/side_queue.h"
#include "init/action/worker.h"
#include "init/service/machine.h"
#include "lib/expand.h"
#include "lib/security.h"

#define RETRY_NS (20 * MILLISECOND)
#define RETRY_FOR_NS (10 * SECOND)

static void stop_waiting(struct runner *runner)
{
    loop_set_timer(runner->runners->loop, &runner->timeout, 0);
    arena_free(&runner->arena);
    runner->wait = WAIT_NONE;
    runner->words = NULL;
    runner->name = runner->value = NULL;
    runner->pid = 0;
}

void runner_finish(struct runner *runner, int error, const struct failure *failure)
{
    const struct command *command = runner->command;
    if (error < 0) {
        char text[160];
        bool harmless = error == -ENOENT && command->spec->optional;
        log_message(harmless ? LOG_LEVEL_INFO : LOG_LEVEL_ERROR, "%s:%u: '%s' failed: %s",
                    command->origin.file, command->origin.line,
                    command_text(command->words, text, sizeof(text)), failure->text);
    }
    bool took_time = runner->wait != WAIT_NONE && (runner->wait != WAIT_WORKER ||
                                                   now_ns() - runner->began_ns > 50 * MILLISECOND);
    bool is_the_queues = runner == &runner->runners->main;
    if (is_the_queues)
        timeline_note_command(runner->runners->timeline, command, runner->began_ns);
    if (took_time && is_the_queues)
        queue_note_pause(runner->runners->queue);
    stop_waiting(runner);
    runner->command = NULL;
}

void runner_abandon(struct runner *runner)
{
    stop_waiting(runner);
    runner->command = NULL;
    worker_dismiss(runner);
}

int runner_wait(struct command_call *call, enum wait_kind kind, const char *name, const char *value)
{
    struct runner *runner = call->runner;
    runner->name = arena_string(&runner->arena, name);
    runner->value = arena_string(&runner->arena, value);
    if (!runner->name || !runner->value)
        return fail_no_memory(call->failure);
    runner->wait = kind;
    if (kind == WAIT_RETRY)
        runner_set_timeout(runner, RETRY_NS);
    return 0;
}

void runner_wait_for_process(struct runner *runner, pid_t pid)
{
    runner->wait = WAIT_PROCESS;
    runner->pid = pid;
}

void runner_set_timeout(struct runner *runner, int64_t timeout_ns)
{
    loop_set_timer(runner->runners->loop, &runner->timeout, timeout_ns ? now_ns() + timeout_ns : 0);
}

/* A policy from before Android 9 has no domain for the vendor. Only its APEXes have actions. */
static bool is_vendors(const struct runner *runner)
{
    const char *file = runner->command->origin.file;
    file += strspn(file, "/");
    return (after_prefix(file, "vendor/") || after_prefix(file, "odm/") ||
            (after_prefix(file, "apex/") && !runner->service)) &&
           !security_lacks_label(VENDOR_DOMAIN);
}

struct vendor_view {
    struct property_source source;
    struct property_store *store;
};

static const char *get_as_vendor(const struct property_source *source, const char *name)
{
    struct property_store *store = CONTAINER_OF(source, struct vendor_view, source)->store;
    return store_lets_read(store, VENDOR_DOMAIN, name) ? store_get(store, name) : NULL;
}

static int dispatch(struct runner *runner, struct failure *failure)
{
    const struct command *command = runner->command;
    const struct command_spec *spec = command->spec;
    struct vendor_view view = { { get_as_vendor }, runner->runners->store };
    bool is_from_vendor = is_vendors(runner);
    int error = expand_words(command->words, is_from_vendor ? &view.source : &view.store->source,
                             &runner->arena, &runner->words, failure);
    if (error < 0)
        return error == -ENOENT ? -EINVAL : error;
    struct command_call call = { runner->runners->context, runner, command->origin,
                                 runner->words + 1,        0,      failure };
    while (call.args[call.count])
        call.count++;
    if (spec->check && runner->words != command->words &&
        (error = spec->check(call.args, failure)) < 0)
        return error;
    bool is_skipped = spec->host_wide && runner->runners->spares_host;
    if (is_skipped)
        log_notice("%s:%u: '%s' is skipped in a container", command->origin.file,
                   command->origin.line, spec->name);
    if (is_skipped || (runner->runners->dry_run && spec->place != IN_MODEL))
        return spec->pretend ? spec->pretend(&call) : 0;
    call.for_vendor = spec->subcontext && is_from_vendor;
    return spec->place == IN_WORKER ? worker_delegate(&call, spec) : spec->run(&call);
}

static void attempt(struct runner *runner)
{
    struct failure failure;
    struct queue *queue = runner->runners->queue;
    struct runners *runners = runner->runners;
    if (runner == &runners->main && runners->holds_back &&
        runners->holds_back(runners, runner->command)) {
        runner->wait = WAIT_RETRY;
        runners->on_progress(runners);
        return;
    }
    /* Noted as begun before it is, so that a command that crashes init is not run again. */
    runner->runners->on_progress(runner->runners);
    queue->cause = runner->cause;
    int error = dispatch(runner, &failure);
    queue->cause = (struct cause){ .kind = CAUSE_INIT };

    /* A boot must not lose a command to a shortage of memory or descriptors that soon passes. */
    if (error_is_transient(error) && now_ns() - runner->began_ns < RETRY_FOR_NS) {
        runner->wait = WAIT_RETRY;
        runner_set_timeout(runner, RETRY_NS);
    } else if (error < 0 || runner->wait == WAIT_NONE) {
        runner_finish(runner, error, &failure);
    }
    runner->runners->on_progress(runner->runners);
}

static void on_timeout(struct timer *timer)
{
    struct runner *runner = CONTAINER_OF(timer, struct runner, timeout);
    if (runner->wait == WAIT_RETRY) {
        stop_waiting(runner);
        attempt(runner);
        return;
    }
    struct failure failure;
    failure_set(&failure, "gave up waiting after %lld s",
                (long long)((now_ns() - runner->began_ns) / SECOND));
    if (runner->wait == WAIT_WORKER)
        worker_kill(runner);
    runner_finish(runner, -ETIMEDOUT, &failure);
}

void runner_init(struct runner *runner, struct runners *runners)
{
    *runner = (struct runner){ .runners = runners,
                               .timeout.on_expiry = on_timeout,
                               .workers = { { .runner = runner }, { .runner = runner } } };
}

void runner_run(struct runner *runner, const struct command *command)
{
    runner->command = command;
    runner->cause = runner->runners->queue->cause;
    runner->began_ns = now_ns();
    attempt(runner);
}

void runners_let_pass(struct runners *runners)
{
    if (runners->main.wait != WAIT_RETRY)
        return;
    runners->main.began_ns = now_ns();
    runner_set_timeout(&runners->main, 1);
}

void runners_notify(struct runners *runners, enum wait_kind kind, const char *name,
                    const char *value)
{
    for (struct runner *runner = &runners->main; runner; runner = runner->next)
        if (runner->wait == kind && equal(runner->name, name) &&
            (!value || equal(runner->value, value)))
            runner_finish(runner, 0, NULL);
}

bool runners_notify_exit(struct runners *runners, pid_t pid, const struct failure *failure)
{
    struct runner *runner = &runners->main;
    while (runner && (runner->wait != WAIT_PROCESS || runner->pid != pid))
        runner = runner->next;
    if (runner)
        runner_finish(runner, failure ? -ECHILD : 0, failure);
    return runner;
}

bool onrestart_start(struct runners *runners, struct service *service)
{
    struct runner *runner = service->onrestart_runner;
    if (!runner || runner->service || service->def->onrestart.count == 0)
        return false;
    runner->service = service;
    runner->next_hook = 0;
    runner->next = runners->main.next;
    runners->main.next = runner;
    return true;
}

/* A longer chain of triggers is a loop, which gets one message of its own. */
#define LOGGED_DEPTH_MAX 16

static void advance_queue(struct runners *runners)
{
    struct queue *queue = runners->queue;
    const struct command *command = queue_next(queue);
    if (!command)
        return;
    const struct action *action = queue_current_action(queue);
    char text[PROPERTY_VALUE_SIZE];
    if (queue->next_command == 1) {
        bool is_noise =
            action->index < queue->config->own_action_count || queue->depth > LOGGED_DEPTH_MAX;
        log_message(is_noise ? LOG_LEVEL_DEBUG : LOG_LEVEL_INFO, "action '%s' (%s:%u)",
                    action->trigger, action->origin.file, action->origin.line);
        store_show(runners->store, "init.action", action->trigger);
        runners->on_action(runners, action);
        timeline_enter_stage(runners->timeline, action->event ?: "(property triggers)");
    }
    store_show(runners->store, "init.command", command_text(command->words, text, sizeof(text)));
    log_debug("%s:%u: %s", command->origin.file, command->origin.line, text);
    runners->was_busy = true;
    if (runners->dry_run)
        runners->dry_run(runners, action, command);
    runner_run(&runners->main, command);
}

/* Returns false once the runner has run its last line. */
static bool advance_onrestart(struct runner *runner)
{
    const struct service_def *def = runner->service->def;
    if (runner->next_hook >= def->onrestart.count)
        return false;
    runner->runners->queue->cause =
        (struct cause){ CAUSE_HOOK, def->index, (uint32_t)runner->next_hook };
    runner_run(runner, def->onrestart.items[runner->next_hook++]);
    return true;
}

bool runners_advance(struct runners *runners)
{
    for (struct runner **link = &runners->main.next, *runner; (runner = *link);) {
        if (runner->wait != WAIT_NONE ||
            (runner->service ? advance_onrestart(runner) : side_queue_advance(runners))) {
            link = &runner->next;
            continue;
        }
        struct service *service = runner->service;
        *link = runner->next;
        runner->service = NULL;
        worker_dismiss(runner);
        if (service)
            service_handle(service, SERVICE_ONRESTART_DONE);
    }
    if (runners->main.wait == WAIT_NONE && !runners->is_held)
        advance_queue(runners);
    if (runners->was_busy && runners->main.wait == WAIT_NONE && !queue_has_work(runners->queue)) {
        runners->was_busy = false;
        if (!runners->timeline->booted_ns) {
            runners->timeline->booted_ns = now_ns();
            runners->on_booted(runners);
        }
        worker_dismiss(&runners->main);
        store_show(runners->store, "init.action", "");
        store_show(runners->store, "init.command", "");
    }
    return runners_can_go_on(runners);
}

bool runners_can_go_on(const struct runners *runners)
{
    bool more = false;
    for (const struct runner *runner = &runners->main; runner; runner = runner->next)
        more |= runner->wait == WAIT_NONE &&
                (runner != &runners->main || (queue_has_work(runners->queue) && !runners->is_held));
    return more;
}

bool runners_are_idle(const struct runners *runners)
{
    return !runners->main.next && runners->main.wait == WAIT_NONE &&
           !queue_has_work(runners->queue);
}
