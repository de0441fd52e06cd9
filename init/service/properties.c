#include "init/service/properties.h"

#include <limits.h>

#include "lib/strings.h"

#define NAME_SIZE 128

static void publish(struct service *service, const char *prefix, const char *value)
{
    char name[NAME_SIZE];
    JOIN(name, prefix, service->def->name);
    store_publish_legal(service->supervisor->store, name, value);
}

static void show_pid(struct service *service, pid_t pid)
{
    char digits[DECIMAL_SIZE];
    bool is_first = pid && !service->shown.pid && service->starts == 1;
    service->shown.pid = pid;
    publish(service, "init.svc_debug_pid.", pid ? format_decimal(digits, (uint64_t)pid) : "");
    if (is_first)
        publish(service, "ro.boottime.",
                format_decimal(digits, (uint64_t)clock_read_ns(CLOCK_BOOTTIME)));
}

void service_show(struct service *service)
{
    const char *state = service_state_name(service);
    bool is_ready =
        service_is_ready(service) && service_def_tells_readiness(service_def_in_force(service));
    /* The pid comes first, so that whoever waits for "running" finds it. */
    if (service_main_pid(service) != service->shown.pid)
        show_pid(service, service_main_pid(service));
    if (is_ready != service->shown.is_ready) {
        service->shown.is_ready = is_ready;
        publish(service, "init.ready.", is_ready ? "1" : "0");
    }
    /* As on Android, the onrestart lines come before "restarting". */
    if (service->goal != GOAL_AWAIT_ONRESTART && !equal(state, service->shown.state ?: "stopped")) {
        service->shown.state = state;
        publish(service, "init.svc.", state);
    }
}

static const char *shown_value(const struct service *service, const char *prefix)
{
    char name[NAME_SIZE];
    JOIN(name, prefix, service->def->name);
    return store_get(service->supervisor->store, name) ?: "";
}

void service_read_shown(struct service *service)
{
    const char *state = service_state_name(service), *shown = shown_value(service, "init.svc.");
    if (*shown)
        service->shown.state = equal(shown, state) ? state : "";
    service->shown.is_ready = equal(shown_value(service, "init.ready."), "1");
    if (!parse_int(shown_value(service, "init.svc_debug_pid."), 1, INT_MAX, &service->shown.pid))
        service->shown.pid = 0;
}
