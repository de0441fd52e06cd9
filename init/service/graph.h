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

struct edge {
    struct edge *next;
    struct node *other;
    bool is_required;
};

struct node {
    enum node_kind kind;
    const char *name;    /* as written after `requires` */
    const char *subject; /* the path, or the property's name */
    const char *value;   /* that the property must have */
    struct node *same_subject;
    struct service *service; /* NULL for a condition, and if no service has that name */
    struct edge *needs, *dependents;

    bool is_known, holds;
    int64_t first_held_ns; /* of a condition, as far as this graph and those before it have seen */
    bool is_leaving;       /* it, or one behind it, has yet to stop */
    bool is_needed_last;   /* by a `shutdown critical` service */
    bool is_checked;       /* the boot check requires it, itself or through others */
    struct node *next_on_demand; /* among those that the boot check requires */
    const struct node *lost;     /* the requirement that has last ceased to hold */
    uint32_t unmet, unready, leaving_dependents;
    uint32_t pulled_round;
};

struct graph {
    struct arena arena;
    struct map nodes, properties;
    struct vector paths, mounts;
    struct node *check; /* NULL unless a boot check requires something */
    struct node *checked_on_demand;
};

/* Adds the edges of one definition. Gives false without memory, and then it is never met. */
bool graph_add(struct graph *graph, const struct map *services, const struct service_def *def);
void graph_free(struct graph *graph);

/* Takes over from `old` what is known of paths and mounts. */
void graph_inherit(struct graph *graph, const struct graph *old);
/* Connects a service to its node, if it has one, and looks at the properties that it requires. */
void graph_attach(struct service *service);
/* Tells the others of what has become of this service. */
void graph_refresh(struct service *service);
/* A run has failed. For a service that starts on demand, nothing else tells the boot check. */
void graph_note_failure(const struct service *service);
void graph_set_condition(struct node *node, bool holds);
void graph_property_changed(struct supervisor *supervisor, const char *name, const char *value);
/* After a reload or re-exec: stops it if it has missed a loss. */
void graph_catch_up(struct service *service);
/* Connects the node of the boot check, which has no service. */
void graph_attach_check(struct supervisor *supervisor);
/* Sets `is_needed_last` on all that it requires. */
void graph_mark_needed_last(struct node *node);

#define edge_each(edge, service, list)                                                             \
    list_each(edge, (service)->node ? (service)->node->list : NULL)

static inline bool service_lacks_a_requirement(const struct service *service)
{
    return service->node && service->node->unmet > 0;
}

static inline bool service_waits_for_others(const struct service *service)
{
    return service->node && service->node->unready > 0;
}

/* The first that `after` names and that is not ready, or NULL. */
const struct service *service_blocker(const struct service *service);

/* Whether a shutdown keeps it until the end. */
static inline bool service_stops_last(const struct service *service)
{
    return service->def->shutdown_critical || (service->node && service->node->is_needed_last);
}
