#include "init/query/why.h"

#include <stdarg.h>

#include "init/action/events.h"
#include "init/query/reason.h"
#include "init/query/verdict.h"
#include "lib/strings.h"

#define DEPTH_MAX 8
#define LINES_MAX 200

struct inquiry {
    const struct system_view *system;
    struct report *report;
    unsigned lines;
};

PRINTF_LIKE(4)
static void say(struct inquiry *inquiry, unsigned depth, enum tint tint, const char *format, ...)
{
    struct report *report = inquiry->report;
    AUTO_BUFFER struct buffer text = { 0 };
    va_list args;
    va_start(args, format);
    buffer_vprintf(&text, format, args);
    va_end(args);
    inquiry->lines++;
    if (!report->json) {
        report_printf(report, tint, "%*s%s\n", 2 * (int)depth, "", buffer_text(&text));
        return;
    }
    json_open(report, NULL, '{');
    json_integer(report, "depth", depth);
    json_string(report, "text", buffer_text(&text));
    json_boolean(report, "obstacle", tint == BAD);
    json_close(report, '}');
}

static bool has_room(const struct inquiry *inquiry, unsigned depth)
{
    return depth <= DEPTH_MAX && inquiry->lines < LINES_MAX;
}

static void trace_back(struct inquiry *inquiry, struct cause cause, unsigned depth)
{
    const struct system_view *system = inquiry->system;
    char text[256];
    for (; cause.kind == CAUSE_COMMAND && cause_command(system->queue->config, cause) &&
           has_room(inquiry, depth);
         depth++) {
        const struct action *action = system->queue->config->actions.items[cause.who];
        cause = system->queue->history[action->index].cause;
        const char *source = cause.kind != CAUSE_INIT
                                 ? cause_describe(system->queue->config, cause, text, sizeof(text))
                             : action->event && boot_raises(action->event) ? "the boot"
                                                                           : "init itself";
        say(inquiry, depth, PLAIN, "in 'on %s' (%s:%u), triggered by %s", action->trigger,
            action->origin.file, action->origin.line, source);
    }
}

static void explain_action(struct inquiry *inquiry, const struct action *action, size_t position,
                           unsigned depth);

typedef bool command_test(const struct command *command, const void *subject);

/* Says where each command that passes the test is, and why it has or has not run. */
static unsigned explain_commands(struct inquiry *inquiry, command_test *test, const void *subject,
                                 const char *verb, unsigned depth)
{
    char text[128];
    unsigned found = 0;
    vector_each(struct action, action, &inquiry->system->queue->config->actions) {
        for (size_t i = 0; i < action->commands.count; i++) {
            const struct command *command = action->commands.items[i];
            if (!test(command, subject) || (found++, !has_room(inquiry, depth)))
                continue;
            say(inquiry, depth, PLAIN, "'%s' at %s:%u would %s it, in 'on %s'",
                command_text(command->words, text, sizeof(text)), command->origin.file,
                command->origin.line, verb, action->trigger);
            explain_action(inquiry, action, i, depth + 1);
        }
    }
    return found;
}

static bool raises(const struct command *command, const void *event)
{
    return equal(command->words[0], "trigger")
               ? equal(command->words[1], event)
               : equal(command->words[0], "mount_all") && equal(event, "nonencrypted");
}

static bool sets(const struct command *command, const void *term_pointer)
{
    const struct term *term = term_pointer;
    return equal(command->words[0], "setprop") && equal(command->words[1], term->name) &&
           (equal(term->value, "*") || equal(command->words[2], term->value));
}

static bool is_queued(const struct queue *queue, const char *name)
{
    event_each(event, queue)
        if (event->kind == EVENT_NAMED && equal(event->text, name))
            return true;
    return false;
}

static void blame_queue(struct inquiry *inquiry, unsigned depth, const char *what)
{
    const struct command *command = inquiry->system->runner->command;
    char text[128];
    if (command)
        say(inquiry, depth, BAD, "%s, but the queue is waiting on '%s' at %s:%u", what,
            command_text(command->words, text, sizeof(text)), command->origin.file,
            command->origin.line);
    else
        say(inquiry, depth, UNSURE, "%s, and its turn is about to come", what);
}

static void explain_missing_event(struct inquiry *inquiry, const char *event, unsigned depth)
{
    if (is_queued(inquiry->system->queue, event)) {
        blame_queue(inquiry, depth, "its event has been raised");
        return;
    }
    const struct system_view *system = inquiry->system;
    char text[400];
    say(inquiry, depth, BAD, "the event '%s' has not been raised", event);
    if (check_raises(event) && system->boot_check->verdict == VERDICT_PENDING)
        say(inquiry, depth + 1, PLAIN, "the boot check is pending: %s",
            verdict_describe_obstacle(system->boot_check, system->supervisor, text, sizeof(text)));
    else if (check_raises(event))
        say(inquiry, depth + 1, PLAIN, "the boot check is %s",
            verdict_name(system->boot_check->verdict) ?: "in no rc file");
    if (explain_commands(inquiry, raises, event, "raise", depth + 1) == 0 && !init_raises(event) &&
        !check_raises(event))
        say(inquiry, depth + 1, BAD, "no 'trigger %s' is anywhere in the rc files", event);
}

static void explain_action(struct inquiry *inquiry, const struct action *action, size_t position,
                           unsigned depth)
{
    const struct system_view *system = inquiry->system;
    const struct action_history *history = &system->queue->history[action->index];
    bool is_current = system->runner->command && queue_current_action(system->queue) == action,
         explained = false;
    char time[DURATION_SIZE];
    if (is_current && position >= system->queue->next_command) {
        blame_queue(inquiry, depth, "the action has begun");
        return;
    }
    if (history->runs > 0) {
        say(inquiry, depth, GOOD, "that action has run, last %s ago",
            format_duration(time, now_ns() - history->began_ns));
        return;
    }
    if (action->event && history->chances == 0) {
        explain_missing_event(inquiry, action->event, depth);
        explained = true;
    }
    for (const struct term *term = action->terms; term < action->terms + action->term_count;
         term++) {
        const char *value = store_get_for_asker(system->store, term->name);
        if (term_holds(term, &system->store->source))
            continue;
        say(inquiry, depth, BAD,
            value ? "%s must be '%s', but is '%s'" : "%s must be '%s', but is not set", term->name,
            term->value, value);
        explain_commands(inquiry, sets, term, "set", depth + 1);
        explained = true;
    }
    if (!explained && action->event && !system->runner->command)
        say(inquiry, depth, BAD, "its properties hold now, but did not when '%s' was raised",
            action->event);
    else if (!explained)
        blame_queue(inquiry, depth, "its conditions hold");
}

static bool starts(const struct command *command, const void *service_pointer)
{
    const struct service *service = service_pointer;
    const struct service_def *def = service->def;
    const char *keyword = command->words[0], *last = keyword;
    for (char **word = command->words + 1; *word; word++)
        last = *word;
    if (IS_ONE_OF(keyword, "class_start", "class_restart"))
        return word_index(last, (const char *const *)def->classes) >= 0 &&
               (service->goal == GOAL_IDLE || equal(keyword, "class_restart"));
    if (equal(keyword, "setprop"))
        return IS_ONE_OF(command->words[1], "ctl.start", "ctl.restart") && equal(last, def->name);
    return IS_ONE_OF(keyword, "start", "restart", "exec_start", "enable") && equal(last, def->name);
}

static void explain_lack(struct inquiry *inquiry, const struct service *service, unsigned depth)
{
    char text[400];
    edge_each(edge, service, needs) {
        const struct node *need = edge->other;
        if (!edge_is_a_need(edge) || (edge->kind == EDGE_WAIT_FOR && service->has_waited) ||
            need->holds || !has_room(inquiry, depth))
            continue;
        say(inquiry, depth, BAD, "it %s %s", edge->kind == EDGE_REQUIRES ? "requires" : "waits for",
            requirement_describe(need, inquiry->system->store, text, sizeof(text)));
        if (need->kind == NODE_PROPERTY)
            explain_commands(inquiry, sets, &(struct term){ need->subject, need->value }, "set",
                             depth + 1);
        else if (need->service && need->service->goal == GOAL_AWAIT_NEEDS)
            explain_lack(inquiry, need->service, depth + 1);
        else if (need->service)
            say(inquiry, depth + 1, PLAIN, "%s",
                service_reason(inquiry->system->queue->config, need->service, text, sizeof(text)));
    }
}

static void explain_service(struct inquiry *inquiry, const struct service *service)
{
    char text[400];
    say(inquiry, 0, BOLD, "%s is %s: %s", service->def->name, service_state_name(service),
        service_reason(inquiry->system->queue->config, service, text, sizeof(text)));
    if (service->goal == GOAL_AWAIT_NEEDS)
        explain_lack(inquiry, service, 1);
    if (service->started_by.cause.kind != CAUSE_NONE) {
        bool is_told = after_prefix(text, "started by ") || after_prefix(text, "restarted by ");
        if (!is_told)
            say(inquiry, 1, PLAIN, "it was asked to start by %s",
                attribution_describe(&service->started_by, inquiry->system->queue->config, text,
                                     sizeof(text)));
        trace_back(inquiry, service->started_by.cause, is_told ? 1 : 2);
        return;
    }
    if (service->goal != GOAL_IDLE)
        say(inquiry, 1, BAD, "class_start passes over a service that is disabled or was stopped");
    unsigned ways = explain_commands(inquiry, starts, service, "start", 1);
    vector_each(struct service, other, &inquiry->system->supervisor->services)
        vector_each(struct command, command, &other->def->onrestart)
            if (starts(command, service) && ++ways)
                say(inquiry, 1, PLAIN, "a restart of '%s' would start it (%s:%u)", other->def->name,
                    command->origin.file, command->origin.line);
    edge_each(edge, service, dependents)
        if (edge->kind == EDGE_REQUIRES && edge->other->service && has_room(inquiry, 1) && ++ways)
            say(inquiry, 1, PLAIN, "a start of '%s', which requires it, would start it",
                edge->other->name);
    if (service->def->keycode_count > 0)
        say(inquiry, 1, PLAIN, "its keychord would start it");
    else if (ways == 0)
        say(inquiry, 1, BAD, "no rc file starts it or its class '%s'", service->def->classes[0]);
}

static bool waits_for(const struct action *action, const char *name)
{
    for (size_t i = 0; i < action->term_count; i++)
        if (equal(action->terms[i].name, name))
            return true;
    return action->event && equal(action->event, name);
}

static bool will_wait_for(const struct inquiry *inquiry, const struct command *command,
                          const char *name)
{
    return equal(command->words[0], "wait_for_prop") && equal(command->words[1], name) &&
           command != inquiry->system->runner->command;
}

static bool is_in_force(const struct node *node, const struct supervisor *supervisor)
{
    return node == (node->service ? service_node_in_force(node->service) : supervisor->graph.check);
}

static void name_waiters(struct inquiry *inquiry, const char *name)
{
    const struct system_view *system = inquiry->system;
    char text[128], time[DURATION_SIZE];
    list_each(runner, system->runner)
        if (runner->wait == WAIT_PROPERTY && equal(runner->name, name))
            say(inquiry, 1, BAD, "%s%s has waited for %s on '%s' at %s:%u",
                runner->service            ? "the restart of "
                : runner == system->runner ? "the queue"
                                           : "the verdict's action",
                runner->service ? runner->service->def->name : "",
                format_duration(time, now_ns() - runner->began_ns),
                command_text(runner->command->words, text, sizeof(text)),
                runner->command->origin.file, runner->command->origin.line);
    vector_each(struct action, action, &system->queue->config->actions)
        vector_each(struct command, command, &action->commands)
            if (will_wait_for(inquiry, command, name) && has_room(inquiry, 1))
                say(inquiry, 1, PLAIN, "'on %s' has '%s' at %s:%u", action->trigger,
                    command_text(command->words, text, sizeof(text)), command->origin.file,
                    command->origin.line);
    for (const struct node *need = map_get(&system->supervisor->graph.properties, name); need;
         need = need->same_subject)
        list_each(edge, need->dependents)
            if (has_room(inquiry, 1) && is_in_force(edge->other, system->supervisor))
                say(inquiry, 1, need->holds ? PLAIN : BAD,
                    edge->kind == EDGE_WAIT_FOR ? "the service '%s' waits once for it to be '%s'"
                    : edge->other->service      ? "the service '%s' requires it to be '%s'"
                                                : "%s requires it to be '%s'",
                    edge->other->service ? edge->other->name : "the boot check", need->value);
}

static void name_refusals(struct inquiry *inquiry, const char *name)
{
    const struct refusal *kept = inquiry->system->store->refused_sets.kept;
    char time[DURATION_SIZE];
    for (size_t i = 0; kept && i < REFUSALS_KEPT; i++)
        if (kept[i].count && equal(kept[i].name, name))
            say(inquiry, 1, BAD,
                "pid %d (uid %u%s%s) was refused a set %s ago, %u time%s in all: %s", kept[i].pid,
                kept[i].uid, *kept[i].domain ? ", " : "", kept[i].domain,
                format_duration(time, now_ns() - kept[i].at_ns), kept[i].count,
                kept[i].count == 1 ? "" : "s", kept[i].reason);
}

/* Says nothing of a name that is neither set, awaited nor refused. */
static void explain_property(struct inquiry *inquiry, const char *name)
{
    struct inquiry trial = { inquiry->system, &(struct report){ .json = false } };
    name_waiters(&trial, name);
    name_refusals(&trial, name);
    buffer_free(&trial.report->out);
    if (trial.lines == 0 && (inquiry->lines > 0 || !store_get(inquiry->system->store, name)))
        return;
    const char *value = store_get_for_asker(inquiry->system->store, name);
    say(inquiry, 0, BOLD, value ? "%s is '%s'" : "%s is not set", name, value);
    name_waiters(inquiry, name);
    name_refusals(inquiry, name);
    explain_commands(inquiry, sets, &(struct term){ name, "*" }, "set", 1);
}

int query_why(struct query *query)
{
    struct inquiry inquiry = { query->system, &query->report };
    const char *name = query->operand;
    const struct service *service = service_find(query->system->supervisor, name, &query->failure);
    if (query->report.json) {
        json_open(&query->report, NULL, '{');
        json_string(&query->report, "name", name);
        json_open(&query->report, "steps", '[');
    }
    if (service)
        explain_service(&inquiry, service);
    vector_each(struct action, action, &query->system->queue->config->actions) {
        if (service || !waits_for(action, name) || !has_room(&inquiry, 0))
            continue;
        say(&inquiry, 0, BOLD, "'on %s' (%s:%u)", action->trigger, action->origin.file,
            action->origin.line);
        explain_action(&inquiry, action, 0, 1);
    }
    if (!service)
        explain_property(&inquiry, name);
    if (query->report.json) {
        json_close(&query->report, ']');
        json_close(&query->report, '}');
    }
    if (inquiry.lines == 0)
        buffer_truncate(&query->report.out, 0);
    return inquiry.lines > 0 ? 0 : -ENOENT;
}
