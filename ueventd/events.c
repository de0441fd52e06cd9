/* What each event leads to. */
#include "lib/log.h"
#include "lib/strings.h"
#include "manager.h"

#define BATCH_RETRY_NS SECOND

static void on_batch_end(struct helper *helper, int result)
{
    struct batch *batch = CONTAINER_OF(helper, struct batch, helper);
    (void)result;
    if (batch->waiting.count > 0)
        loop_set_timer(batch->manager->loop, &batch->kick, NEXT_TURN);
}

static void on_kick(struct timer *timer)
{
    struct batch *batch = CONTAINER_OF(timer, struct batch, kick);
    pid_t pid = helper_start(&batch->helper, &batch->kind, batch->manager->loop, NULL, 0);
    if (pid == 0) {
        batch_run_now(batch);
        _exit(EXIT_SUCCESS);
    }
    if (pid > 0)
        vector_free_items(&batch->waiting);
    else
        loop_set_timer(batch->manager->loop, timer, now_ns() + BATCH_RETRY_NS);
}

void batch_add(struct batch *batch, const char *item)
{
    struct loop *loop = batch->manager->loop;
    char *copy = strdup(item);
    if (!copy || !vector_push(&batch->waiting, copy)) {
        log_error("out of memory for %s", item);
        free(copy);
    } else if (loop && !batch->helper.pid && !batch->kick.deadline_ns) {
        loop_set_timer(loop, &batch->kick, NEXT_TURN);
    }
}

bool batch_is_done(const struct batch *batch)
{
    return !batch->helper.pid && batch->waiting.count == 0;
}

void batch_run_now(struct batch *batch)
{
    if (batch->waiting.count > 0)
        batch->run(batch->manager, &batch->waiting);
    vector_free_items(&batch->waiting);
}

void manager_init(struct manager *manager, const struct reader *reader, struct loop *loop)
{
    *manager = (struct manager){
        .reader = reader,
        .probes_disks = true,
        .loop = loop,
        .module_loads = { { "ueventd-modules", .on_end = on_batch_end },
                          device_modules_load,
                          manager,
                          .kick.on_expiry = on_kick },
    };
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
    char old_node[NODE_PATH_SIZE] = "";
    if (device && (removed || !equal(device->devpath, event->devpath))) {
        COPY(old_node, device->node);
        node_remove(manager, device);
        device = NULL;
    }
    if (device)
        device->seen = true;
    if (has_node && (added || (!removed && !device && IS_ONE_OF(event->action, "change", "move"))))
        node_add(manager, event);
    device = has_node ? registry_find(manager, event) : NULL;
    if (device && is_block)
        disk_writes_watch(manager, device);
    if (removed)
        publish(manager, event, old_node);
    else if (has_node && is_block)
        disk_probes_add(manager, event, false);
    else
        publish(manager, event, device ? device->node : "");
    if (manager->rules.drivers.count > 0 && IS_ONE_OF(event->action, "bind", "unbind"))
        nodes_follow_driver(manager, event, equal(event->action, "bind"));
    if (added && manager->rules.loads_modules && *event->modalias)
        batch_add(&manager->module_loads, event->modalias);
    if (added && *event->firmware && equal(event->subsystem, "firmware") && manager->loop)
        firmware_serve(manager, event);
}
