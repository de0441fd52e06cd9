#include "init/query/status.h"

#include <sys/wait.h>

#include "init/action/events.h"
#include "init/backend/spawning.h"
#include "init/query/reason.h"
#include "init/query/usage.h"
#include "init/query/verdict.h"
#include "init/rc/kinds.h"
#include "lib/process.h"
#include "lib/strings.h"

#define OUTPUT_LINES 10

/* NULL for the one that its property gives. */
static const char *state_in_a_list(const struct service *service)
{
    if (!service_is_at_rest(service))
        return NULL;
    return service_has_failed(service) ? "failed" : service_is_skipped(service) ? "skipped" : NULL;
}

static enum tint tint_of(const struct service *service)
{
    if (service_is_running(service))
        return (service_is_ready(service) || service->oneshot) && !service_is_outdated(service)
                   ? GOOD
                   : UNSURE;
    if (service_has_failed(service) ||
        (service->reason == REASON_ENDED && service->result == RESULT_FORKED))
        return BAD;
    if (service->goal == GOAL_AWAIT_CLIENT || service->goal == GOAL_AWAIT_TIME)
        return GOOD;
    return service_is_at_rest(service) ? FAINT : UNSURE;
}

static uint32_t restarts_of(const struct service *service)
{
    return service->starts ? service->starts - 1 : 0;
}

/* Also that of a daemon which has yet to fork. */
static pid_t pid_of(const struct service *service)
{
    return service->run ? run_main_pid(service->run) : 0;
}

static const char *phase_name(const struct run *run)
{
    static const char *const names[PHASE_COUNT] = {
        [PHASE_BEFORE_START] = "before_start",
        [PHASE_FORKING] = "forking",
        [PHASE_GETTING_READY] = "getting_ready",
        [PHASE_AFTER_START] = "after_start",
        [PHASE_UP] = "up",
        [PHASE_RELOADING] = "reloading",
        [PHASE_LEAVING] = "leaving",
        [PHASE_HELD] = "held",
        [PHASE_TO_STOP] = "to_stop",
        [PHASE_TERM] = "term",
        [PHASE_KILL] = "kill",
        [PHASE_DRAINING] = "draining",
        [PHASE_AFTER_STOP] = "after_stop",
    };
    return run ? names[run->phase] : NULL;
}

static struct edge *needs_of(const struct service *service)
{
    return service->node ? service_node_in_force(service)->needs : NULL;
}

static void requirements_as_json(struct report *report, const struct service *service,
                                 const char *key, bool only_missing)
{
    json_open(report, key, '[');
    list_each(edge, needs_of(service))
        if (edge->kind == EDGE_REQUIRES && !(only_missing && edge->other->holds))
            json_string(report, NULL, edge->other->name);
    json_close(report, ']');
}

static void service_as_json(const struct system_view *system, struct report *report,
                            const struct service *service, struct usage usage)
{
    const struct service_def *def = service_def_in_force(service);
    char text[400];
    json_string(report, "name", service->def->name);
    json_string(report, "state", service_state_name(service));
    json_boolean(report, "failed", service_has_failed(service));
    json_boolean(report, "skipped", service_is_skipped(service));
    json_string(report, "kind", service_kind_name(def));
    json_string(report, "phase", phase_name(service->run));
    json_string(report, "reason",
                service_reason(system->queue->config, service, text, sizeof(text)));
    FORMAT(text, "%s:%u", service->def->origin.file, service->def->origin.line);
    json_string(report, "origin", text);
    json_boolean(report, "ready", service_is_ready(service));
    json_boolean(report, "changed", service_is_outdated(service));
    json_integer(report, "restarts", restarts_of(service));
    if (pid_of(service)) {
        json_integer(report, "pid", pid_of(service));
        json_seconds(report, "uptime", now_ns() - service->started_ns);
    }
    if (service->exits > 0)
        json_integer(report, WIFSIGNALED(service->status) ? "signal" : "exit_code",
                     WIFSIGNALED(service->status) ? WTERMSIG(service->status)
                                                  : WEXITSTATUS(service->status));
    if (service->exits > 0 || service->result)
        json_string(report, "result", result_name(service->result, service->status));
    json_integer(report, "memory_bytes", usage.memory_bytes);
    json_seconds(report, "cpu_seconds", usage.cpu_ns);
    json_integer(report, "tasks", usage.tasks);
    if (service->status_text)
        json_string(report, "status", service->status_text);
    if (service->goal == GOAL_AWAIT_TIME && (!def->calendars || service_next_run_ns(service) >= 0))
        json_seconds(report, "next_run",
                     def->calendars ? service_next_run_ns(service)
                                    : service->deadline_ns - now_ns());
    requirements_as_json(report, service, "requires", false);
    requirements_as_json(report, service, "missing", true);
    json_open(report, "listens", '[');
    list_each(line, def->listens)
        json_string(report, NULL, line->address);
    json_close(report, ']');
}

static void service_as_text(const struct system_view *system, struct report *report,
                            const struct service *service, struct usage usage, uint64_t dropped)
{
    const struct service_def *def = service_def_in_force(service);
    char text[400], time[DURATION_SIZE];
    report_printf(report, BOLD, "%s: ", service->def->name);
    report_printf(report, tint_of(service), "%s%s\n", service_state_name(service),
                  service_has_failed(service) ? " (failed)" : "");
    report_printf(report, PLAIN, "  reason     %s\n",
                  service_reason(system->queue->config, service, text, sizeof(text)));
    report_printf(report, PLAIN, "  origin     %s:%u\n", service->def->origin.file,
                  service->def->origin.line);
    report_printf(report, PLAIN, "  kind       %s\n", service_kind_name(def));
    report_printf(report, PLAIN, "  program    %s\n", command_text(def->argv, text, sizeof(text)));
    list_each(edge, needs_of(service))
        if (edge->kind == EDGE_REQUIRES)
            report_printf(report, edge->other->holds ? PLAIN : BAD, "  requires   %s\n",
                          edge->other->holds ? edge->other->name
                                             : requirement_describe(edge->other, system->store,
                                                                    text, sizeof(text)));
    list_each(line, def->listens)
        report_printf(report, PLAIN, "  listens    %s\n", line->address);
    if (service->status_text)
        report_printf(report, PLAIN, "  it says    %s\n", service->status_text);
    if (pid_of(service)) {
        report_printf(report, PLAIN, "  pid        %d\n", pid_of(service));
        report_printf(report, PLAIN, "  uptime     %s\n",
                      format_duration(time, now_ns() - service->started_ns));
    }
    if (usage.tasks > 0) {
        report_printf(report, PLAIN, "  memory     %lld KiB\n",
                      (long long)(usage.memory_bytes / (int64_t)KIB));
        report_printf(report, PLAIN, "  cpu        %s\n", format_duration(time, usage.cpu_ns));
        report_printf(report, PLAIN, "  tasks      %lld\n", (long long)usage.tasks);
    }
    report_printf(report, PLAIN, "  restarts   %u\n", restarts_of(service));
    if (service->exits > 0)
        report_printf(report, PLAIN, "  last exit  %s, %s ago\n",
                      describe_exit(text, service->status),
                      format_duration(time, now_ns() - service->ended_ns));
    if (dropped > 0)
        report_printf(report, BAD, "  dropped    %llu bytes of its output were not copied\n",
                      (unsigned long long)dropped);
}

static int report_service(struct query *query, const struct service *service, struct usage usage)
{
    struct report *report = &query->report;
    const struct ring *ring = &service->log.ring;
    uint64_t dropped = ring->header ? ring->header->dropped : 0;
    AUTO_BUFFER struct buffer output = { 0 };
    if (query->may_see_output)
        ring_read(ring, &(uint64_t){ 0 }, &output);
    size_t start = last_lines_offset(output.data, output.length, OUTPUT_LINES);
    if (report->json) {
        json_open(report, NULL, '{');
        service_as_json(query->system, report, service, usage);
        json_integer(report, "dropped_bytes", (int64_t)dropped);
    } else {
        service_as_text(query->system, report, service, usage, dropped);
        if (output.length > 0)
            report_printf(report, PLAIN, "  output\n");
        else if (tint_of(service) == BAD && service->result != RESULT_CANNOT_START &&
                 !service_output_is_kept(service))
            report_printf(report, FAINT, "  output     not kept; add the option 'log'\n");
    }
    report_lines(report, "output", "    ", buffer_text(&output) + start, output.length - start);
    if (report->json)
        json_close(report, '}');
    return 0;
}

static const char *stage_of(const struct system_view *system)
{
    const struct timeline *timeline = system->timeline;
    if (system->supervisor->closing)
        return "shutdown";
    if (store_equals(system->store, RESCUE_PROPERTY, "active"))
        return "rescue";
    return timeline->booted_ns || timeline->stage_count == 0
               ? "booted"
               : timeline->stages[timeline->stage_count - 1].text;
}

static void report_queue(struct report *report, const struct system_view *system)
{
    const struct runner *runner = system->runner;
    const struct command *command = runner->command;
    char text[256], origin[256], time[DURATION_SIZE];
    if (command) {
        command_text(command->words, text, sizeof(text));
        FORMAT(origin, "%s:%u", command->origin.file, command->origin.line);
    }
    if (report->json) {
        json_string(report, "stage", stage_of(system));
        json_seconds(report, "uptime", now_ns() - system->timeline->began_ns);
        json_integer(report, "queued_events", (int64_t)system->queue->count);
        if (!command) {
            json_string(report, "waiting", NULL);
            return;
        }
        json_open(report, "waiting", '{');
        json_string(report, "command", text);
        json_string(report, "origin", origin);
        json_seconds(report, "seconds", now_ns() - runner->began_ns);
        json_close(report, '}');
        return;
    }
    report_printf(report, PLAIN, "stage  %s, up %s\n", stage_of(system),
                  format_duration(time, now_ns() - system->timeline->began_ns));
    if (command)
        report_printf(
            report, UNSURE, "queue  waiting for %s on '%s' at %s; %zu events are behind it\n",
            format_duration(time, now_ns() - runner->began_ns), text, origin, system->queue->count);
    else
        report_printf(report, PLAIN, "queue  %s\n",
                      queue_has_work(system->queue) ? "running" : "idle");
}

static void add_row(const struct system_view *system, struct table *table,
                    const struct service *service)
{
    char text[400], time[DURATION_SIZE];
    bool is_plain = (tint_of(service) == GOOD && service_is_running(service) &&
                     service->run->phase == PHASE_UP && service->reason == REASON_REQUESTED) ||
                    service->reason == REASON_NEVER_STARTED;
    table_add(table, PLAIN, "%s", service->def->name);
    table_add(table, tint_of(service), "%s",
              state_in_a_list(service) ?: service_state_name(service));
    table_add(table, PLAIN, pid_of(service) ? "%d" : "-", pid_of(service));
    table_add(table, PLAIN, "%s",
              pid_of(service) ? format_duration(time, now_ns() - service->started_ns) : "-");
    table_add(table, PLAIN, "%u", restarts_of(service));
    table_add(table, PLAIN, "%s",
              is_plain ? service->status_text ?: ""
                       : service_reason(system->queue->config, service, text, sizeof(text)));
}

/* NAME@ can run under that name, but until it has, it is listed no more than other templates. */
static bool is_unlisted(const struct service *service)
{
    return service_is_at_rest(service) &&
           (service->is_removed ||
            (ends_with(service->def->name, "@") && service->reason == REASON_NEVER_STARTED));
}

int query_status(struct query *query)
{
    static const char *const headings[] = {
        "SERVICE", "STATE", "PID", "UPTIME", "RESTARTS", "NOTE"
    };
    const struct supervisor *supervisor = query->system->supervisor;
    struct report *report = &query->report;
    __attribute__((cleanup(usages_free))) struct usages usages = { 0 };
    if (query->operand || report->json)
        usages_read(&usages, query->system);
    if (query->operand) {
        const struct service *service = service_find(supervisor, query->operand, &query->failure);
        return service ? report_service(query, service, usage_of(&usages, service)) : -ENOENT;
    }
    if (report->json) {
        json_open(report, NULL, '{');
        report_queue(report, query->system);
        verdict_report(report, query->system);
        json_open(report, "services", '[');
        vector_each(struct service, service, &supervisor->services) {
            if (is_unlisted(service))
                continue;
            json_open(report, NULL, '{');
            service_as_json(query->system, report, service, usage_of(&usages, service));
            json_close(report, '}');
        }
        json_close(report, ']');
        json_close(report, '}');
        return 0;
    }
    struct table table = { ARRAY_SIZE(headings), .right_aligned = 0x1c };
    report_queue(report, query->system);
    verdict_report(report, query->system);
    report_printf(report, PLAIN, "\n");
    for (size_t i = 0; i < ARRAY_SIZE(headings); i++)
        table_add(&table, BOLD, "%s", headings[i]);
    vector_each(struct service, service, &supervisor->services)
        if (!is_unlisted(service))
            add_row(query->system, &table, service);
    table_print(&table, report);
    return 0;
}
