#include "init/service/supervisor.h"

#include "init/rc/check_section.h"
#include "init/rc/instances.h"
#include "init/rc/kept_definitions.h"
#include "init/service/listeners.h"
#include "init/service/machine.h"
#include "init/service/rechecks.h"
#include "lib/strings.h"

/* A service that waits for a time waits as long as the new lines say. */
static void follow_new_times(struct service *service, const struct service_def *old)
{
    const struct service_def *def = service->def;
    if (service->goal == GOAL_AWAIT_TIME && !def->period_ns)
        service->restart_at_ns = NEXT_TURN;
    else if (service->goal == GOAL_AWAIT_TIME && service->reason == REASON_REQUESTED)
        service->restart_at_ns += def->first_run_ns - old->first_run_ns;
    else if (service->goal == GOAL_AWAIT_TIME)
        service->restart_at_ns += def->period_ns - old->period_ns;
    else if (service->goal == GOAL_RESTART && !service->run &&
             (def->restart_period_ns < old->restart_period_ns ||
              def->backoff_max_ns < old->backoff_max_ns))
        service->restart_at_ns =
            MIN(service->restart_at_ns, service->started_ns + def->restart_period_ns);
    else
        return;
    service->deadline_ns = service->restart_at_ns = MAX(service->restart_at_ns, NEXT_TURN);
    loop_set_timer(service->supervisor->loop, &service->timer, service->deadline_ns);
}

static bool has_a_new_requirement(const struct service_def *def, const struct service_def *old)
{
    list_each(line, def->after) {
        bool is_new = line->is_required;
        list_each(known, old->after)
            is_new &= !known->is_required || !equal(known->name, line->name);
        if (is_new)
            return true;
    }
    return false;
}

/* A timeout that a `wait_for` did not have before is set at the next recheck. */
static void follow_new_wait(struct service *service, const struct service_def *old)
{
    int64_t timeout_ns = service->def->awaited_timeout_ns;
    if (service->goal != GOAL_AWAIT_NEEDS || !service->deadline_ns)
        return;
    service->deadline_ns =
        timeout_ns ? MAX(service->deadline_ns + timeout_ns - old->awaited_timeout_ns, NEXT_TURN)
                   : 0;
    loop_set_timer(service->supervisor->loop, &service->timer, service->deadline_ns);
}

static void take_definition(struct service *service, const struct service_def *def)
{
    const struct service_def *old = service->def;
    bool returns = service->is_removed;
    service->is_removed = false;
    service->def = def;
    /* What was changed at run time stays, unless the file has changed its mind as well. */
    if (!old || old->oneshot != def->oneshot)
        service->oneshot = def->oneshot;
    if (!old || old->sigstop != def->sigstop)
        service->sigstop = def->sigstop;
    if (!old || old->disabled != def->disabled)
        service->declared_disabled = def->disabled;
    if (!old) {
        service->goal = def->disabled ? GOAL_DISABLED : GOAL_IDLE;
        return;
    }
    service->follows_disabled = returns || (old->disabled != def->disabled &&
                                            service_is_at_rest(service) && service->starts == 0);
    if (old->fingerprint == def->fingerprint)
        return;
    service->must_start_requirements |=
        !goal_is_rest(service->goal) && has_a_new_requirement(def, old);
    service->needs_new_cgroup |= !service->run && service->starts > 0;
    service->calendar_next = 0;
    follow_new_times(service, old);
    follow_new_wait(service, old);
}

/* This may start or stop it, so it comes once the graph stands. */
static void follow_config(struct service *service)
{
    struct supervisor *supervisor = service->supervisor;
    const struct cause *outer = supervisor->cause;
    if (service->is_removed && !goal_is_rest(service->goal)) {
        supervisor->cause = &(struct cause){ .kind = CAUSE_RELOAD };
        service_handle(service, SERVICE_STOP);
        supervisor->cause = outer;
    } else if (service->follows_disabled) {
        service_handle(service, service->def->disabled ? SERVICE_STOP : SERVICE_ENABLE);
    }
    service->follows_disabled = false;
}

void service_free_state(struct service *service)
{
    char **texts[] = { &service->fault, &service->status_text, &service->extra_args,
                       &service->started_by.text, &service->stopped_by.text };
    for (size_t i = 0; i < ARRAY_SIZE(texts); i++) {
        free(*texts[i]);
        *texts[i] = NULL;
    }
    for (struct listener *listener; (listener = service->listeners); free(listener))
        service->listeners = listener->next;
    if (service->run)
        run_free(service->run);
    service->run = NULL;
    loop_set_timer(service->supervisor->loop, &service->timer, 0);
}

static void free_service(struct service *service)
{
    if (service->onrestart_runner)
        service->supervisor->callbacks->free_onrestart(service);
    service_free_state(service);
    ring_unmap(&service->log.ring);
    free(service);
}

/* For one that the config has lost, and that has no run. */
static void forget(struct service *service)
{
    service->is_removed = true;
    if (!service_is_at_rest(service))
        service_handle(service, SERVICE_STOP);
    service->supervisor->system->clean_up(service, true);
    free_service(service);
}

static void free_indexes(struct supervisor *supervisor)
{
    for (size_t i = 0; i < supervisor->classes.capacity; i++)
        if (supervisor->classes.slots[i].value)
            vector_free(supervisor->classes.slots[i].value);
    map_free(&supervisor->classes);
    map_free(&supervisor->interfaces);
    map_free(&supervisor->by_name);
    vector_free(&supervisor->services);
    graph_free(&supervisor->graph);
    arena_free(&supervisor->arena);
}

static bool index_service(struct supervisor *fresh, struct service *service,
                          const struct service_def *def)
{
    for (char **class = def->classes; *class; class ++) {
        struct vector *members = map_get(&fresh->classes, *class);
        if (!members && (!(members = arena_alloc(&fresh->arena, sizeof(*members))) ||
                         !map_put(&fresh->classes, *class, members)))
            return false;
        bool listed = members->count > 0 && members->items[members->count - 1] == service;
        if (!listed && !vector_push(members, service))
            return false;
    }
    list_each(interface, def->interfaces)
        if (!map_get(&fresh->interfaces, interface->text) &&
            !map_put(&fresh->interfaces, interface->text, service))
            return false;
    return map_put(&fresh->by_name, def->name, service);
}

/* Does all that can fail for one definition. */
static bool enrol(struct supervisor *supervisor, struct supervisor *fresh,
                  const struct service_def *def)
{
    struct service *known = map_get(&supervisor->by_name, def->name);
    /* One that comes back after it was removed and has stopped starts afresh. */
    if (known && known->is_removed && service_is_at_rest(known))
        known = NULL;
    struct service *service = known ?: calloc(1, sizeof(*service));
    if (!service || !vector_push(&fresh->services, service)) {
        if (!known)
            free(service);
        return false;
    }
    service->supervisor = supervisor;
    if (def->onrestart.count > 0 && !service->onrestart_runner &&
        !supervisor->callbacks->make_onrestart(service))
        return false;
    return index_service(fresh, service, def);
}

static bool list_removed(struct supervisor *supervisor, struct service *service,
                         const struct service_def *def)
{
    if (!vector_push(&supervisor->services, service))
        return false;
    if (map_put(&supervisor->by_name, def->name, service))
        return true;
    supervisor->services.count--;
    return false;
}

struct service *supervisor_add_removed(struct supervisor *supervisor, const struct service_def *def)
{
    struct service *service = malloc(sizeof(*service));
    if (!service || !list_removed(supervisor, service, def)) {
        free(service);
        return NULL;
    }
    *service = (struct service){ .def = def, .supervisor = supervisor, .is_removed = true };
    return service;
}

static const struct service_def *definition_of_run(const struct config *config,
                                                   const struct run *run)
{
    return config_definition_of(config, run->def->name, run->fingerprint);
}

/* Each run gets its definition in the new config. A removed service stays until its run is over. */
static bool keep_runs(struct supervisor *supervisor, struct supervisor *fresh)
{
    struct config *config = fresh->config;
    vector_each(struct service, service, &supervisor->services) {
        const struct run *run = service->run;
        if (!run)
            continue;
        if (!definition_of_run(config, run) &&
            config_keep_definition(config, supervisor->reader, run->def, run->fingerprint) < 0)
            return false;
        if (!map_get(&fresh->by_name, run->def->name) &&
            !list_removed(fresh, service, definition_of_run(config, run)))
            return false;
    }
    return true;
}

static bool build_graph(const struct supervisor *supervisor, struct supervisor *fresh)
{
    const struct config *config = fresh->config;
    vector_each(struct service_def, def, &config->services)
        if (service_def_counts(config, def) &&
            !graph_add(&fresh->graph, config, &fresh->by_name, def))
            return false;
    vector_each(struct service, service, &supervisor->services) {
        const struct service_def *def =
            service->run ? definition_of_run(config, service->run) : NULL;
        if (def && !service_def_counts(config, def) &&
            !graph_add_former(&fresh->graph, config, &fresh->by_name, def))
            return false;
    }
    return !config->boot_check ||
           graph_add(&fresh->graph, config, &fresh->by_name, &config->boot_check->needs);
}

/* Does all that can fail. */
static bool prepare(struct supervisor *supervisor, struct supervisor *fresh)
{
    vector_each(struct service_def, def, &fresh->config->services)
        if (service_def_counts(fresh->config, def) && !enrol(supervisor, fresh, def))
            return false;
    return keep_runs(supervisor, fresh) && build_graph(supervisor, fresh);
}

static void move_to_config(struct service *service, const struct config *old,
                           const struct config *config)
{
    const struct service_def *def = map_get(&config->services_by_name, service->def->name);
    service->node = NULL;
    if (old != config) {
        attribution_translate(&service->started_by, old, config);
        attribution_translate(&service->stopped_by, old, config);
    }
    if (!service->run)
        return;
    service->run->def = definition_of_run(config, service->run);
    if (!def || def->is_template) {
        service->def = service->run->def;
        service->is_removed = true;
    }
}

int supervisor_bind(struct supervisor *supervisor, struct config *config)
{
    struct supervisor fresh = *supervisor;
    fresh.services = (struct vector){ 0 };
    fresh.by_name = fresh.classes = fresh.interfaces = (struct map){ 0 };
    fresh.arena = (struct arena){ 0 };
    fresh.graph = (struct graph){ 0 };
    fresh.config = config;
    fresh.bound_count = config->services.count;
    if (!prepare(supervisor, &fresh)) {
        vector_each(struct service, service, &fresh.services)
            if (!service->def)
                free_service(service);
        free_indexes(&fresh);
        return -ENOMEM;
    }
    supervisor_forget_rechecks(supervisor);
    fresh.rechecks = supervisor->rechecks;
    fresh.first_recheck = NULL;
    struct supervisor old = *supervisor;
    *supervisor = fresh;
    vector_each(struct service, service, &old.services)
        move_to_config(service, old.config, config);
    vector_each(struct service_def, def, &config->services)
        if (service_def_counts(config, def))
            take_definition(map_get(&supervisor->by_name, def->name), def);
    graph_inherit(&supervisor->graph, &old.graph);
    graph_attach_check(supervisor);
    vector_each(struct service, service, &supervisor->services)
        graph_attach(service);
    vector_each(struct service, service, &supervisor->services)
        graph_refresh(service);
    vector_each(struct service, service, &old.services)
        if (map_get(&supervisor->by_name, service->def->name) != service)
            forget(service);
    vector_each(struct service, service, &supervisor->services)
        follow_config(service);
    free_indexes(&old);
    supervisor_recheck_all(supervisor);
    supervisor->system->watch_conditions(supervisor);
    return 0;
}

void supervisor_free(struct supervisor *supervisor)
{
    supervisor_forget_rechecks(supervisor);
    vector_each(struct service, service, &supervisor->services)
        free_service(service);
    free_indexes(supervisor);
}

struct service *service_find(const struct supervisor *supervisor, const char *name,
                             struct failure *failure)
{
    struct service *service = map_get(&supervisor->by_name, name);
    if (service && !service->is_removed)
        return service;
    if (supervisor->config && ends_with(name, "@") &&
        map_get(&supervisor->config->services_by_name, name)) {
        failure_set(failure, "'%s' is a template; name an instance, such as '%sx'", name, name);
        return NULL;
    }
    if (supervisor->config && config_template_of(supervisor->config, name)) {
        failure_set(failure,
                    "the instance '%.100s' has not been started, or has stopped and is forgotten",
                    name);
        return NULL;
    }
    struct suggestion suggestion = { .word = name };
    for (size_t i = 0; !service && i < MIN(supervisor->services.count, 1000); i++)
        suggestion_consider(&suggestion,
                            ((struct service *)supervisor->services.items[i])->def->name);
    failure_set(failure, "no service is called '%.100s'%s", name, suggestion_text(&suggestion));
    return NULL;
}

bool instance_is_forgotten(const struct supervisor *supervisor, const char *name)
{
    char property[SERVICE_NAME_MAX + 16];
    return config_template_of(supervisor->config, name) && !map_get(&supervisor->by_name, name) &&
           FORMAT(property, "init.svc.%s", name) && store_get(supervisor->store, property);
}

static void attach_if_new(struct supervisor *supervisor, const char *name)
{
    struct service *service = map_get(&supervisor->by_name, name);
    if (service && !service->node) {
        graph_attach(service);
        graph_refresh(service);
    }
}

/* `first` is the position of the first new definition. */
static bool connect_instance(struct supervisor *supervisor, const struct service_def *def,
                             size_t first)
{
    bool is_whole = graph_add(&supervisor->graph, supervisor->config, &supervisor->by_name, def);
    list_each(line, def->before) {
        const struct service_def *later = line->placed_in;
        bool is_placed =
            later && later->index < first && service_def_counts(supervisor->config, later);
        list_each(mirror, is_placed ? later->after : NULL) {
            if (mirror->is_mirror && mirror->name == def->name) {
                is_whole &= graph_add_order(&supervisor->graph, later->name, def->name);
                break;
            }
        }
    }
    return is_whole;
}

/* New instances join without a pass over all the other services. */
static int bind_new_instances(struct supervisor *supervisor)
{
    struct config *config = supervisor->config;
    const struct service_def **defs = (const struct service_def **)config->services.items;
    const struct graph *graph = &supervisor->graph;
    size_t first = supervisor->bound_count, count = config->services.count,
           conditions = graph->paths.count + graph->mounts.count;
    for (size_t i = first; i < count; i++)
        if (!defs[i]->is_instance || map_get(&supervisor->by_name, defs[i]->name))
            return supervisor_bind(supervisor, config);
    bool is_whole = true;
    for (size_t i = first; is_whole && i < count; i++) {
        size_t known = supervisor->services.count;
        is_whole = enrol(supervisor, supervisor, defs[i]);
        if (supervisor->services.count > known)
            take_definition(supervisor->services.items[known], defs[i]);
    }
    for (size_t i = first; is_whole && i < count; i++)
        is_whole = connect_instance(supervisor, defs[i], first);
    if (!is_whole)
        return -ENOMEM;
    for (size_t i = first; i < count; i++)
        attach_if_new(supervisor, defs[i]->name);
    for (size_t i = first; i < count; i++) {
        list_each(line, defs[i]->after)
            attach_if_new(supervisor, line->name);
        list_each(line, defs[i]->before)
            attach_if_new(supervisor, line->name);
    }
    supervisor->bound_count = count;
    if (graph->paths.count + graph->mounts.count != conditions)
        supervisor->system->watch_conditions(supervisor);
    return 0;
}

struct service *service_find_or_make(struct supervisor *supervisor, const char *name,
                                     struct failure *failure)
{
    struct config *config = supervisor->config;
    if (config_template_of(config, name) &&
        config_instantiate(config, supervisor->reader, name, failure) < 0)
        return NULL;
    const struct service_def *def = map_get(&config->services_by_name, name);
    if (def && def->index >= supervisor->bound_count && bind_new_instances(supervisor) < 0) {
        failure_set(failure, "out of memory");
        return NULL;
    }
    return service_find(supervisor, name, failure);
}

struct service *service_find_interface(const struct supervisor *supervisor, const char *interface,
                                       struct failure *failure)
{
    struct service *service = map_get(&supervisor->interfaces, interface);
    if (!service)
        failure_set(failure, "no service has the interface '%.200s'", interface);
    return service;
}

void service_changed(struct service *service)
{
    service->was_changed = true;
    service->supervisor->callbacks->on_change(service);
}
