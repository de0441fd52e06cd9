/* The set of services: made from the config, and found by name, class or interface. */
#include "init/action/runner.h"
#include "init/service/service.h"
#include "lib/strings.h"

static void on_deadline(struct timer *timer)
{
    struct service *service = CONTAINER_OF(timer, struct service, deadline);
    service_handle(service->supervisor, service, SERVICE_DEADLINE);
}

static void take_definition(struct service *service, const struct service_def *def)
{
    const struct service_def *old = service->def;
    struct service_run *run = &service->run;
    service->def = def;
    /* What was changed at run time stays, unless the file has changed its mind as well. */
    if (!old || old->oneshot != def->oneshot)
        run->oneshot = def->oneshot;
    if (!old || old->sigstop != def->sigstop)
        run->sigstop = def->sigstop;
    if (!old || old->disabled != def->disabled)
        run->declared_disabled = def->disabled;
    if (!old)
        run->state = def->disabled ? SERVICE_DISABLED : SERVICE_IDLE;
    else if (old->disabled != def->disabled && service_is_at_rest(service) && run->starts == 0)
        service_handle(service->supervisor, service, def->disabled ? SERVICE_STOP : SERVICE_ENABLE);
}

static void free_service(struct service *service)
{
    if (service->hooks)
        runner_abandon(service->hooks);
    loop_set_timer(service->supervisor->loop, &service->deadline, 0);
    free(service->hooks);
    ring_unmap(&service->output.ring);
    free(service->status_text);
    free(service->fault);
    free(service->extra_args);
    free(service);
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
    option_each(option, def, "interface") {
        char *key = arena_format(&fresh->arena, "%s/%s", option->args[0], option->args[1]);
        if (!key)
            return false;
        if (!map_get(&fresh->interfaces, key) && !map_put(&fresh->interfaces, key, service))
            return false;
    }
    return map_put(&fresh->by_name, def->name, service);
}

/* Does all that can fail for one definition. */
static bool enrol(struct supervisor *supervisor, struct supervisor *fresh,
                  const struct service_def *def, struct init *init)
{
    struct service *known = map_get(&supervisor->by_name, def->name);
    struct service *service = known ?: calloc(1, sizeof(*service));
    if (!service || !vector_push(&fresh->services, service)) {
        if (!known)
            free(service);
        return false;
    }
    service->supervisor = supervisor;
    service->deadline.on_expiry = on_deadline;
    if (def->onrestart.count > 0 && !service->hooks) {
        if (!(service->hooks = malloc(sizeof(*service->hooks))))
            return false;
        runner_init(service->hooks, init);
    }
    return index_service(fresh, service, def);
}

int supervisor_bind(struct supervisor *supervisor, const struct config *config, struct init *init)
{
    struct supervisor fresh = { 0 };
    bool complete = true;
    vector_each(struct service_def, def, &config->services)
        if (complete && service_def_counts(config, def))
            complete = enrol(supervisor, &fresh, def, init);
    if (!complete) {
        vector_each(struct service, service, &fresh.services)
            if (!service->def)
                free_service(service);
        free_indexes(&fresh);
        return -ENOMEM;
    }
    free_indexes(supervisor);
    supervisor->services = fresh.services;
    supervisor->by_name = fresh.by_name;
    supervisor->classes = fresh.classes;
    supervisor->interfaces = fresh.interfaces;
    supervisor->arena = fresh.arena;
    vector_each(struct service_def, def, &config->services)
        if (service_def_counts(config, def))
            take_definition(map_get(&supervisor->by_name, def->name), def);
    return 0;
}

void supervisor_free(struct supervisor *supervisor)
{
    vector_each(struct service, service, &supervisor->services)
        free_service(service);
    free_indexes(supervisor);
}

struct service *service_find(const struct supervisor *supervisor, const char *name,
                             struct failure *failure)
{
    struct service *service = map_get(&supervisor->by_name, name);
    if (service)
        return service;
    struct suggestion suggestion = { .word = name };
    for (size_t i = 0; i < MIN(supervisor->services.count, 1000); i++)
        suggestion_consider(&suggestion,
                            ((struct service *)supervisor->services.items[i])->def->name);
    failure_set(failure, "no service is called '%.100s'%s", name, suggestion_text(&suggestion));
    return NULL;
}

struct service *service_find_interface(const struct supervisor *supervisor, const char *interface,
                                       struct failure *failure)
{
    struct service *service = map_get(&supervisor->interfaces, interface);
    if (!service)
        failure_set(failure, "no service has the interface '%.200s'", interface);
    return service;
}

bool service_is(const struct service *service, const char *name)
{
    return equal(service->def->name, name) || equal(base_name(service->def->argv[0]), name);
}

void service_changed(struct service *service)
{
    (void)service;
}
