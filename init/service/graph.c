#include "init/service/graph.h"

#include "init/rc/check_section.h"
#include "init/service/reviews.h"

/* As the kernel would write it. */
static char *tidy_path(char *path)
{
    char *to = path;
    for (const char *from = path; *from; from++)
        if (*from != '/' || (from[1] != '/' && (from[1] || to == path)))
            *to++ = *from;
    *to = '\0';
    return path;
}

static bool list_condition(struct graph *graph, struct node *node)
{
    char *subject = arena_string(&graph->arena, strchr(node->name, ':') + 1);
    if (!subject)
        return false;
    if (!after_prefix(node->name, "property:")) {
        node->kind = after_prefix(node->name, "path:") ? NODE_PATH : NODE_MOUNT;
        node->subject = tidy_path(subject);
        return vector_push(node->kind == NODE_PATH ? &graph->paths : &graph->mounts, node);
    }
    node->kind = NODE_PROPERTY;
    node->subject = strsep(&subject, "=");
    node->value = subject;
    node->same_subject = map_get(&graph->properties, node->subject);
    return map_put(&graph->properties, node->subject, node);
}

static struct node *node_for(struct graph *graph, const char *name, bool is_condition)
{
    struct node *node = map_get(&graph->nodes, name);
    if (node)
        return node;
    if (!(node = arena_alloc(&graph->arena, sizeof(*node))))
        return NULL;
    *node = (struct node){ .name = name, .is_known = !is_condition };
    return (!is_condition || list_condition(graph, node)) && map_put(&graph->nodes, name, node)
               ? node
               : NULL;
}

static bool connect_nodes(struct graph *graph, struct node *node, struct node *need,
                          bool is_required)
{
    struct edge *edges = need ? arena_alloc(&graph->arena, 2 * sizeof(*edges)) : NULL;
    if (!edges)
        return false;
    edges[0] = (struct edge){ node->needs, need, is_required };
    edges[1] = (struct edge){ need->dependents, node, is_required };
    node->needs = &edges[0];
    need->dependents = &edges[1];
    *(is_required ? &node->unmet : &node->unready) += !need->holds;
    return true;
}

static struct edge *reversed(struct edge *list)
{
    struct edge *done = NULL;
    for (struct edge *next; list; list = next) {
        next = list->next;
        list->next = done;
        done = list;
    }
    return done;
}

bool graph_add(struct graph *graph, const struct map *services, const struct service_def *def)
{
    if (!def->after && !def->conditions)
        return true;
    struct node *node = node_for(graph, def->name, false);
    if (!node)
        return false;
    bool is_whole = true;
    list_each(line, def->after)
        if (line->is_required || map_get(services, line->name))
            is_whole &=
                connect_nodes(graph, node, node_for(graph, line->name, false), line->is_required);
    list_each(condition, def->conditions)
        is_whole &= connect_nodes(graph, node, node_for(graph, condition->text, true), true);
    node->needs = reversed(node->needs);
    node->unmet += !is_whole;
    return is_whole;
}

void graph_free(struct graph *graph)
{
    map_free(&graph->nodes);
    map_free(&graph->properties);
    vector_free(&graph->paths);
    vector_free(&graph->mounts);
    arena_free(&graph->arena);
}

/*
 * One without processes passes on what waits behind it,
 * so that order holds across a finished job.
 */
static void refresh_leaving(struct node *node)
{
    struct service *service = node->service;
    bool is_leaving = service && service_has_processes(service) ? service_is_leaving(service)
                                                                : node->leaving_dependents > 0;
    if (is_leaving == node->is_leaving)
        return;
    node->is_leaving = is_leaving;
    list_each(edge, node->needs) {
        struct node *need = edge->other;
        need->leaving_dependents += is_leaving ? 1 : -1U;
        if (need->leaving_dependents == 0 && need->service && need->service->run.stop == STOP_HELD)
            service_review_soon(need->service);
        refresh_leaving(need);
    }
}

/* It is noted at once, as the requirement may be back before the service's turn comes. */
static void lose(struct service *service)
{
    if (service_is_up(service) && !service->run.has_lost) {
        service->run.has_lost = true;
        service_changed(service);
        refresh_leaving(service->node);
    }
    service_review_soon(service);
}

static void set_holds(struct node *node, bool holds)
{
    if (holds == node->holds)
        return;
    node->holds = holds;
    list_each(edge, node->dependents) {
        struct service *dependent = edge->other->service;
        uint32_t *count = edge->is_required ? &edge->other->unmet : &edge->other->unready;
        *count += holds ? -1U : 1;
        if (!holds)
            edge->other->lost = node;
        if (dependent && *count == 0)
            service_review_soon(dependent);
        else if (dependent && !holds && edge->is_required)
            lose(dependent);
    }
}

void graph_inherit(struct graph *graph, const struct graph *old)
{
    const struct vector *lists[] = { &graph->paths, &graph->mounts };
    for (size_t i = 0; i < ARRAY_SIZE(lists); i++) {
        vector_each(struct node, node, lists[i]) {
            const struct node *before = map_get(&old->nodes, node->name);
            node->is_known = before && before->is_known;
            node->first_held_ns = before ? before->first_held_ns : 0;
            set_holds(node, before && before->holds);
        }
    }
}

static bool value_satisfies(const struct node *node, const char *value)
{
    return equal(node->value, "*") ? *value != '\0' : equal(node->value, value);
}

static void look_at_properties(struct supervisor *supervisor, const struct node *node)
{
    list_each(edge, node ? node->needs : NULL) {
        struct node *need = edge->other;
        if (need->kind == NODE_PROPERTY && !need->is_known) {
            need->is_known = true;
            set_holds(need,
                      value_satisfies(need, store_get(supervisor->store, need->subject) ?: ""));
        }
    }
}

void graph_attach(struct service *service)
{
    struct supervisor *supervisor = service->supervisor;
    struct node *node = map_get(&supervisor->graph.nodes, service->def->name);
    service->node = node && node->kind == NODE_SERVICE ? node : NULL;
    if (service->node)
        node->service = service;
    look_at_properties(supervisor, service->node);
}

static void mark_checked(struct supervisor *supervisor, const struct node *node)
{
    list_each(edge, node ? node->needs : NULL) {
        struct node *need = edge->other;
        if (!edge->is_required || need->is_checked)
            continue;
        const struct service *service = map_get(&supervisor->by_name, need->name);
        need->is_checked = true;
        if (service && service->def->on_demand) {
            need->next_on_demand = supervisor->graph.checked_on_demand;
            supervisor->graph.checked_on_demand = need;
        }
        mark_checked(supervisor, need);
    }
}

void graph_note_failure(const struct service *service)
{
    if (service->node && service->node->is_checked)
        service->supervisor->graph.check->lost = service->node;
}

void graph_attach_check(struct supervisor *supervisor)
{
    struct graph *graph = &supervisor->graph;
    graph->check = map_get(&graph->nodes, BOOT_CHECK_NAME);
    look_at_properties(supervisor, graph->check);
    mark_checked(supervisor, graph->check);
}

void graph_refresh(struct service *service)
{
    if (!service->node)
        return;
    set_holds(service->node, service_provides(service));
    refresh_leaving(service->node);
}

/* What a reload has added to a service counts from its next start. */
static void lose_unless_outdated(struct service *service)
{
    if (service && !service_is_outdated(service))
        lose(service);
}

void graph_set_condition(struct node *node, bool holds)
{
    list_each(edge, node->is_known || holds ? NULL : node->dependents)
        lose_unless_outdated(edge->other->service);
    node->is_known = true;
    if (holds && !node->first_held_ns)
        node->first_held_ns = now_ns();
    set_holds(node, holds);
}

void graph_property_changed(struct supervisor *supervisor, const char *name, const char *value)
{
    struct node *node = map_get(&supervisor->graph.properties, name);
    for (; node; node = node->same_subject)
        graph_set_condition(node, value_satisfies(node, value));
}

void graph_catch_up(struct service *service)
{
    edge_each(edge, service, needs)
        if (edge->is_required && edge->other->is_known && !edge->other->holds)
            lose_unless_outdated(service);
}

void graph_mark_needed_last(struct node *node)
{
    list_each(edge, node ? node->needs : NULL) {
        if (edge->is_required && !edge->other->is_needed_last) {
            edge->other->is_needed_last = true;
            graph_mark_needed_last(edge->other);
        }
    }
}

const struct service *service_blocker(const struct service *service)
{
    edge_each(edge, service, needs)
        if (!edge->is_required && !edge->other->holds)
            return edge->other->service;
    return NULL;
}
