#include "init/query/chain.h"

#define LINKS_MAX (TIMELINE_COMMANDS + 64)

struct link {
    const char *kind, *name;
    int64_t began_ns, ended_ns;
};

/* Latest first. */
struct chain {
    struct link links[LINKS_MAX];
    size_t count;
};

static void add(struct chain *chain, const char *kind, const char *name, int64_t began_ns,
                int64_t ended_ns)
{
    if (chain->count < LINKS_MAX)
        chain->links[chain->count++] = (struct link){ kind, name, began_ns, ended_ns };
}

static bool is_of_the_boot(const struct service *service, const struct timeline *timeline)
{
    return service->first_wanted_ns && service->first_ready_ns && !service->def->on_demand &&
           !service->def->period_ns &&
           (!timeline->booted_ns || service->first_wanted_ns <= timeline->booted_ns ||
            (service->started_by.cause.kind != CAUSE_CLIENT &&
             service->first_wanted_ns < timeline->booted_ns + AFTERMATH_NS));
}

static int64_t came_at(const struct node *need)
{
    return need->service ? need->service->first_ready_ns : need->first_held_ns;
}

/* Of what it has waited for, the one that came last; or NULL. */
static const struct node *held_up_by(const struct service *service)
{
    const struct node *last = NULL;
    edge_each(edge, service, needs)
        if (came_at(edge->other) > (last ? came_at(last) : service->first_wanted_ns) &&
            came_at(edge->other) <= service->first_started_ns)
            last = edge->other;
    return last;
}

/* Gives the time at which the queue asked for the first of them. */
static int64_t follow_services(struct chain *chain, const struct service *service)
{
    for (;;) {
        const struct node *need = held_up_by(service);
        add(chain, "service", service->def->name, service->first_started_ns,
            service->first_ready_ns);
        if (need && need->service && chain->count < LINKS_MAX) {
            service = need->service;
            continue;
        }
        if (need || service->first_started_ns - service->first_wanted_ns >= MILLISECOND)
            add(chain, "wait", need ? need->name : "what did not come", service->first_wanted_ns,
                service->first_started_ns);
        return service->first_wanted_ns;
    }
}

/* The queue runs one command after the other, so it has waited for them all. */
static void follow_queue(struct chain *chain, const struct timeline *timeline, int64_t until_ns)
{
    for (;;) {
        const struct span *last = NULL;
        for (const struct span *span = timeline->commands;
             span < timeline->commands + timeline->command_count; span++)
            if (span->ended_ns <= until_ns && span->began_ns < until_ns &&
                (!last || span->began_ns > last->began_ns))
                last = span;
        if (!last)
            return;
        add(chain, "command", last->text, last->began_ns, last->ended_ns);
        until_ns = last->began_ns;
    }
}

static void find_chain(struct chain *chain, const struct system_view *system)
{
    const struct timeline *timeline = system->timeline;
    const struct service *last = NULL;
    int64_t end_ns = timeline->booted_ns ?: now_ns();
    vector_each(struct service, service, &system->supervisor->services)
        if (is_of_the_boot(service, timeline) &&
            service->first_ready_ns > (last ? last->first_ready_ns : end_ns))
            last = service;
    follow_queue(chain, timeline, last ? follow_services(chain, last) : end_ns);
}

static void report_heading(struct report *report)
{
    report_printf(report, PLAIN, "\n");
    report_printf(report, BOLD, "the boot waited for these, one after the other\n");
}

void chain_report(struct report *report, const struct system_view *system)
{
    struct chain chain = { 0 };
    struct table table = { 4, .right_aligned = 3 };
    char text[DURATION_SIZE];
    find_chain(&chain, system);
    if (report->json)
        json_open(report, "chain", '[');
    else if (chain.count > 0)
        report_heading(report);
    for (size_t i = chain.count; i-- > 0;) {
        const struct link *link = &chain.links[i];
        if (report->json) {
            json_open(report, NULL, '{');
            json_string(report, "kind", link->kind);
            json_string(report, "name", link->name);
            json_seconds(report, "began", link->began_ns);
            json_seconds(report, "seconds", link->ended_ns - link->began_ns);
            json_close(report, '}');
            continue;
        }
        table_add(&table, FAINT, "at %s",
                  format_duration(text, link->began_ns - system->timeline->began_ns));
        table_add(&table, PLAIN, "%s", format_duration(text, link->ended_ns - link->began_ns));
        table_add(&table, FAINT, "%s", link->kind);
        table_add(&table, PLAIN, "%s", link->name);
    }
    if (report->json)
        json_close(report, ']');
    else
        table_print(&table, report);
}
