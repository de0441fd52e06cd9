#include "init/service/requests.h"

#include "init/rc/values.h"
#include "init/service/machine.h"
#include "lib/strings.h"

/* A name may have colons of its own, so the longest one that fits wins. */
struct service *service_find_with_arguments(const struct supervisor *supervisor, const char *target,
                                            const char **args)
{
    char name[PROPERTY_VALUE_SIZE + 2];
    struct service *service = map_get(&supervisor->by_name, target);
    COPY(name, target);
    for (char *colon; !service && (colon = strrchr(name, ':'));) {
        *colon = '\0';
        service = map_get(&supervisor->by_name, name);
        if (service && args)
            *args = target + (colon - name) + 1;
    }
    return service;
}

static int keep_arguments(struct service *service, const char *args, struct failure *failure)
{
    if (!service->oneshot)
        return fail(failure, "only a oneshot service takes arguments");
    if (service->goal == GOAL_RUN)
        return fail(failure, "it is running, and cannot take new arguments");
    free(service->extra_args);
    service->extra_args = strdup(args);
    return service->extra_args ? 0 : fail_no_memory(failure);
}

static int set_flag(struct service *service, const char *verb, struct failure *failure)
{
    if (!IS_ONE_OF(verb, "oneshot_on", "oneshot_off", "sigstop_on", "sigstop_off"))
        return fail(failure, "there is no request 'ctl.%.100s'", verb);
    *(after_prefix(verb, "oneshot") ? &service->oneshot : &service->sigstop) =
        ends_with(verb, "_on");
    service_changed(service);
    return 0;
}

int service_send_signal(struct service *service, int number, struct failure *failure)
{
    if (!service_main_pid(service))
        return fail(failure, service->goal == GOAL_RUN && !service->run->has_started
                                 ? "it is still starting"
                                 : "it is not running");
    service->supervisor->system->signal(service->run, SIGNAL_MAIN, number);
    return 0;
}

int service_reload(struct service *service, struct failure *failure)
{
    struct run *run = service->run;
    if (service->goal != GOAL_RUN || run->phase > PHASE_RELOADING)
        return fail(failure, "it is not running");
    if (!run->def->programs[PROGRAM_TO_RELOAD])
        return service_send_signal(service, run->def->reload_signal, failure);
    if (run->phase < PHASE_UP)
        return fail(failure, "it is still starting");
    run_handle(run, RUN_RELOAD);
    return service_handle(service, SERVICE_RECHECK);
}

static bool has_arguments(const struct supervisor *supervisor, const char *target)
{
    const struct service *service =
        strchr(target, ':') ? service_find_with_arguments(supervisor, target, NULL) : NULL;
    return service && !service->def->is_instance;
}

/* `target` is "NAME SIGNAL". */
static int signal_by_name(struct supervisor *supervisor, const char *target,
                          struct failure *failure)
{
    char text[SERVICE_NAME_MAX + 32], *words[2];
    int number;
    if (!COPY(text, target) || split_words(text, words, 2) != 2)
        return fail(failure, "expected a service and a signal");
    struct service *service = service_find(supervisor, words[0], failure);
    if (!service)
        return -ENOENT;
    return value_signal(words[1], &number, failure)
               ?: service_send_signal(service, number, failure);
}

int service_control(struct supervisor *supervisor, const char *verb, const char *target,
                    struct service **found, struct failure *failure)
{
    static const char *const verbs[] = { "start", "stop", "restart", NULL };
    static const enum service_event events[] = { SERVICE_START, SERVICE_STOP, SERVICE_RESTART };
    if (supervisor->closing && supervisor->cause->kind == CAUSE_CLIENT)
        return fail(failure, "the system is shutting down");
    if (after_prefix(verb, "apex_"))
        return fail(failure, "'ctl.%.100s' needs Android's apexd", verb);

    const char *interface_verb = after_prefix(verb, "interface_"), *args = NULL;
    if (equal(verb, "signal"))
        return signal_by_name(supervisor, target, failure);
    if (equal(verb, "stop") && instance_is_forgotten(supervisor, target))
        return 0;
    struct service *service =
        interface_verb ? service_find_interface(supervisor, target, failure)
        : IS_ONE_OF(verb, "start", "restart") && !has_arguments(supervisor, target)
            ? service_find_or_make(supervisor, target, failure)
            : service_find(supervisor, target, failure);
    if (!service && equal(verb, "start") && strchr(target, ':'))
        service = service_find_with_arguments(supervisor, target, &args);
    if (!service || service->is_removed)
        return -ENOENT;
    if (found)
        *found = service;
    int error = args ? keep_arguments(service, args, failure) : 0;
    if (error < 0)
        return error;
    if (equal(verb, "reload"))
        return service_reload(service, failure);
    int index = word_index(interface_verb ?: verb, verbs);
    if (index < 0)
        return set_flag(service, verb, failure);
    error = service_handle(service, events[index]);
    if (error < 0)
        failure_set(failure, "%s", service_fault(service));
    return error;
}
