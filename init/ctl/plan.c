/* initctl plan: a boot by init's own parser, queue and state machine, in which nothing is run. */
#include "init/boot/steps.h"
#include "init/ctl/offline.h"
#include "init/ctl/tools.h"
#include "lib/expand.h"
#include "lib/strings.h"

#define COMMANDS_MAX 1000000

static SPARSE struct offline offline;
static unsigned command_count;
static bool has_ended;

static void print_step(const char *kind, enum tint tint, const char *prefix, const char *text,
                       const struct origin *origin)
{
    struct report *report = &offline.report;
    char place[256];
    if (origin)
        FORMAT(place, "%s:%u", origin->file, origin->line);
    if (report->json) {
        json_open(report, NULL, '{');
        json_string(report, "kind", kind);
        json_string(report, "text", text);
        json_string(report, "origin", origin ? place : NULL);
        json_close(report, '}');
        return;
    }
    report_printf(report, tint, "%s%s", prefix, text);
    report_printf(report, FAINT, origin && !equal(kind, "command") ? "  %s\n" : "\n", place);
}

/* The log of a rehearsal holds its failures and waits. */
static void print_log(void)
{
    static uint64_t position;
    AUTO_BUFFER struct buffer lines = { 0 };
    ring_read(&offline.init.outputs.own, &position, &lines);
    for (char *rest = lines.data, *line; (line = strsep(&rest, "\n")) && *line;) {
        const char *text = strchr(line + 2, ' '), *cause = strstr(line, "' failed: ");
        if (cause || line[0] - '0' <= LOG_LEVEL_WARNING)
            print_step("failure", BAD,
                       "        fails: ", cause ? cause + strlen("' failed: ") : text + 1, NULL);
    }
}

static void on_command(struct init *init, const struct action *action,
                       const struct command *command)
{
    struct arena arena = { 0 };
    struct failure failure;
    char text[512], **words = command->words;
    print_log();
    if (init->queue.next_command == 1)
        print_step("action", BOLD, "on ", action->trigger,
                   action->index < init->config->own_action_count ? NULL : &action->origin);
    expand_words(command->words, &init->store.source, &arena, &words, &failure);
    print_step("command", PLAIN, "    ", command_text(words, text, sizeof(text)), &command->origin);
    has_ended = ++command_count == COMMANDS_MAX || equal(words[0], "powerctl") ||
                (equal(words[0], "setprop") && equal(words[1], "sys.powerctl"));
    arena_free(&arena);
}

static int pretend_launch(struct service *service)
{
    const struct service_def *def = service->def;
    struct failure failure;
    int error = def->dropped_line ? fail(&failure, "line %u would have confined it, but is faulty",
                                         def->dropped_line)
                                  : program_fault(&offline.init.reader, def->argv[0], &failure);
    if (error < 0) {
        log_error("service '%s': %s", def->name, failure.text);
        return error;
    }
    print_step("start", GOOD, "        starts ", def->name, &def->origin);
    service->run.pid = 1;
    return 0;
}

static void pretend_signal(struct service *service, int number)
{
    (void)number;
    print_step("stop", UNSURE, "        stops ", service->def->name, NULL);
}

static bool start_hooks(struct service *service)
{
    return hooks_start(&offline.init, service);
}

static void pretend_take_down(struct service *service, const char *request, const char *why)
{
    log_error("service '%s' %s: %s", service->def->name, why, request);
    has_ended = true;
}

static bool ends_now(const struct runner *runner, const struct service *service)
{
    if (service->run.state != SERVICE_RUNNING || !service->run.oneshot)
        return service_is_dying(service);
    /* Only once unasked, so that a service which its own exit starts again is no endless plan. */
    return runner->wait == WAIT_SERVICE ? equal(runner->name, service->def->name)
                                        : service->run.exits == 0;
}

/* What is killed exits, a oneshot succeeds, and a daemon gets ready. Returns whether any did. */
static bool let_services_answer(struct init *init)
{
    bool happened = false;
    vector_each(struct service, service, &init->supervisor.services) {
        bool gets_ready =
            service->run.state == SERVICE_RUNNING && service->def->notify && !service->run.ready;
        if (!gets_ready && !ends_now(&init->runner, service))
            continue;
        service_handle(&init->supervisor, service, gets_ready ? SERVICE_READY : SERVICE_EXITED);
        happened = true;
    }
    return happened;
}

static bool expire_timer(struct loop *loop, int64_t until_ns)
{
    struct timer *timer = loop->earliest;
    if (!timer || timer->deadline_ns > until_ns)
        return false;
    loop_set_timer(loop, timer, 0);
    timer->on_expiry(timer);
    return true;
}

static bool assume_awaited_property(struct init *init)
{
    struct runner *runner = &init->runner;
    char name[PROPERTY_NAME_MAX + 1], value[PROPERTY_VALUE_SIZE], text[256];
    if (runner->wait != WAIT_PROPERTY)
        return false;
    COPY(name, runner->name);
    COPY(value, runner->value);
    FORMAT(text, "%s=%s", name, value);
    print_step("wait", UNSURE, "        waits until something sets ", text, NULL);
    runner_finish(runner, 0, NULL);
    store_publish(&init->store, name, value);
    return true;
}

static bool end_a_wait_for_others(struct init *init)
{
    vector_each(struct service, service, &init->supervisor.services) {
        if (service->run.state == SERVICE_WAITING) {
            service_handle(&init->supervisor, service, SERVICE_DEADLINE);
            return true;
        }
    }
    return false;
}

static int rehearse(struct init *init)
{
    log_to_stream("init", -1);
    init->rehearsal = on_command;
    if (outputs_start(&init->outputs, -1) < 0 || init_read_config(init) < 0 ||
        init_bind_config(init) < 0)
        return program_error("out of memory");
    if (offline.report.json) {
        json_close(&offline.report, ']');
        json_open(&offline.report, "steps", '[');
    }
    offline.diagnostics.emit = diagnostics_log;
    boot_queue_events(&init->queue, &init->store);
    while (!has_ended && (runners_step(init) || expire_timer(&init->loop, now_ns()) ||
                          let_services_answer(init) || assume_awaited_property(init) ||
                          end_a_wait_for_others(init)))
        continue;
    print_log();
    return offline.diagnostics.counts[SEVERITY_ERROR] ? EXIT_FAILURE : EXIT_SUCCESS;
}

int plan_main(int argc, char **argv)
{
    static const struct service_effects effects = {
        pretend_launch,         pretend_signal,    start_hooks, service_show_state,
        service_show_readiness, pretend_take_down, now_ns
    };
    int status = offline_open(&offline, argc, argv, &effects);
    if (status == EXIT_SUCCESS && offline.files.count > 0)
        status = usage_error("a plan is of a whole tree: give it as --root DIR");
    if (status == EXIT_SUCCESS)
        status = rehearse(&offline.init);
    return offline_close(&offline, status);
}
