#include "init/service/graph.h"

#include "init/rc/check_section.h"
#include "init/service/rechecks.h"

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
                          enum edge_kind kind)
{
    struct edge *edges = need ? arena_alloc(&graph->arena, 2 * sizeof(*edges)) : NULL;
    if (!edges)
        return false;
    edges[0] = (struct edge){ node->needs, need, kind };
    edges[1] = (struct edge){ need->dependents, node, kind };
    node->needs = &edges[0];
    need->dependents = &edges[1];
    node->missing[kind] += !need->holds;
    need->leaving_dependents += node->is_leaving;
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

static bool connect_conditions(struct graph *graph, struct node *node,
                               const struct name *conditions, enum edge_kind kind)
{
    bool is_whole = true;
    list_each(condition, conditions)
        is_whole &= connect_nodes(graph, node, node_for(graph, condition->text, true), kind);
    return is_whole;
}

static enum edge_kind order_kind(const struct config *config, const struct dependency *line)
{
    if (!map_get(&config->services_by_name, line->name))
        return EDGE_STOPS_BEFORE;
    return line->is_required ? EDGE_REQUIRES : EDGE_AFTER;
}

bool graph_add(struct graph *graph, const struct config *config, const struct map *services,
               const struct service_def *def)
{
    if (!def->after && !def->conditions && !def->awaited)
        return true;
    struct node *node = node_for(graph, def->name, false);
    if (!node)
        return false;
    bool is_whole = true;
    list_each(line, def->after)
        if (line->is_required || map_get(services, line->name))
            is_whole &= connect_nodes(graph, node, node_for(graph, line->name, false),
                                      line->is_required ? EDGE_REQUIRES : order_kind(config, line));
    is_whole &= connect_conditions(graph, node, def->conditions, EDGE_REQUIRES);
    is_whole &= connect_conditions(graph, node, def->awaited, EDGE_WAIT_FOR);
    node->needs = reversed(node->needs);
    node->missing[EDGE_REQUIRES] += !is_whole;
    return is_whole;
}

bool graph_add_order(struct graph *graph, const char *later, const char *earlier)
{
    struct node *node = node_for(graph, later, false);
    return node && connect_nodes(graph, node, node_for(graph, earlier, false), EDGE_AFTER);
}

static bool leads_to(struct node *node, const struct node *target, uint32_t search)
{
    if (!node || node == target || node->search == search)
        return node == target;
    node->search = search;
    list_each(edge, node->needs)
        if (leads_to(edge->other, target, search))
            return true;
    return leads_to(node->former, target, search);
}

static bool needs(const struct node *node, const struct node *need)
{
    list_each(edge, node->needs)
        if (edge->other == need)
            return true;
    return false;
}

/*
 * Old and new lines together may make a cycle, in which each stop would wait for the next. And a
 * service that the same reload has removed only keeps its place in the order.
 */
bool graph_add_former(struct graph *graph, const struct config *config, const struct map *services,
                      const struct service_def *def)
{
    struct node *node = node_for(graph, def->name, false);
    if (!node || !(node->former = arena_alloc(&graph->arena, sizeof(*node))))
        return false;
    *node->former = (struct node){ .name = def->name, .is_known = true };
    bool is_whole = connect_conditions(graph, node->former, def->conditions, EDGE_REQUIRES);
    list_each(line, def->after) {
        if (!map_get(services, line->name))
            continue;
        struct node *need = node_for(graph, line->name, false);
        if (!need || needs(node, need) || !leads_to(need, node, ++graph->last_search))
            is_whole &= connect_nodes(graph, node->former, need, order_kind(config, line));
    }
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

struct node *service_node_in_force(const struct service *service)
{
    return service->node ? service->node->former ?: service->node : NULL;
}

static void refresh_leaving(struct node *node);

static void set_leaving(struct node *node, bool is_leaving)
{
    if (is_leaving == node->is_leaving)
        return;
    node->is_leaving = is_leaving;
    list_each(edge, node->needs) {
        struct node *need = edge->other;
        need->leaving_dependents += is_leaving ? 1 : -1U;
        if (need->leaving_dependents == 0 && need->service)
            service_recheck_soon(need->service);
        refresh_leaving(need);
    }
}

/* A node without a run passes on what waits behind it, so that order holds across a finished job.
 */
static void refresh_leaving(struct node *node)
{
    struct service *service = node->service;
    if (service && service->run)
        set_leaving(node->former ?: node, service_is_leaving(service));
    else
        set_leaving(node, node->leaving_dependents > 0);
}

void graph_end_run(struct service *service)
{
    struct node *former = service->node ? service->node->former : NULL;
    if (!former)
        return;
    service->node->former = NULL;
    former->service = NULL;
    refresh_leaving(service->node);
    set_leaving(former, false);
}

/* It is noted at once, as the requirement may be back before the service's turn comes. */
static void lose(const struct node *node)
{
    struct service *service = node->service;
    if (!service)
        return;
    struct run *run = node == service_node_in_force(service) ? service->run : NULL;
    if (run && service->goal == GOAL_RUN && !run->requirement_lost) {
        run->requirement_lost = true;
        service_changed(service);
        refresh_leaving(service->node);
    }
    service_recheck_soon(service);
}

static void set_holds(struct node *node, bool holds)
{
    if (holds == node->holds)
        return;
    node->holds = holds;
    list_each(edge, node->dependents) {
        struct node *dependent = edge->other;
        dependent->missing[edge->kind] += holds ? -1U : 1;
        if (!holds)
            dependent->lost = node;
        if (dependent->service &&
            (dependent->missing[edge->kind] == 0 ||
             (edge->kind == EDGE_AFTER && dependent->service->def->after_has_no_timeout)))
            service_recheck_soon(dependent->service);
        else if (!holds && edge->kind == EDGE_REQUIRES)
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
    if (!service->node)
        return;
    node->service = service;
    if (node->former)
        node->former->service = service;
    look_at_properties(supervisor, node);
    look_at_properties(supervisor, node->former);
}

static void mark_checked(struct supervisor *supervisor, const struct node *node)
{
    list_each(edge, node ? node->needs : NULL) {
        struct node *need = edge->other;
        if (edge->kind != EDGE_REQUIRES || need->is_checked)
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

void graph_set_condition(struct node *node, bool holds)
{
    list_each(edge, node->is_known || holds ? NULL : node->dependents)
        if (edge->kind == EDGE_REQUIRES)
            lose(edge->other);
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

static bool surely_lacks_a_requirement(const struct node *node)
{
    list_each(edge, node && node->missing[EDGE_REQUIRES] ? node->needs : NULL)
        if (edge->kind == EDGE_REQUIRES && edge->other->is_known && !edge->other->holds)
            return true;
    return false;
}

bool service_surely_lacks_a_requirement(const struct service *service)
{
    return surely_lacks_a_requirement(service->node);
}

bool service_awaits_dependents(const struct service *service)
{
    return service->node && service->node->leaving_dependents > 0 &&
           !service->supervisor->ignores_order;
}

void graph_catch_up(struct service *service)
{
    if (surely_lacks_a_requirement(service_node_in_force(service)))
        lose(service_node_in_force(service));
}

void graph_mark_needed_last(struct node *node)
{
    list_each(edge, node ? node->needs : NULL) {
        if (edge->kind == EDGE_REQUIRES && !edge->other->is_needed_last) {
            edge->other->is_needed_last = true;
            graph_mark_needed_last(edge->other->former ?: edge->other);
        }
    }
}

const struct service *service_blocker(const struct service *service)
{
    edge_each(edge, service, needs)
        if (edge->kind == EDGE_AFTER && !edge->other->holds)
            return edge->other->service;
    return NULL;
}

static enum progress progress_of(struct node *node, uint32_t search)
{
    const struct service *service = node->service;
    if (node->kind != NODE_SERVICE || node->search == search)
        return PROGRESS_UNKNOWN;
    if (!service || service_has_failed(service))
        return PROGRESS_OVER;
    if (goal_is_rest(service->goal))
        return service->reason == REASON_NEVER_STARTED ? PROGRESS_UNKNOWN : PROGRESS_OVER;
    if (service->goal != GOAL_AWAIT_NEEDS)
        return service->run || service->goal == GOAL_AWAIT_ORDER ? PROGRESS_BUSY : PROGRESS_OVER;
    enum progress progress = PROGRESS_UNKNOWN;
    node->search = search;
    list_each(edge, service->must_start_requirements ? NULL : node->needs) {
        enum progress other = edge_is_a_need(edge) && !edge->other->holds
                                  ? progress_of(edge->other, search)
                                  : PROGRESS_UNKNOWN;
        if (other == PROGRESS_OVER)
            return other;
        progress = MAX(progress, other);
    }
    return progress;
}

enum progress service_blockers_progress(const struct service *service)
{
    enum progress progress = PROGRESS_OVER;
    edge_each(edge, service, needs) {
        if (edge->kind != EDGE_AFTER || edge->other->holds || progress == PROGRESS_BUSY)
            continue;
        enum progress other = progress_of(edge->other, ++service->supervisor->graph.last_search);
        progress = MAX(progress, other);
    }
    return progress;
}

static void recheck_followers(struct node *node, uint32_t search)
{
    node->search = search;
    list_each(edge, node->dependents) {
        struct service *follower = edge->other->service;
        if (follower && follower->goal == GOAL_AWAIT_ORDER && follower->def->after_has_no_timeout)
            service_recheck_soon(follower);
        else if (follower && follower->goal == GOAL_AWAIT_NEEDS && edge->other->search != search)
            recheck_followers(edge->other, search);
    }
}

void graph_note_progress(const struct service *service)
{
    if (service->node && !service->node->holds)
        recheck_followers(service->node, ++service->supervisor->graph.last_search);
}
