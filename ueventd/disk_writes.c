/*
 * The kernel sends no event for a mkfs or a written image. So each block device's node is watched,
 * and the device is read again when a program closes it after opening it for writing.
 */
#include <sys/inotify.h>

#include "lib/log.h"
#include "lib/strings.h"
#include "manager.h"
#include "ueventd/block.h"

static void probe_again(struct manager *manager, const char *devpath)
{
    char text[UEVENT_SIZE_MAX];
    struct uevent event;
    if (!uevent_from_sysfs(&event, devpath, text))
        return;
    event.action = "change";
    disk_probes_add(manager, &event, true);
}

/* A write to a whole disk may have changed any of its partitions. */
static void probe_with_partitions(struct manager *manager, const char *devpath)
{
    char path[PATH_MAX];
    AUTO_STRINGS struct vector names = { 0 };
    probe_again(manager, devpath);
    block_list_partitions(base_name(devpath), &names);
    vector_each(char, name, &names)
        if (FORMAT(path, "%s/%s", devpath, name))
            probe_again(manager, path);
}

static void on_write(struct manager *manager, const struct inotify_event *event)
{
    bool lost_some = event->mask & IN_Q_OVERFLOW;
    if (!lost_some && !(event->mask & IN_CLOSE_WRITE))
        return;
    for (size_t i = 0; i < manager->devices.capacity; i++) {
        const struct device *device = manager->devices.slots[i].value;
        if (device && device->devpath && device->watches[0] > 0 &&
            (lost_some || device->watches[0] == event->wd || device->watches[1] == event->wd))
            probe_with_partitions(manager, device->devpath);
    }
}

static void on_writes(struct watch *watch)
{
    /* Only files are watched, so no event has a name. */
    _Alignas(struct inotify_event) char events[64 * sizeof(struct inotify_event)];
    ssize_t size = read(watch->fd, events, sizeof(events));
    for (ssize_t at = 0; at < size; at += (ssize_t)sizeof(struct inotify_event))
        on_write(CONTAINER_OF(watch, struct manager, writes), (void *)(events + at));
}

void disk_writes_start(struct manager *manager)
{
    manager->writes =
        (struct watch){ inotify_init1(IN_NONBLOCK | IN_CLOEXEC), .on_ready = on_writes };
    int error =
        manager->writes.fd < 0 ? -errno : loop_watch(manager->loop, &manager->writes, EPOLLIN);
    manager->follows_writes = error == 0;
    if (error < 0) {
        log_info("links will not follow a mkfs, as inotify is missing: %s", strerror(-error));
        close_fd(&manager->writes.fd);
    }
}

void disk_writes_watch(struct manager *manager, struct device *device)
{
    static struct log_limit limit;
    const char *name = base_name(device->devpath);
    /* Programs open these for writing merely to send them commands. */
    if (!manager->follows_writes || after_prefix(name, "sr") || after_prefix(name, "fd") ||
        ends_with(name, "rpmb"))
        return;
    device->watches[0] = inotify_add_watch(manager->writes.fd, device->node, IN_CLOSE_WRITE);
    if (device->watches[0] < 0 && errno != ENOENT && log_limit_allows(&limit))
        log_warning("the links of %s will not follow a mkfs: cannot watch it: %s", device->node,
                    strerror(errno));
    /* Under devtmpfs, the kernel's name is a second node rather than a link. */
    device->watches[1] = inotify_add_watch(manager->writes.fd, device->alias, IN_CLOSE_WRITE);
}

void disk_writes_unwatch(struct manager *manager, struct device *device)
{
    for (size_t i = 0; i < ARRAY_SIZE(device->watches); i++) {
        if (device->watches[i] > 0)
            inotify_rm_watch(manager->writes.fd, device->watches[i]);
        device->watches[i] = 0;
    }
}
