/*
 * Who needs whom. Each node counts what it still waits for, so a change costs as much as the edges
 * of the one that has changed. All of it follows from the config and the services' states.
 */
#pragma once

#include "init/service/service.h"

enum node_kind {
    NODE_SERVICE,
    NODE_PATH,
    NODE_MOUNT,
    NODE_PROPERTY,
};

enum edge_kind {
    EDGE_REQUIRES,
    EDGE_AFTER,
    EDGE_WAIT_FOR,
    EDGE_STOPS_BEFORE, /* what is left of the first two once the other service is removed */
    EDGE_KIND_COUNT,
};

struct edge {
    struct edge *next;
    struct node *other;
    enum edge_kind kind;
};

struct node {
    enum node_kind kind;
    const char *name;    /* as written after `requires` */
    const char *subject; /* the path, or the property's name */
    const char *value;   /* that the property must have */
    struct node *same_subject;
    struct service *service; /* NULL for a condition, and if no service has that name */
    struct edge *needs, *dependents;
    /* While the service runs on a former definition: a node without a name that has its needs. */
    struct node *former;

    bool is_known, holds;
    int64_t first_held_ns; /* of a condition, as far as this graph and those before it have seen */
    bool is_leaving;       /* it, or one behind it, has yet to stop */
    bool is_needed_last;   /* by a `shutdown critical` service */
    bool is_checked;       /* the boot check requires it, itself or through others */
    struct node *next_on_demand;       /* among those that the boot check requires */
    const struct node *lost;           /* the requirement that has last ceased to hold */
    uint32_t missing[EDGE_KIND_COUNT]; /* its needs that do not hold */
    uint32_t leaving_dependents;
    uint32_t request_round, search; /* which have last come by */
};

struct graph {
    struct arena arena;
    struct map nodes, properties;
    struct vector paths, mounts;
    struct node *check; /* NULL unless a boot check requires something */
    struct node *checked_on_demand;
    uint32_t last_search;
};

/* Adds the edges of one definition. Gives false without memory, and then it is never met. */
bool graph_add(struct graph *graph, const struct config *config, const struct map *services,
               const struct service_def *def);
/* For a `before` line of a service that has been added later than the one that it names. */
bool graph_add_order(struct graph *graph, const char *later, const char *earlier);
/* Once all others are added: the edges of a run whose definition is not that of `config`. */
bool graph_add_former(struct graph *graph, const struct config *config, const struct map *services,
                      const struct service_def *def);
void graph_free(struct graph *graph);

/* Takes over from `old` what is known of paths and mounts. */
void graph_inherit(struct graph *graph, const struct graph *old);
/* Connects a service to its node, if it has one, and looks at the properties that it requires. */
void graph_attach(struct service *service);
/* Tells the others of what has become of this service. */
void graph_refresh(struct service *service);
/* Its run has ended, so only the needs of its present definition count. */
void graph_end_run(struct service *service);
/* A run has failed. For a service that starts on demand, nothing else tells the boot check. */
void graph_note_failure(const struct service *service);
void graph_set_condition(struct node *node, bool holds);
void graph_property_changed(struct supervisor *supervisor, const char *name, const char *value);
/* After a reload or re-exec: has its run stopped if it has missed a loss. */
void graph_catch_up(struct service *service);
/* Connects the node of the boot check, which has no service. */
void graph_attach_check(struct supervisor *supervisor);
/* Sets `is_needed_last` on all that it requires. */
void graph_mark_needed_last(struct node *node);

#define edge_each(edge, service, list)                                                             \
    list_each(edge, (service)->node ? (service)->node->list : NULL)

/* Whether it holds a start up for as long as it does not hold. */
static inline bool edge_is_a_need(const struct edge *edge)
{
    return edge->kind == EDGE_REQUIRES || edge->kind == EDGE_WAIT_FOR;
}

static inline bool service_lacks_a_requirement(const struct service *service)
{
    return service->node && service->node->missing[EDGE_REQUIRES] > 0;
}

static inline bool service_waits_for_others(const struct service *service)
{
    return service->node && service->node->missing[EDGE_AFTER] > 0;
}

static inline bool service_awaits_a_condition(const struct service *service)
{
    return service->node && service->node->missing[EDGE_WAIT_FOR] > 0;
}

static inline bool service_has_dependents(const struct service *service)
{
    return service->node && service->node->dependents;
}

/* A path or a mount that has not been looked at yet does not count. */
bool service_surely_lacks_a_requirement(const struct service *service);
/* Its stop has to wait for those that depend on it. */
bool service_awaits_dependents(const struct service *service);
/* The node that has the needs of its run, or else of its next one. May be NULL. */
struct node *service_node_in_force(const struct service *service);
/* The first that `after` names and that is not ready, or NULL. */
const struct service *service_blocker(const struct service *service);

/* How far the services are that `after` names and that are not ready. */
enum progress {
    PROGRESS_OVER,    /* each has failed, or has been stopped */
    PROGRESS_UNKNOWN, /* one waits for something outside init, or has not been started yet */
    PROGRESS_BUSY,    /* one is starting */
};

enum progress service_blockers_progress(const struct service *service);
/* Its start has come further, or has ended. Those that wait for it without a timeout look again. */
void graph_note_progress(const struct service *service);

/* Whether a shutdown keeps it until the end. */
static inline bool service_stops_last(const struct service *service)
{
    return service_def_in_force(service)->shutdown_critical ||
           (service->node && service->node->is_needed_last);
}
