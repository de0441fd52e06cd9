/* The set of services: made from the config, and found by name, class or interface. */
#pragma once

#include "init/service/graph.h"
#include "init/service/system.h"
#include "property/store.h"

/* What the layers above are told and asked. */
struct supervisor_callbacks {
    void (*on_change)(struct service *service); /* of anything that a re-exec must keep */
    void (*on_exit)(struct service *service);
    void (*on_failure)(struct service *service);
    void (*on_settled)(struct service *service);
    /* `request` is a value for sys.powerctl. */
    void (*take_down)(struct service *service, const char *request, const char *why);
    /* For `onrestart_runner`. The first two give false if they could not. */
    bool (*make_onrestart)(struct service *service);
    bool (*start_onrestart)(struct service *service);
    void (*free_onrestart)(struct service *service);
};

struct supervisor {
    const struct service_system *system;
    const struct supervisor_callbacks *callbacks;
    struct loop *loop;
    struct children *children;
    struct property_store *store; /* where states are shown */
    const struct cause *cause;    /* of whatever is being done at this moment */
    struct backend *backend;      /* for the real system calls */

    struct vector services; /* in order of definition */
    struct map by_name;
    struct map classes;    /* each to a struct vector of services */
    struct map interfaces; /* "name/instance" */
    struct arena arena;    /* what `classes` points to */

    struct config *config; /* which instances are added to */
    const struct reader *reader;
    size_t bound_count; /* of its definitions */
    struct graph graph;

    struct timer rechecks;
    struct service *first_recheck, *last_recheck;
    bool is_rechecking;
    uint32_t request_round; /* so that each request starts a requirement once */
    uint32_t last_restart_generation;
    bool post_data;
    bool closing;                       /* nothing is restarted, and each stop begins with TERM */
    bool ignores_order, is_out_of_time; /* as a shutdown runs late */
    int64_t closing_grace_ns;
};

/*
 * Adds, changes and stops services to match the config. Each run keeps its definition, as a copy in
 * that config if need be. On failure no service has changed.
 */
int supervisor_bind(struct supervisor *supervisor, struct config *config);
/* For one that was still stopping when init executed itself. NULL without memory. */
struct service *supervisor_add_removed(struct supervisor *supervisor,
                                       const struct service_def *def);
/* Frees memory alone. */
void supervisor_free(struct supervisor *supervisor);
/* The same for all that a service has got at run time. */
void service_free_state(struct service *service);

struct service *service_find(const struct supervisor *supervisor, const char *name,
                             struct failure *failure);
/* It has run and stopped, so to stop it is no error. */
bool instance_is_forgotten(const struct supervisor *supervisor, const char *name);
/* As service_find, but it makes an instance if that name calls for one. */
struct service *service_find_or_make(struct supervisor *supervisor, const char *name,
                                     struct failure *failure);
struct service *service_find_interface(const struct supervisor *supervisor, const char *interface,
                                       struct failure *failure);
/* Notes that its run-time state has changed. */
void service_changed(struct service *service);
