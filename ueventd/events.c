/* What each event leads to. */
#include "lib/log.h"
#include "lib/process.h"
#include "lib/strings.h"
#include "manager.h"

#define ERRAND_RETRY_NS SECOND

static void on_errands_done(struct watch *watch)
{
    struct errands *errands = CONTAINER_OF(watch, struct errands, child);
    loop_close_watch(errands->manager->loop, watch);
    if (errands->waiting.count > 0)
        loop_set_timer(errands->manager->loop, &errands->kick, 1);
}

static void on_kick(struct timer *timer)
{
    struct errands *errands = CONTAINER_OF(timer, struct errands, kick);
    int channel;
    pid_t pid =
        helper_start(errands->process_name, errands->manager->loop, &errands->child, &channel);
    if (pid == 0) {
        errands_run_now(errands);
        _exit(EXIT_SUCCESS);
    }
    if (pid > 0)
        vector_free_items(&errands->waiting);
    else
        loop_set_timer(errands->manager->loop, timer, now_ns() + ERRAND_RETRY_NS);
}

void errands_add(struct errands *errands, const char *item)
{
    struct loop *loop = errands->manager->loop;
    char *copy = strdup(item);
    if (!copy || !vector_push(&errands->waiting, copy)) {
        log_error("out of memory for %s", item);
        free(copy);
    } else if (loop && !errands->child.events && !errands->kick.deadline_ns) {
        loop_set_timer(loop, &errands->kick, 1);
    }
}

bool errands_are_done(const struct errands *errands)
{
    return !errands->child.events && errands->waiting.count == 0;
}

void errands_run_now(struct errands *errands)
{
    if (errands->waiting.count > 0)
        errands->run(errands->manager, &errands->waiting);
    vector_free_items(&errands->waiting);
}

void manager_init(struct manager *manager, const struct reader *reader, struct loop *loop)
{
    *manager = (struct manager){
        .reader = reader,
        .probes_disks = true,
        .loop = loop,
        .module_loads = { "ueventd-modules", device_modules_load, manager,
                          .child.on_ready = on_errands_done, .kick.on_expiry = on_kick },
        .disk_probes = { "ueventd-disks", block_links_refresh, manager,
                         .child.on_ready = on_errands_done, .kick.on_expiry = on_kick },
    };
}

static void probe_later(struct manager *manager, const struct uevent *event)
{
    AUTO_BUFFER struct buffer lines = { 0 };
    if (!memmem(event->fields, event->length, "ACTION=", strlen("ACTION=")))
        buffer_printf(&lines, "ACTION=%s\nDEVPATH=%s\nSUBSYSTEM=block\n", event->action,
                      event->devpath);
    for (const char *at = event->fields; at < event->fields + event->length; at += strlen(at) + 1)
        if (!strchr(at, '\n'))
            buffer_printf(&lines, "%s\n", at);
    errands_add(&manager->disk_probes, buffer_text(&lines));
}

static void publish(struct manager *manager, const struct uevent *event, const char *node)
{
    if (*event->subsystem && (manager->is_linux || manager->rules.serves_libudev))
        device_describe_and_publish(manager, event, node);
    if (manager->rules.obeys_power_button && equal(event->action, "add") &&
        equal(event->subsystem, "input") && *node)
        power_button_consider(manager, event, node);
}

void manager_handle(struct manager *manager, const struct uevent *event)
{
    bool added = equal(event->action, "add"), removed = !added && equal(event->action, "remove");
    bool is_block = equal(event->subsystem, "block");
    bool has_node = event->major >= 0 && event->minor >= 0 && (is_block || !manager->blocks_only);
    struct device *device = has_node ? registry_find(manager, event) : NULL;

    if (added || IS_ONE_OF(event->action, "change", "online", "bind"))
        sys_rules_apply(manager, event);
    if (removed && !is_block)
        publish(manager, event, device ? device->node : "");
    if (device && (removed || !equal(device->devpath, event->devpath))) {
        node_remove(manager, device);
        device = NULL;
    }
    if (device)
        device->seen = true;
    if (has_node && (added || (!removed && !device && IS_ONE_OF(event->action, "change", "move"))))
        node_add(manager, event);
    if (has_node && is_block)
        probe_later(manager, event);
    else if (!removed)
        publish(manager, event,
                has_node && (device = registry_find(manager, event)) ? device->node : "");
    if (manager->rules.drivers.count > 0 && IS_ONE_OF(event->action, "bind", "unbind"))
        nodes_follow_driver(manager, event, equal(event->action, "bind"));
    if (added && manager->rules.loads_modules && *event->modalias)
        errands_add(&manager->module_loads, event->modalias);
    if (added && *event->firmware && equal(event->subsystem, "firmware") && manager->loop)
        firmware_serve(manager, event);
}
