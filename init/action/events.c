#include "init/action/events.h"

#include "lib/strings.h"

static void trigger_each(struct queue *queue, const char *const *events)
{
    for (; *events; events++)
        queue_trigger(queue, *events);
}

#define TRIGGER_EACH(queue, ...) trigger_each(queue, (const char *const[]){ __VA_ARGS__, NULL })

void boot_queue_events(struct queue *queue, struct property_store *store)
{
    bool charger = store_equals(store, "ro.bootmode", "charger");
    TRIGGER_EACH(queue, "early-init", STEP_COLDPLUG, STEP_PREPARE, "init");
    if (map_get(&queue->config->actions_by_event, "late-init"))
        queue_trigger(queue, charger ? "charger" : "late-init");
    else if (charger)
        TRIGGER_EACH(queue, STEP_PROPERTIES, "charger");
    else
        TRIGGER_EACH(queue, "early-fs", "fs", "post-fs", "post-fs-data", STEP_PROPERTIES,
                     "early-boot", "boot");
    queue_push(queue, EVENT_SCHEDULE_SWEEP, "", "");
}

const char *const boot_events[] = { "early-init", "init", "late-init", "charger",
                                    "early-fs",   "fs",   "post-fs",   "post-fs-data",
                                    "early-boot", "boot", NULL };

bool boot_raises(const char *event)
{
    return word_index(event, boot_events) >= 0;
}

bool init_raises(const char *event)
{
    return IS_ONE_OF(event, "early-init", "init", "late-init", "charger", "shutdown",
                     "nonencrypted", "defaultcrypto", "verity-logging", EVENT_SERVICE_FAILED) ||
           after_prefix(event, "service-exited-") || after_prefix(event, "device-added-") ||
           after_prefix(event, "device-removed-");
}

bool check_raises(const char *event)
{
    return IS_ONE_OF(event, EVENT_BOOT_GOOD, EVENT_BOOT_FAILED, EVENT_BOOT_UNDECIDED);
}
