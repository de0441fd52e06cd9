#include "init/pid1/dry_run.h"

#include <limits.h>

#include "init/action/events.h"
#include "init/pid1/inert_system.h"
#include "init/pid1/init.h"
#include "init/rc/programs.h"
#include "init/service/machine.h"
#include "lib/expand.h"
#include "lib/security.h"
#include "lib/strings.h"

#define COMMANDS_MAX 1000000

static SPARSE struct init init;
static plan_observer *observe;
static unsigned command_count;
static bool has_ended;
/* Its clock stands still, so that no period comes round. */
static int64_t began_ns;

static int64_t pretend_now(void)
{
    return began_ns;
}

/* The log of a dry run holds its failures. */
static void pass_on_log(void)
{
    static uint64_t position;
    AUTO_BUFFER struct buffer lines = { 0 };
    ring_read(&init.outputs.own, &position, &lines);
    for (char *rest = lines.data, *line; (line = strsep(&rest, "\n")) && *line;) {
        const char *text = strchr(line + 2, ' '), *cause = strstr(line, "' failed: ");
        /* pretend_spawn has told of a service that is not started. */
        if (cause || (line[0] - '0' <= LOG_LEVEL_WARNING && !strstr(line, ") not started: ")))
            observe(PLAN_FAILURE, cause ? cause + strlen("' failed: ") : text + 1, NULL);
    }
}

static void on_command(struct runners *runners, const struct action *action,
                       const struct command *command)
{
    struct arena arena = { 0 };
    struct failure failure;
    char text[512], **words = command->words;
    pass_on_log();
    if (runners->queue->next_command == 1)
        observe(PLAN_ACTION, action->trigger,
                action->index < init.config->own_action_count ? NULL : &action->origin);
    expand_words(command->words, &init.store.source, &arena, &words, &failure);
    observe(PLAN_COMMAND, command_text(words, text, sizeof(text)), &command->origin);
    has_ended = ++command_count == COMMANDS_MAX || equal(words[0], "powerctl") ||
                (equal(words[0], "setprop") && equal(words[1], "sys.powerctl"));
    arena_free(&arena);
}

static pid_t pretend_spawn(struct run *run, const struct spawn_order *order,
                           struct failure *failure)
{
    static pid_t last_pid = 1;
    const struct service_def *def = run->def;
    if (order->kind != SPAWN_MAIN)
        return 0;
    int error =
        service_def_check_whole(def, failure) ?: program_fault(&init.reader, def->argv[0], failure);
    if (error < 0) {
        char text[sizeof(failure->text) + 128];
        pass_on_log();
        FORMAT(text, "service '%s': %s", def->name, failure->text);
        observe(PLAN_FAILURE, text, NULL);
        return error;
    }
    observe(PLAN_START, def->name, &def->origin);
    children_add(&init.launcher.children, &run->leader, ++last_pid, order->on_exit);
    /* It forks, and says that it is ready, at once. */
    run->has_started = true;
    run->awaits &= AWAITS_SUCCESS;
    return last_pid;
}

static void pretend_signal(const struct run *run, enum signal_kind kind, int number)
{
    (void)number;
    if (kind == SIGNAL_STOP)
        observe(PLAN_STOP, run->def->name, NULL);
}

static void pretend_take_down(struct service *service, const char *request, const char *why)
{
    log_error("service '%s' %s: %s", service->def->name, why, request);
    has_ended = true;
}

static bool ends_now(const struct runner *runner, const struct service *service)
{
    const struct run *run = service->run;
    if (run->phase >= PHASE_HELD || !service->oneshot)
        return run->phase > PHASE_HELD;
    /* Only once unasked, so that a service which its own exit starts again is no endless plan. */
    return run->def->remains ||
           (runner->wait == WAIT_SERVICE ? equal(runner->name, service->def->name)
                                         : service->exits == 0);
}

/* What is killed exits, and a oneshot succeeds. Returns whether any did. */
static bool let_services_exit(void)
{
    bool happened = false;
    vector_each(struct service, service, &init.supervisor.services) {
        if (service->run && service->run->leader.pid && ends_now(&init.runners.main, service)) {
            children_tell_exit(&init.launcher.children, service->run->leader.pid, 0);
            happened = true;
        }
    }
    return happened;
}

static bool expire_timer(void)
{
    struct timer *timer = init.loop.earliest;
    if (!timer || timer->deadline_ns > began_ns)
        return false;
    loop_set_timer(&init.loop, timer, 0);
    timer->on_expiry(timer);
    return true;
}

static bool assume_awaited_property(void)
{
    struct runner *runner = &init.runners.main;
    char name[PROPERTY_NAME_MAX + 1], value[PROPERTY_VALUE_SIZE], text[256];
    if (runner->wait != WAIT_PROPERTY)
        return false;
    COPY(name, runner->name);
    COPY(value, runner->value);
    FORMAT(text, "%s=%s", name, value);
    observe(PLAN_WAIT, text, NULL);
    runner_finish(runner, 0, NULL);
    store_publish(&init.store, name, value);
    return true;
}

static bool end_a_wait_for_others(void)
{
    vector_each(struct service, service, &init.supervisor.services) {
        if (service->goal == GOAL_AWAIT_ORDER ||
            (service->goal == GOAL_AWAIT_NEEDS && service->deadline_ns)) {
            service_handle(service, SERVICE_DEADLINE);
            return true;
        }
    }
    return false;
}

/* A path or a mount is taken to come. Of anything else, a plan can tell that it does not. */
static bool assume_required_file(void)
{
    vector_each(struct service, service, &init.supervisor.services) {
        edge_each(edge, service, needs) {
            struct node *need = edge->other;
            if (service->goal != GOAL_AWAIT_NEEDS || need->holds ||
                (need->kind != NODE_PATH && need->kind != NODE_MOUNT))
                continue;
            char text[PATH_MAX];
            FORMAT(text, "%s, for %s", need->name, service->def->name);
            observe(PLAN_ASSUME, text, NULL);
            graph_set_condition(need, true);
            return true;
        }
    }
    return false;
}

static void tell_who_stands_by(void)
{
    char text[PATH_MAX];
    vector_each(struct service, service, &init.supervisor.services) {
        enum service_goal goal = service->goal;
        if (goal == GOAL_AWAIT_CLIENT || (goal == GOAL_AWAIT_TIME && service->starts == 0)) {
            FORMAT(text, "%s until %s", service->def->name,
                   goal == GOAL_AWAIT_CLIENT ? "it has a client" : "its time");
            observe(PLAN_HOLD, text, &service->def->origin);
        }
        edge_each(edge, service, needs) {
            if (goal != GOAL_AWAIT_NEEDS || !edge_is_a_need(edge) || edge->other->holds)
                continue;
            FORMAT(text, "%s until it has %s", service->def->name, edge->other->name);
            observe(PLAN_HOLD, text, &service->def->origin);
        }
    }
}

int dry_run_open(struct reader *reader)
{
    static struct service_system system;
    static struct supervisor_callbacks callbacks;
    system = inert_system;
    system.now = pretend_now;
    system.spawn = pretend_spawn;
    system.signal = pretend_signal;
    began_ns = now_ns();
    security_ignore();
    init.reader = *reader;
    int error = area_writer_create(&init.store.writer, NULL, AREA_FILE_SIZE)
                    ?: init_assemble(&init, &system);
    if (error < 0)
        return error;
    callbacks = *init.supervisor.callbacks;
    callbacks.take_down = pretend_take_down;
    init.supervisor.callbacks = &callbacks;
    init.runners.dry_run = on_command;
    reader->properties = &init.store.source;
    return 0;
}

void dry_run_close(void)
{
    if (init.runners.loop)
        init_free(&init);
}

struct property_store *dry_run_store(void)
{
    return &init.store;
}

struct config *dry_run_read_config(void)
{
    return init_read_config(&init) == 0 ? init.config : NULL;
}

int dry_run_run(plan_observer *observer)
{
    observe = observer;
    int error = outputs_start(&init.outputs, -1) ?: init_bind_config(&init);
    if (error < 0)
        return error;
    boot_queue_events(&init.queue, &init.store);
    while (!has_ended &&
           (runners_advance(&init.runners) || expire_timer() || let_services_exit() ||
            assume_required_file() || assume_awaited_property() || end_a_wait_for_others()))
        continue;
    pass_on_log();
    tell_who_stands_by();
    return 0;
}
