/* Device nodes: where they go, making them and removing them. */
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "lib/files.h"
#include "lib/log.h"
#include "lib/security.h"
#include "lib/strings.h"
#include "manager.h"
#include "property/protocol.h"
#include "ueventd/modules.h"
#include "ueventd/ueventd.h"

#define NAMES_MAX 15
#define DRAFT_LINK "/dev/.ueventd.link"

/* Android had these built in until its files took them over. */
static const struct {
    const char *subsystem;
    struct naming naming;
} traditional_folders[] = {
    { "block", { "/dev/block", NAME_FROM_DEVPATH } },
    { "graphics", { "/dev/graphics", NAME_FROM_DEVPATH } },
    { "input", { "/dev/input", NAME_FROM_DEVPATH } },
    { "drm", { "/dev/dri", NAME_FROM_DEVPATH } },
    { "sound", { "/dev/snd", NAME_FROM_DEVPATH } },
    { "mtd", { "/dev/mtd", NAME_FROM_DEVPATH } },
    { "oncrpc", { "/dev/oncrpc", NAME_FROM_DEVPATH } },
    { "adsp", { "/dev/adsp", NAME_FROM_DEVPATH } },
    { "msm_camera", { "/dev/msm_camera", NAME_FROM_DEVPATH } },
};

static void announce(const struct manager *manager, const char *request, const char *path)
{
    if (manager->announces)
        property_send(request, path);
}

static bool join(char path[NODE_PATH_SIZE], const char *folder, const char *name)
{
    return JOIN_INTO(path, NODE_PATH_SIZE, folder, "/", name);
}

static bool path_by_naming(const struct naming *naming, const struct uevent *event,
                           char path[NODE_PATH_SIZE])
{
    char attribute[PATH_MAX], own_name[128];
    const char *name = naming->source == NAME_FROM_DEVPATH || !*event->devname
                           ? base_name(event->devpath)
                           : event->devname;
    if (naming->source == NAME_FROM_SYSFS && FORMAT(attribute, "/sys%s/name", event->devpath) &&
        attribute_read(attribute, own_name) > 0 && path_stays_inside(own_name))
        name = own_name;
    return join(path, naming->folder, name);
}

static bool node_path(const struct manager *manager, const struct uevent *event,
                      char path[NODE_PATH_SIZE])
{
    const char *subsystem = event->subsystem, *name = base_name(event->devpath);
    const struct naming *naming =
        equal(subsystem, "block") ? NULL : map_get(&manager->rules.subsystems, subsystem);
    for (size_t i = 0; !naming && i < ARRAY_SIZE(traditional_folders); i++)
        if (equal(subsystem, traditional_folders[i].subsystem))
            naming = &traditional_folders[i].naming;
    if (naming)
        return path_by_naming(naming, event, path);
    if (equal(subsystem, "usb") && !*event->devname)
        return string_format(path, NODE_PATH_SIZE, "/dev/bus/usb/%03d/%03d", event->minor / 128 + 1,
                             event->minor % 128 + 1);
    bool is_misc = equal(subsystem, "misc");
    if (is_misc && after_prefix(name, "log_") && path_stays_inside(name + 4))
        return join(path, "/dev/log", name + 4);
    bool keeps_devname =
        after_prefix(subsystem, "usb") || (is_misc && (after_prefix(event->devname, "dm-user/") ||
                                                       equal(event->devname, "vfio/vfio")));
    return join(path, "/dev", keeps_devname && *event->devname ? event->devname : name);
}

static bool is_stale_node(const struct stat *status)
{
    char path[64];
    FORMAT(path, "/sys/dev/%s/%u:%u", S_ISBLK(status->st_mode) ? "block" : "char",
           major(status->st_rdev), minor(status->st_rdev));
    return (S_ISBLK(status->st_mode) || S_ISCHR(status->st_mode)) && !path_exists(path);
}

/*
 * Android's policy lets a node have its label only from the start. Others may allow only the
 * relabelling that follows. `names` are its other names, or NULL.
 */
static int create_node(const char *path, const char *const *names, mode_t type, dev_t number)
{
    security_label_next_node(path, names, type);
    int error = or_errno(mknod(path, type | 0600, number));
    security_label_next_file(NULL, 0);
    return error == -EACCES ? or_errno(mknod(path, type | 0600, number)) : error;
}

/* Gives 1 for a new node, 0 if this device's node is there already. */
static int make_node(const char *path, const char *const *names, const struct uevent *event)
{
    mode_t type = equal(event->subsystem, "block") ? S_IFBLK : S_IFCHR;
    dev_t number = makedev(event->major, event->minor);
    int error = create_node(path, names, type, number);
    if (error == -ENOENT && make_parents(path, 0755) == 0)
        error = create_node(path, names, type, number);
    struct stat status;
    if (error != -EEXIST || lstat(path, &status) < 0)
        return error < 0 ? error : 1;
    if ((status.st_mode & S_IFMT) == type && status.st_rdev == number)
        return 0;
    return is_stale_node(&status) && unlink(path) == 0 &&
                   create_node(path, names, type, number) == 0
               ? 1
               : error;
}

void link_add(const struct manager *manager, const char *link, const char *node)
{
    int error = or_errno(symlink(node, link));
    if (error == -ENOENT && make_parents(link, 0755) == 0)
        error = or_errno(symlink(node, link));
    if (error == 0) {
        /* On Android a link keeps the label that its folder gives it. */
        if (!manager->has_androids_policy)
            security_relabel(link, NULL);
        announce(manager, DEVICE_ADDED_REQUEST, link);
    } else if (error != -EEXIST)
        log_error("cannot make the link %s: %s", link, strerror(-error));
}

static bool leads_to(const char *link, const char *node)
{
    char target[NODE_PATH_SIZE];
    return link_read_at(AT_FDCWD, link, target, sizeof(target)) == 0 && equal(target, node);
}

void link_remove(const struct manager *manager, const char *link, const char *node)
{
    if (leads_to(link, node) && unlink(link) == 0)
        announce(manager, DEVICE_REMOVED_REQUEST, link);
}

/* A rename leaves no moment without the link. Android's policy does not allow one. */
void link_redirect(const struct manager *manager, const char *link, const char *from,
                   const char *to)
{
    if (!manager->has_androids_policy && leads_to(link, from)) {
        unlink(DRAFT_LINK);
        if (symlink(to, DRAFT_LINK) == 0 && rename(DRAFT_LINK, link) == 0) {
            security_relabel(link, NULL);
            announce(manager, DEVICE_REMOVED_REQUEST, link);
            announce(manager, DEVICE_ADDED_REQUEST, link);
            return;
        }
    }
    link_remove(manager, link, from);
    link_add(manager, link, to);
}

/* Where devtmpfs has made a node of its own at the kernel's name, that one needs the rule too. */
static void add_alias(const struct manager *manager, const char *alias, const char *node,
                      size_t rule)
{
    struct stat status;
    link_add(manager, alias, node);
    if (rule && lstat(alias, &status) == 0 &&
        (S_ISCHR(status.st_mode) || S_ISBLK(status.st_mode))) {
        struct stat own;
        if (stat(node, &own) == 0 && own.st_rdev == status.st_rdev &&
            (own.st_mode & S_IFMT) == (status.st_mode & S_IFMT))
            rule_apply_to_node(manager, rule, alias);
    }
}

static void list_names(const char *alias, const struct vector *links,
                       const char *names[NAMES_MAX + 1])
{
    size_t count = 0;
    if (*alias)
        names[count++] = alias;
    vector_each(char, link, links)
        if (count < NAMES_MAX)
            names[count++] = link;
    names[count] = NULL;
}

static void label_node(const char *node, const char *const *names)
{
    int error = security_relabel(node, names);
    if (error < 0)
        log_error("cannot label %s: %s", node, strerror(-error));
}

void node_add(struct manager *manager, const struct uevent *event)
{
    char node[NODE_PATH_SIZE], alias[NODE_PATH_SIZE] = "";
    if (!node_path(manager, event, node))
        return;
    if (*event->devname && (!join(alias, "/dev", event->devname) || equal(alias, node)))
        alias[0] = '\0';
    AUTO_STRINGS struct vector links = { 0 };
    const char *names[NAMES_MAX + 1];
    if (equal(event->subsystem, "block"))
        block_links_list(manager, event, &links);
    list_names(alias, &links, names);
    int made = make_node(node, names, event);
    /* Android's flat names can clash. The kernel's own do not. */
    if (made < 0 && *alias) {
        COPY(node, alias);
        alias[0] = '\0';
        list_names(alias, &links, names);
        made = make_node(node, names, event);
    }
    if (made < 0) {
        log_error("cannot make %s: %s", node, strerror(-made));
        return;
    }
    /* Its owner may have been changed on purpose since. */
    if (made == 0 && registry_find(manager, event))
        return;

    size_t rule = rule_for_path(manager, node, *alias ? rule_for_path(manager, alias, 0) : 0);
    vector_each(char, link, &links)
        rule = rule_for_path(manager, link, rule);
    label_node(node, names);
    rule_apply_to_node(manager, rule, node);
    if (*alias)
        add_alias(manager, alias, node, rule);
    vector_each(char, link, &links)
        link_claim(manager, link, node);
    registry_add(manager, event, node, alias);
    announce(manager, DEVICE_ADDED_REQUEST, node);
}

/* Finds a second node that a `driver` section gave the device. */
static void remove_driver_nodes(const struct manager *manager, const struct device *device)
{
    struct stat own, status;
    for (size_t i = 0; i < manager->rules.drivers.capacity; i++) {
        const struct naming *naming = manager->rules.drivers.slots[i].value;
        if (!naming || stat(device->node, &own) < 0)
            continue;
        AUTO_FOLDER struct folder folder;
        folder_open(&folder, AT_FDCWD, naming->folder);
        for (const char *name; (name = folder_next(&folder));) {
            char path[NODE_PATH_SIZE];
            if (join(path, naming->folder, name) && !equal(path, device->node) &&
                lstat(path, &status) == 0 && S_ISCHR(status.st_mode) &&
                status.st_rdev == own.st_rdev && unlink(path) == 0)
                announce(manager, DEVICE_REMOVED_REQUEST, path);
        }
    }
}

void node_remove(struct manager *manager, struct device *device)
{
    if (device->number[0] == 'b') {
        disk_probes_cancel(manager, device->devpath);
        disk_writes_unwatch(manager, device);
    } else {
        remove_driver_nodes(manager, device);
    }
    links_release(manager, device->node, NULL);
    if (*device->alias)
        link_remove(manager, device->alias, device->node);
    unlink(device->node);
    announce(manager, DEVICE_REMOVED_REQUEST, device->node);
    registry_forget(manager, device);
}

static void add_static_node(const char *name, char type, dev_t number, void *manager)
{
    char path[NODE_PATH_SIZE];
    if (!path_stays_inside(name) || !join(path, "/dev", name) || make_parents(path, 0755) < 0 ||
        create_node(path, NULL, type == 'b' ? S_IFBLK : S_IFCHR, number) < 0)
        return;
    label_node(path, NULL);
    rule_apply_to_node(manager, rule_for_path(manager, path, 0), path);
}

void nodes_add_static(struct manager *manager)
{
    module_each_static_node(add_static_node, manager);
}

static bool hangs_off(const struct device *device, const char *devpath)
{
    char link[PATH_MAX], target[PATH_MAX];
    FORMAT(link, "/sys%s/device", device->devpath);
    return realpath(link, target) && equal(target + strlen("/sys"), devpath);
}

void nodes_follow_driver(struct manager *manager, const struct uevent *event, bool bound)
{
    const struct naming *naming = map_get(&manager->rules.drivers, event->driver);
    for (size_t i = 0; i < manager->devices.capacity && (naming || !bound); i++) {
        const struct device *device = manager->devices.slots[i].value;
        char text[UEVENT_SIZE_MAX], node[NODE_PATH_SIZE];
        struct uevent own;
        if (!device || !device->devpath || device->number[0] != 'c' ||
            !hangs_off(device, event->devpath))
            continue;
        if (!bound) {
            remove_driver_nodes(manager, device);
        } else if (uevent_from_sysfs(&own, device->devpath, text) &&
                   path_by_naming(naming, &own, node) && make_node(node, NULL, &own) > 0) {
            label_node(node, NULL);
            rule_apply_to_node(manager, rule_for_path(manager, node, 0), node);
            announce(manager, DEVICE_ADDED_REQUEST, node);
        }
    }
}
