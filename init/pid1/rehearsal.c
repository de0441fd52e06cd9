#include "init/pid1/rehearsal.h"

#include <limits.h>

#include "init/action/events.h"
#include "init/pid1/init.h"
#include "init/rc/programs.h"
#include "init/service/machine.h"
#include "lib/expand.h"
#include "lib/security.h"
#include "lib/strings.h"

#define COMMANDS_MAX 1000000

static SPARSE struct init init;
static step_observer *observe;
static unsigned command_count;
static bool has_ended;
/* Its clock stands still, so that no period comes round. */
static int64_t began_ns;

static int64_t pretend_now(void)
{
    return began_ns;
}

/* The log of a rehearsal holds its failures. */
static void pass_on_log(void)
{
    static uint64_t position;
    AUTO_BUFFER struct buffer lines = { 0 };
    ring_read(&init.outputs.own, &position, &lines);
    for (char *rest = lines.data, *line; (line = strsep(&rest, "\n")) && *line;) {
        const char *text = strchr(line + 2, ' '), *cause = strstr(line, "' failed: ");
        if (cause || line[0] - '0' <= LOG_LEVEL_WARNING)
            observe(STEP_FAILURE, cause ? cause + strlen("' failed: ") : text + 1, NULL);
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
        observe(STEP_ACTION, action->trigger,
                action->index < init.config->own_action_count ? NULL : &action->origin);
    expand_words(command->words, &init.store.source, &arena, &words, &failure);
    observe(STEP_COMMAND, command_text(words, text, sizeof(text)), &command->origin);
    has_ended = ++command_count == COMMANDS_MAX || equal(words[0], "powerctl") ||
                (equal(words[0], "setprop") && equal(words[1], "sys.powerctl"));
    arena_free(&arena);
}

static int pretend_launch(struct service *service)
{
    const struct service_def *def = service->def;
    struct failure failure;
    int error = service_def_check_whole(def, &failure)
                    ?: program_fault(&init.reader, def->argv[0], &failure);
    if (error < 0) {
        log_error("service '%s': %s", def->name, failure.text);
        return error;
    }
    observe(STEP_START, def->name, &def->origin);
    service->run.pid = 1;
    return 0;
}

static void pretend_signal(struct service *service, int number)
{
    (void)number;
    observe(STEP_STOP, service->def->name, NULL);
}

static void pretend_take_down(struct service *service, const char *request, const char *why)
{
    log_error("service '%s' %s: %s", service->def->name, why, request);
    has_ended = true;
}

static bool ends_now(const struct runner *runner, const struct service *service)
{
    if (service->run.state != SERVICE_RUNNING || !service->run.oneshot || service->def->remains)
        return service_is_dying(service) && service->run.stop != STOP_HELD;
    /* Only once unasked, so that a service which its own exit starts again is no endless plan. */
    return runner->wait == WAIT_SERVICE ? equal(runner->name, service->def->name)
                                        : service->run.exits == 0;
}

/* What is killed exits, a oneshot succeeds, and a daemon gets ready. Returns whether any did. */
static bool let_services_answer(void)
{
    bool happened = false;
    vector_each(struct service, service, &init.supervisor.services) {
        const struct service_run *run = &service->run;
        bool gets_ready = run->state == SERVICE_RUNNING && !run->ready &&
                          (!run->oneshot || service->def->remains || service->def->notify);
        if (run->state == SERVICE_STARTING)
            service_handle(&init.supervisor, service, SERVICE_STARTED);
        else if (gets_ready || ends_now(&init.runners.main, service))
            service_handle(&init.supervisor, service, gets_ready ? SERVICE_READY : SERVICE_EXITED);
        else
            continue;
        happened = true;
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
    observe(STEP_WAIT, text, NULL);
    runner_finish(runner, 0, NULL);
    store_publish(&init.store, name, value);
    return true;
}

static bool end_a_wait_for_others(void)
{
    vector_each(struct service, service, &init.supervisor.services) {
        if (service->run.state == SERVICE_WAITING) {
            service_handle(&init.supervisor, service, SERVICE_DEADLINE);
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
            if (service->run.state != SERVICE_BLOCKED || need->holds ||
                (need->kind != NODE_PATH && need->kind != NODE_MOUNT))
                continue;
            char text[PATH_MAX];
            FORMAT(text, "%s, for %s", need->name, service->def->name);
            observe(STEP_ASSUME, text, NULL);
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
        enum service_state state = service->run.state;
        if (state == SERVICE_LISTENING ||
            (state == SERVICE_SCHEDULED && service->run.starts == 0)) {
            FORMAT(text, "%s until %s", service->def->name,
                   state == SERVICE_LISTENING ? "it has a client" : "its time");
            observe(STEP_HOLD, text, &service->def->origin);
        }
        edge_each(edge, service, needs) {
            if (state != SERVICE_BLOCKED || !edge->is_required || edge->other->holds)
                continue;
            FORMAT(text, "%s until it has %s", service->def->name, edge->other->name);
            observe(STEP_HOLD, text, &service->def->origin);
        }
    }
}

int rehearsal_open(struct reader *reader)
{
    static const struct service_effects effects = { pretend_launch, pretend_signal, NULL,
                                                    pretend_take_down, pretend_now };
    began_ns = now_ns();
    security_ignore();
    init.reader = *reader;
    int error = area_writer_create(&init.store.writer, NULL, AREA_FILE_SIZE)
                    ?: init_assemble(&init, &effects);
    init.runners.rehearsal = on_command;
    reader->properties = &init.store.source;
    return error;
}

void rehearsal_close(void)
{
    if (init.runners.loop)
        init_free(&init);
}

struct property_store *rehearsal_store(void)
{
    return &init.store;
}

struct config *rehearsal_read_config(void)
{
    return init_read_config(&init) == 0 ? init.config : NULL;
}

int rehearsal_run(step_observer *observer)
{
    observe = observer;
    int error = outputs_start(&init.outputs, -1) ?: init_bind_config(&init);
    if (error < 0)
        return error;
    boot_queue_events(&init.queue, &init.store);
    while (!has_ended &&
           (runners_step(&init.runners) || expire_timer() || let_services_answer() ||
            assume_required_file() || assume_awaited_property() || end_a_wait_for_others()))
        continue;
    pass_on_log();
    tell_who_stands_by();
    return 0;
}
