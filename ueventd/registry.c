/* The devices that have nodes. Its file has four NUL-terminated fields for each. */
#include <fcntl.h>
#include <stdio.h>

#include "lib/files.h"
#include "lib/log.h"
#include "lib/strings.h"
#include "manager.h"

#define REGISTRY_PATH "/dev/.ueventd"

static void format_number(char number[24], const struct uevent *event)
{
    char major[DECIMAL_SIZE], minor[DECIMAL_SIZE];
    JOIN_INTO(number, 24, equal(event->subsystem, "block") ? "b" : "c",
              format_decimal(major, (uint32_t)event->major), ":",
              format_decimal(minor, (uint32_t)event->minor));
}

struct device *registry_find(struct manager *manager, const struct uevent *event)
{
    char number[24];
    format_number(number, event);
    struct device *device = map_get(&manager->devices, number);
    return device && device->devpath ? device : NULL;
}

static void remember(struct manager *manager, const char *number, const char *devpath,
                     const char *node, const char *alias)
{
    struct device *device = map_get(&manager->devices, number);
    if (!device) {
        device = calloc(1, sizeof(*device));
        if (!device || !COPY(device->number, number) ||
            !map_put(&manager->devices, device->number, device)) {
            free(device);
            return;
        }
    }
    registry_forget(manager, device);
    device->devpath = malloc(strlen(devpath) + strlen(node) + strlen(alias) + 3);
    if (!device->devpath)
        return;
    device->node = stpcpy(device->devpath, devpath) + 1;
    device->alias = stpcpy(device->node, node) + 1;
    stpcpy(device->alias, alias);
    device->seen = true;
}

void registry_add(struct manager *manager, const struct uevent *event, const char *node,
                  const char *alias)
{
    char number[24];
    format_number(number, event);
    remember(manager, number, event->devpath, node, alias);
}

void registry_forget(struct manager *manager, struct device *device)
{
    free(device->devpath);
    device->devpath = device->node = device->alias = NULL;
    device->probed_rule = 0;
    manager->devices_changed = true;
}

void registry_load(struct manager *manager)
{
    AUTO_BUFFER struct buffer content = { 0 };
    if (file_read(REGISTRY_PATH, 64 * MIB, &content, NULL) < 0)
        return;
    const char *fields[4];
    size_t count = 0;
    for (const char *at = content.data; at < content.data + content.length; at += strlen(at) + 1) {
        fields[count++ % 4] = at;
        if (count % 4 == 0)
            remember(manager, fields[0], fields[1], fields[2], fields[3]);
    }
}

void registry_save(struct manager *manager)
{
    if (!manager->devices_changed)
        return;
    AUTO_BUFFER struct buffer content = { 0 };
    for (size_t i = 0; i < manager->devices.capacity; i++) {
        const struct device *device = manager->devices.slots[i].value;
        if (!device || !device->devpath)
            continue;
        buffer_append(&content, device->number, strlen(device->number) + 1);
        buffer_append(&content, device->devpath,
                      (size_t)(device->alias - device->devpath) + strlen(device->alias) + 1);
    }
    AUTO_CLOSE int fd =
        content.failed ? -1
                       : open(REGISTRY_PATH ".new", O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    if (fd >= 0 && fd_write_all(fd, content.data, content.length) == 0 &&
        rename(REGISTRY_PATH ".new", REGISTRY_PATH) == 0)
        manager->devices_changed = false;
    else
        log_error("cannot write %s: %s", REGISTRY_PATH, strerror(errno));
}

void registry_free(struct manager *manager)
{
    for (size_t i = 0; i < manager->devices.capacity; i++) {
        struct device *device = manager->devices.slots[i].value;
        if (device)
            free(device->devpath);
        free(device);
    }
    map_free(&manager->devices);
    free(manager->boot_devices);
}
