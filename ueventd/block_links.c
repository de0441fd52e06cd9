/* The links to block devices: Android's under /dev/block, and Linux's under /dev/disk. */
#include <ctype.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>

#include "description.h"
#include "lib/files.h"
#include "lib/strings.h"
#include "manager.h"
#include "ueventd/block.h"

#define NAME_SIZE 256
#define ATTRIBUTE_TIMEOUT_NS SECOND
#define MEDIUM_POLL_MS "2000"

/* The controller that a disk hangs off. */
struct parent {
    const char *type;
    char name[NODE_PATH_SIZE];
};

PRINTF_LIKE(2) static void add_link(struct vector *links, const char *format, ...)
{
    struct buffer link = { 0 };
    va_list args;
    va_start(args, format);
    buffer_vprintf(&link, format, args);
    va_end(args);
    if (link.failed || !link.data || !path_stays_inside(link.data + 1) ||
        !vector_push(links, link.data))
        buffer_free(&link);
}

static const char *property(const struct manager *manager, const char *name)
{
    const char *value = manager->reader->properties->get(manager->reader->properties, name);
    return value && *value ? value : NULL;
}

static bool find_platform_parent(const char *devpath, struct parent *parent)
{
    char path[PATH_MAX], bus[NAME_SIZE];
    FORMAT(path, "/sys%s", devpath);
    for (char *slash; (slash = strrchr(path, '/')) && slash > path + strlen("/sys/devices");) {
        string_copy(slash, (size_t)(path + sizeof(path) - slash), "/subsystem");
        link_read_at(AT_FDCWD, path, bus, sizeof(bus));
        *slash = '\0';
        if (IS_ONE_OF(base_name(bus), "platform", "amba"))
            return COPY(parent->name, after_prefix(path, "/sys/devices/platform/")
                                          ?: path + strlen("/sys/devices/"));
    }
    return false;
}

static bool find_parent(const char *devpath, struct parent *parent)
{
    const char *below = after_prefix(devpath, "/devices/");
    if (!below || after_prefix(below, "virtual/"))
        return false;
    parent->type = "platform";
    if (find_platform_parent(devpath, parent))
        return true;
    const char *vbd = after_prefix(below, "vbd-"), *slash = strchr(below, '/');
    if (!slash || (!vbd && !after_prefix(below, "pci")))
        return false;
    const char *start = vbd ?: below, *end = vbd ? slash : strchrnul(slash + 1, '/');
    parent->type = vbd ? "vbd" : "pci";
    return FORMAT(parent->name, "%.*s", (int)(end - start), start);
}

/* The DEV of each /dev/block/TYPE/DEV/by-name/ in the fstab. */
static void add_fstab_boot_devices(const struct manager *manager, struct buffer *list)
{
    char path[PATH_MAX];
    AUTO_BUFFER struct buffer text = { 0 };
    if (!default_fstab_path(manager->reader, path, sizeof(path)) ||
        text_load(manager->reader, path, &text, NULL) < 0)
        return;
    struct line_cursor cursor = { text.data, { path, 0 } };
    for (char *line; (line = text_next_line(&cursor, manager->reader->diagnostics));) {
        line[strcspn(line, " \t")] = '\0';
        const char *type = after_prefix(line, "/dev/block/"), *end = strstr(line, "/by-name/");
        const char *start = type ? strchr(type, '/') : NULL;
        if (start && end > start)
            buffer_printf(list, "%.*s,", (int)(end - start - 1), start + 1);
    }
}

static bool is_boot_device(struct manager *manager, const char *name)
{
    if (!manager->boot_devices) {
        struct buffer list = { 0 };
        const char *given =
            property(manager, "ro.boot.boot_devices") ?: property(manager, "ro.boot.boot_device");
        buffer_printf(&list, given ? ",%s," : ",", given);
        if (!given)
            add_fstab_boot_devices(manager, &list);
        manager->boot_devices = list.data;
    }
    char wanted[NODE_PATH_SIZE + 2];
    FORMAT(wanted, ",%s,", name);
    return manager->boot_devices && !property(manager, "ro.boot.boot_part_uuid") &&
           strstr(manager->boot_devices, wanted);
}

/* androidboot.partition_map=vdb,metadata;vdc,userdata */
static void add_mapped_names(const struct manager *manager, const char *device,
                             struct vector *links)
{
    char map[4 * KIB];
    COPY(map, property(manager, "ro.boot.partition_map") ?: "");
    for (char *rest = map, *pair; (pair = strsep(&rest, ";"));)
        if (equal(strsep(&pair, ","), device) && pair && !strchr(pair, '/'))
            add_link(links, "/dev/block/by-name/%s", pair);
}

static const char *android_name(const char *name, char clean[NAME_SIZE])
{
    string_copy(clean, NAME_SIZE, name);
    for (char *at = clean; *at; at++)
        if (!isalnum((unsigned char)*at) && !strchr("_.-", *at))
            *at = '_';
    return clean;
}

void block_links_list(struct manager *manager, const struct uevent *event, struct vector *links)
{
    struct parent parent;
    char name[NAME_SIZE];
    const char *device = base_name(event->devpath);
    if (!find_parent(event->devpath, &parent))
        return;
    add_link(links, "/dev/block/%s/%s/%s", parent.type, parent.name, device);
    if (*event->partname)
        add_link(links, "/dev/block/%s/%s/by-name/%s", parent.type, parent.name,
                 android_name(event->partname, name));
    if (event->partition >= 0)
        add_link(links, "/dev/block/%s/%s/by-num/p%d", parent.type, parent.name, event->partition);
    if (!is_boot_device(manager, parent.name))
        return;
    add_link(links, "/dev/block/by-name/%s", *event->partname ? name : device);
    if (!*event->partname)
        add_mapped_names(manager, device, links);
}

static void add_escaped_link(struct vector *links, const char *folder, const char *name)
{
    AUTO_BUFFER struct buffer escaped = { 0 };
    name_escape(name, &escaped);
    if (escaped.length > 0 && escaped.length < NAME_SIZE)
        add_link(links, "%s/%s", folder, escaped.data);
}

static const char *attribute_of(const char *devpath, const char *name, char value[NAME_SIZE])
{
    char path[PATH_MAX];
    FORMAT(path, "/sys%s/%s", devpath, name);
    attribute_read_at(AT_FDCWD, path, value, NAME_SIZE);
    return value;
}

/* A drive tells of a medium only if it is asked, and learns its size only when it is opened. */
static void look_after_medium(const struct uevent *event, const char *node)
{
    char value[NAME_SIZE], path[PATH_MAX];
    if (!strstr(attribute_of(event->devpath, "events", value), "media_change") ||
        !equal(attribute_of(event->devpath, "removable", value), "1") ||
        after_prefix(base_name(node), "fd"))
        return;
    if (equal(attribute_of(event->devpath, "events_poll_msecs", value), "-1") &&
        equal(attribute_of("/module/block", "parameters/events_dfl_poll_msecs", value), "0") &&
        FORMAT(path, "/sys%s/events_poll_msecs", event->devpath))
        attribute_write(path, MEDIUM_POLL_MS);
    AUTO_CLOSE int fd = open(node, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
}

static void list_probed_links(const struct manager *manager, const struct uevent *event,
                              struct description *description, struct vector *links)
{
    const char *devpath = event->devpath, *device = base_name(devpath);
    char value[NAME_SIZE];
    struct block_identity identity;
    if (after_prefix(device, "dm-")) {
        /* Some kernels announce the device before its attributes are there. */
        char path[PATH_MAX];
        FORMAT(path, "/sys%s/dm/name", devpath);
        path_wait(path, ATTRIBUTE_TIMEOUT_NS);
        add_escaped_link(links, "/dev/block/mapper", attribute_of(devpath, "dm/name", value));
        add_escaped_link(links, "/dev/mapper", value);
        add_escaped_link(links, "/dev/block/mapper/by-uuid",
                         attribute_of(devpath, "dm/uuid", value));
    }
    if (!IS_ONE_OF(attribute_of(devpath, "queue/zoned", value), "", "none"))
        add_link(links, "/dev/block/by-name/zoned_device");
    if (!manager->probes_disks)
        return;
    const char *boot_partition = property(manager, "ro.boot.boot_part_uuid");
    if (boot_partition && *event->partname && block_shares_disk_with(device, boot_partition))
        add_link(links, "/dev/block/by-name/%s", android_name(event->partname, value));
    bool is_readable = block_identify(device, &identity) == 0;
    if (manager->is_linux || manager->rules.serves_libudev)
        describe_disk(description, is_readable ? &identity : NULL);
    if (!is_readable)
        return;
    add_escaped_link(links, "/dev/disk/by-label", identity.label);
    add_escaped_link(links, "/dev/disk/by-uuid", identity.uuid);
    add_escaped_link(links, "/dev/disk/by-partlabel", identity.partition_label);
    add_escaped_link(links, "/dev/disk/by-partuuid", identity.partition_uuid);
}

static size_t rule_for_links(const struct manager *manager, const struct vector *links,
                             size_t first, size_t rule)
{
    for (size_t i = first; i < links->count; i++)
        rule = rule_for_path(manager, links->items[i], rule);
    return rule;
}

static const char *node_of(const struct uevent *event, char node[NODE_PATH_SIZE])
{
    JOIN_INTO(node, NODE_PATH_SIZE, "/dev/block/", base_name(event->devpath));
    return node;
}

void block_links_probe(struct manager *manager, struct block_facts *facts)
{
    struct description *description = &facts->description;
    struct vector *links = &facts->links;
    char text[UEVENT_SIZE_MAX], node[NODE_PATH_SIZE], alias[NODE_PATH_SIZE];
    struct uevent event;
    facts->exists = uevent_from_sysfs(&event, description->event->devpath, text);
    if (!facts->exists)
        return;
    node_of(&event, node);
    JOIN(alias, "/dev/", event.devname);
    if (manager->is_linux)
        look_after_medium(&event, node);
    block_links_list(manager, &event, links);
    size_t plain_count = links->count;
    facts->plain_rule = rule_for_links(
        manager, links, 0, rule_for_path(manager, node, rule_for_path(manager, alias, 0)));
    list_probed_links(manager, &event, description, links);
    size_t unlisted_end = links->count;
    vector_each(char, link, &description->links)
        add_link(links, "%s", link);
    for (size_t i = plain_count; i < unlisted_end; i++)
        if (!after_prefix(links->items[i], "/dev/block/"))
            describe_link(description, "%s", (char *)links->items[i]);
    facts->rule = rule_for_links(manager, links, plain_count, facts->plain_rule);
    device_apply_property_rules(manager, description);
}

/* The owner changes only when the rule does, as it may have been changed on purpose since. */
static void apply_rule(struct manager *manager, const struct block_facts *facts, const char *node)
{
    struct device *device = registry_find(manager, facts->description.event);
    size_t probed_rule = facts->rule != facts->plain_rule ? facts->rule : 0;
    if (!device || device->probed_rule == probed_rule)
        return;
    device->probed_rule = probed_rule;
    if (facts->rule > 0)
        rule_apply_to_node(manager, facts->rule, node);
    else if (chmod(node, 0600) == 0)
        (void)!chown(node, 0, 0);
}

void block_links_apply(struct manager *manager, struct block_facts *facts)
{
    char node[NODE_PATH_SIZE];
    apply_rule(manager, facts, node_of(facts->description.event, node));
    links_release(manager, node, &facts->links);
    vector_each(char, link, &facts->links)
        link_claim(manager, link, node);
    if (manager->rules.serves_libudev)
        device_publish(manager, &facts->description, node);
}

void block_facts_free(struct block_facts *facts)
{
    vector_free_items(&facts->links);
    description_free(&facts->description);
}
