/* What udev would do once the node is there: lasting links, the database, and word to monitors. */
#include <fnmatch.h>
#include <limits.h>
#include <sys/sem.h>

#include "description.h"
#include "lib/files.h"
#include "lib/strings.h"
#include "manager.h"
#include "udev_database.h"
#include "udev_messages.h"

#define DM_COOKIE_MAGIC 0x0d4d0000

static bool rule_matches(const struct property_rule *rule, const struct description *device)
{
    for (char **match = rule->matches; *match; match++) {
        char key[VALUE_SIZE], value[VALUE_SIZE];
        FORMAT(key, "%.*s", (int)strcspn(*match, "="), *match);
        const char *attribute = after_prefix(key, "attr:");
        if (fnmatch(strchr(*match, '=') + 1,
                    attribute ? sysfs_value(device->event->devpath, attribute, value)
                              : described(device, key),
                    0) != 0)
            return false;
    }
    return true;
}

void device_apply_property_rules(const struct manager *manager, struct description *device)
{
    if (!manager->rules.serves_libudev)
        return;
    vector_each(struct property_rule, rule, &manager->rules.property_rules) {
        if (!rule_matches(rule, device))
            continue;
        if (equal(rule->name, "TAG") && !strpbrk(rule->value, "/:.") && *rule->value)
            vector_push(&device->tags, (void *)rule->value);
        else
            describe(device, rule->name, "%s", rule->value);
    }
}

unsigned device_mapper_cookie(const struct uevent *event)
{
    int64_t cookie;
    return parse_integer(described(&(struct description){ event }, "DM_COOKIE"), 10, 1, UINT32_MAX,
                         &cookie)
               ? cookie & 0xffff
               : 0;
}

/* Where udev seems to run, libdevmapper waits for it to count a semaphore down. */
void device_mapper_release(const struct manager *manager, const struct uevent *event)
{
    unsigned cookie = device_mapper_cookie(event);
    if (cookie && manager->rules.serves_libudev)
        semop(semget((key_t)(DM_COOKIE_MAGIC | cookie), 1, 0),
              &(struct sembuf){ 0, -1, IPC_NOWAIT }, 1);
}

/* Its control node is the last part of a sound card, and clients wait for a change of the card. */
static void announce_sound_card(const struct manager *manager, const struct uevent *event)
{
    char path[PATH_MAX];
    if (!manager->is_coldplug && equal(event->action, "add") && equal(event->subsystem, "sound") &&
        after_prefix(base_name(event->devpath), "controlC") &&
        FORMAT(path, "/sys%s/../uevent", event->devpath))
        attribute_write(path, "change");
}

void device_publish(struct manager *manager, struct description *device, const char *node)
{
    const struct uevent *event = device->event;
    int64_t first_seen = 0;
    if (equal(event->action, "remove") && manager->rules.serves_libudev) {
        first_seen = udev_database_read(device);
        vector_each(char, link, &device->links)
            link_remove(manager, link, node);
        udev_database_remove(device);
    } else if (*node) {
        vector_each(char, link, &device->links)
            link_claim(manager, link, node);
    }
    if (!manager->rules.serves_libudev)
        return;
    if (!equal(event->action, "remove") && (*node || equal(event->subsystem, "net") ||
                                            device->properties.count > 0 || device->tags.count > 0))
        first_seen = udev_database_write(device, manager->has_new_database);
    if (!manager->is_coldplug)
        udev_message_send(device, first_seen);
    device_mapper_release(manager, event);
    announce_sound_card(manager, event);
}

void device_describe_and_publish(struct manager *manager, const struct uevent *event,
                                 const char *node)
{
    struct description device = { event };
    if (!equal(event->action, "remove") &&
        (manager->rules.serves_libudev || IS_ONE_OF(event->subsystem, "input", "tty")))
        describe_by_class(&device);
    if (!equal(event->action, "remove"))
        device_apply_property_rules(manager, &device);
    device_publish(manager, &device, node);
    description_free(&device);
}
