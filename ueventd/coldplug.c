/*
 * Finds the devices that are there already. It reads sysfs instead of asking the kernel to send
 * each event again: that is faster, cannot overflow the socket, and disturbs no other listener.
 */
#include <dirent.h>
#include <fcntl.h>
#include <limits.h>

#include "lib/android.h"
#include "lib/files.h"
#include "lib/strings.h"
#include "manager.h"
#include "udev_database.h"
#include "ueventd/modules.h"
#include "ueventd/ueventd.h"

#define DEPTH_MAX 64
#define LINK_SIZE 256

/* `name` is the device's folder below `parent`. */
static bool read_device(struct uevent *event, int parent, const char *name, const char *devpath,
                        char text[UEVENT_SIZE_MAX])
{
    char path[PATH_MAX], *subsystem = text + UEVENT_SIZE_MAX - LINK_SIZE;
    if (!JOIN(path, name, "/uevent"))
        return false;
    int length = attribute_read_at(parent, path, text, UEVENT_SIZE_MAX - LINK_SIZE);
    if (length < 0)
        return false;
    uevent_parse(event, text, (size_t)length, '\n');
    JOIN(path, name, "/subsystem");
    link_read_at(parent, path, subsystem, LINK_SIZE);
    event->action = "add";
    event->devpath = devpath;
    event->subsystem = base_name(subsystem);
    return true;
}

bool uevent_from_sysfs(struct uevent *event, const char *devpath, char text[UEVENT_SIZE_MAX])
{
    char path[PATH_MAX];
    return FORMAT(path, "/sys%s", devpath) && read_device(event, AT_FDCWD, path, devpath, text);
}

struct scan {
    struct manager *manager;
    struct vector bound; /* devpaths whose driver has a section */
    char devpath[PATH_MAX];
    char text[UEVENT_SIZE_MAX];
};

/* Returns whether it is a device. */
static bool visit(struct scan *scan, int parent, const char *name, const char *devpath)
{
    struct uevent event;
    if (!read_device(&event, parent, name, devpath, scan->text))
        return false;
    manager_handle(scan->manager, &event);
    char *copy = map_get(&scan->manager->rules.drivers, event.driver) ? strdup(devpath) : NULL;
    if (copy && !vector_push(&scan->bound, copy))
        free(copy);
    return true;
}

/* For a folder of links to devices, whose names start with `prefix`. */
static void scan_links(struct scan *scan, const char *path, const char *prefix)
{
    AUTO_FOLDER struct folder folder;
    folder_open(&folder, AT_FDCWD, path);
    for (const char *name; (name = folder_next(&folder));) {
        const char *devpath =
            after_prefix(name, prefix) &&
                    link_read_at(folder.fd, name, scan->devpath, sizeof(scan->devpath)) == 0
                ? strstr(scan->devpath, "/devices/")
                : NULL;
        if (devpath)
            visit(scan, folder.fd, name, devpath);
    }
}

/* The commonest groups of a device's attributes. Among platform devices, any name may be a
 * device's. */
static bool holds_only_attributes(const char *parent, const char *name)
{
    return IS_ONE_OF(name, "power", "queue", "queues", "mq", "statistics", "holders", "slaves",
                     "topology", "capabilities", "msi_irqs") &&
           !equal(parent, "platform");
}

static void scan_tree(struct scan *scan, int parent, const char *name, size_t length,
                      unsigned depth)
{
    AUTO_FOLDER struct folder folder;
    if (folder_open(&folder, parent, name) < 0 || depth > DEPTH_MAX ||
        !JOIN_INTO(scan->devpath + length, sizeof(scan->devpath) - length, "/", name))
        return;
    length += strlen(scan->devpath + length);
    bool is_device = visit(scan, folder.fd, ".", scan->devpath);
    for (const char *child; (child = folder_next(&folder));)
        if (folder.type == DT_DIR && !(is_device && holds_only_attributes(name, child)))
            scan_tree(scan, folder.fd, child, length, depth + 1);
}

static void visit_all(struct scan *scan)
{
    const struct device_rules *rules = &scan->manager->rules;
    if (rules->sys_rules.count > 0 || rules->property_rules.count > 0 || rules->drivers.count > 0 ||
        (rules->loads_modules && modules_are_installed())) {
        AUTO_CLOSE int sys = open("/sys", O_PATH | O_CLOEXEC);
        scan_tree(scan, sys, "devices", 0, 0);
        return;
    }
    /* Nothing cares about the many devices without a node. */
    scan_links(scan, "/sys/dev/char", "");
    scan_links(scan, "/sys/dev/block", "");
    scan_links(scan, "/sys/class/firmware", "");
    if (rules->serves_libudev) {
        scan_links(scan, "/sys/class/net", "");
        scan_links(scan, "/sys/class/input", "input");
        scan_links(scan, "/sys/class/sound", "card");
    }
}

void manager_scan(struct manager *manager)
{
    struct scan scan = { .manager = manager };
    struct map *devices = &manager->devices;
    for (size_t i = 0; i < devices->capacity; i++)
        if (devices->slots[i].value)
            ((struct device *)devices->slots[i].value)->seen = false;
    visit_all(&scan);
    for (size_t i = 0; i < devices->capacity; i++) {
        struct device *device = devices->slots[i].value;
        char path[64];
        if (!device || !device->devpath || device->seen)
            continue;
        /* Asked once more, lest a scan that ran out of descriptors empty /dev. */
        FORMAT(path, "/sys/dev/%s/%s", device->number[0] == 'b' ? "block" : "char",
               device->number + 1);
        if (!path_exists(path) && errno == ENOENT)
            node_remove(manager, device);
    }
    vector_each(char, devpath, &scan.bound) {
        struct uevent event;
        if (uevent_from_sysfs(&event, devpath, scan.text))
            nodes_follow_driver(manager, &event, true);
    }
    vector_free_items(&scan.bound);
    if (manager->rules.serves_libudev && !manager->has_new_database)
        udev_database_prune();
}

void devices_populate_once(const struct reader *reader)
{
    struct manager manager;
    manager_init(&manager, reader, NULL);
    manager.blocks_only = manager.rules.loads_modules = true;
    manager.is_linux = !android_release_of(reader);
    links_adopt(&manager);
    manager_scan(&manager);
    batch_run_now(&manager.module_loads);
    disk_probes_run_now(&manager);
    link_claims_free(&manager);
    registry_free(&manager);
}
