#include "init/storage/release.h"

#include <fcntl.h>
#include <limits.h>
#include <linux/dm-ioctl.h>
#include <linux/loop.h>
#include <linux/major.h>
#include <linux/raid/md_u.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>
#include <sys/vfs.h>

#include "lib/clock.h"
#include "lib/files.h"
#include "lib/security.h"
#include "lib/strings.h"
#include "ueventd/block.h"

#ifndef FIFREEZE
#define FIFREEZE _IOWR('X', 119, int)
#endif
#define STACK_DEPTH_MAX 16
#define FORCE_TIMEOUT_NS (2 * SECOND)

static int block_attribute(const char *name, const char *attribute, char value[PATH_MAX])
{
    static int is_forbidden = -1;
    char path[PATH_MAX];
    if (is_forbidden < 0)
        is_forbidden = security_forbids(NULL, "u:object_r:sysfs:s0", "file", "read");
    /* Of its attributes, Android's policy lets init read only the mapper's and zram's. */
    if (is_forbidden && !after_prefix(name, "dm-") && !after_prefix(name, "zram"))
        return -EACCES;
    FORMAT(path, "/sys/class/block/%s/%s", name, attribute);
    return attribute_read_at(AT_FDCWD, path, value, PATH_MAX);
}

bool mount_is_dirty(const struct mount_entry *mount)
{
    return list_has(mount->super_options, "rw") && !mount_is_in_memory(mount) &&
           (major(mount->device) != 0 || after_prefix(mount->source, "/dev/") ||
            mount_is_served(mount) ||
            IS_ONE_OF(mount->type, "overlay", "ubifs", "jffs2", "yaffs2", "zfs", "ecryptfs",
                      "virtiofs"));
}

struct descent {
    const struct mount_table *table;
    unsigned depth;
};

static bool mount_rests(struct descent descent, const struct mount_entry *mount);

static bool path_rests(const char *path, const void *descent_pointer)
{
    const struct descent *descent = descent_pointer;
    const struct mount_entry *holder = mount_holding(descent->table, path);
    return holder && mount_rests(*descent, holder);
}

static bool device_rests(struct descent descent, const char *name)
{
    char path[PATH_MAX], text[PATH_MAX];
    FORMAT(path, "/sys/class/block/%s", name);
    if (++descent.depth > STACK_DEPTH_MAX || link_read_at(AT_FDCWD, path, text, sizeof(text)) < 0)
        return false;
    /* The last two are iSCSI and NVMe over a network. */
    if (after_prefix(name, "nbd") || after_prefix(name, "ublkb") || strstr(text, "/session") ||
        strstr(text, "/nvme-fabrics/"))
        return true;
    if (block_attribute(name, "partition", path) > 0) {
        *strrchr(text, '/') = '\0';
        return device_rests(descent, base_name(text));
    }
    if (block_attribute(name, "loop/backing_file", text) > 0)
        return path_rests(text, &descent);
    if (block_attribute(name, "backing_dev", text) > 0)
        return device_rests(descent, base_name(text));

    AUTO_FOLDER struct folder below;
    FORMAT(path, "/sys/class/block/%s/slaves", name);
    folder_open(&below, AT_FDCWD, path);
    for (const char *slave; (slave = folder_next(&below));)
        if (device_rests(descent, slave))
            return true;
    return false;
}

static bool mount_rests(struct descent descent, const struct mount_entry *mount)
{
    char name[64];
    if (++descent.depth > STACK_DEPTH_MAX)
        return false;
    /* A root on the network was there before any service. */
    if (mount_is_served(mount))
        return !equal(mount->path, "/") || after_prefix(mount->type, "fuse");
    if (block_name_of(mount->device, name, sizeof(name)) == 0)
        return device_rests(descent, name);
    return after_prefix(mount->source, "/dev/") ? device_rests(descent, base_name(mount->source))
                                                : overlay_has_layer(mount, path_rests, &descent);
}

bool mount_rests_on_a_process(const struct mount_table *table, const struct mount_entry *mount)
{
    return mount_rests((struct descent){ table }, mount);
}

bool device_rests_on_a_process(const struct mount_table *table, const char *name)
{
    return device_rests((struct descent){ table }, name);
}

/* A mount of it that no other hides, or NULL. */
static const struct mount_entry *way_into(const struct mount_table *table, dev_t file_system)
{
    mount_each(entry, table)
        if (entry->device == file_system && mount_at(table, entry->path) == entry)
            return entry;
    return NULL;
}

/* An overlay's options may name paths that are gone, but it reports its upper layer's size. */
bool overlay_may_write_to(const struct mount_table *table, dev_t file_system)
{
    const struct mount_entry *layer = way_into(table, file_system);
    mount_each(entry, table) {
        struct statfs own, overlays;
        if (!equal(entry->type, "overlay") || !mount_is_dirty(entry) ||
            entry->device == file_system)
            continue;
        const struct mount_entry *overlay = way_into(table, entry->device);
        if (!layer || !overlay || statfs(layer->path, &own) < 0 ||
            statfs(overlay->path, &overlays) < 0 ||
            (own.f_blocks == overlays.f_blocks && own.f_bsize == overlays.f_bsize))
            return true;
    }
    return false;
}

static int open_root_of(const struct mount_entry *mount)
{
    return mount ? open(mount->path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC) : -1;
}

bool release_by_sync(const struct mount_table *table, dev_t file_system)
{
    AUTO_CLOSE int fd = open_root_of(way_into(table, file_system));
    syncfs(fd);
    return false;
}

static bool lies_on_served(const struct mount_table *table, const struct mount_entry *mount)
{
    mount_each(entry, table)
        if (entry != mount && !equal(entry->path, "/") &&
            path_is_within(mount->path, entry->path) && mount_rests_on_a_process(table, entry))
            return true;
    return false;
}

static bool unmount_each(const struct mount_table *table, dev_t file_system, bool only_on_served)
{
    bool changed = false;
    for (size_t i = table->count; i-- > 0;) {
        const struct mount_entry *entry = &table->entries[i];
        if (entry->device == file_system && !equal(entry->path, "/") &&
            mount_at(table, entry->path) == entry &&
            (!only_on_served || lies_on_served(table, entry)))
            changed |= umount2(entry->path, UMOUNT_NOFOLLOW) == 0;
    }
    return changed;
}

bool release_mounts_on_served(const struct mount_table *table, dev_t file_system)
{
    return unmount_each(table, file_system, true);
}

bool release_file_system(const struct mount_table *table, dev_t file_system)
{
    const struct mount_entry *entry = way_into(table, file_system);
    bool is_dirty = entry && mount_is_dirty(entry);
    int error =
        is_dirty ? or_errno(mount(NULL, entry->path, NULL, MS_REMOUNT | MS_RDONLY, NULL)) : 0;
    if (error == -EBUSY)
        return release_by_sync(table, file_system);
    return unmount_each(table, file_system, false) || (is_dirty && error == 0);
}

static bool is_still_dirty(dev_t file_system)
{
    AUTO_MOUNTS struct mount_table table = { 0 };
    bool is_dirty = mount_table_read(&table) < 0;
    mount_each(entry, &table)
        is_dirty |= entry->device == file_system && mount_is_dirty(entry);
    return is_dirty;
}

/* A file stays open for writing, such as the image that the root is in. */
bool release_by_force(const struct mount_table *table, dev_t file_system)
{
    AUTO_CLOSE int fd = open_root_of(way_into(table, file_system));
    int64_t deadline_ns = now_ns() + FORCE_TIMEOUT_NS;
    if (attribute_write("/proc/sysrq-trigger", "u") == 0)
        while (is_still_dirty(file_system) && now_ns() < deadline_ns)
            sleep_ns(10 * MILLISECOND);
    /* The kernel shows it as read-only before it is done, and this waits for the rest. */
    syncfs(fd);
    return !is_still_dirty(file_system) || ioctl(fd, (int)FIFREEZE, 0) == 0;
}

static bool is_in_table(const struct mount_table *table, const char *name)
{
    char text[PATH_MAX];
    dev_t device;
    if (block_attribute(name, "dev", text) <= 0 || !parse_device_number(text, &device))
        return false;
    mount_each(entry, table)
        if (entry->device == device || (entry->source[0] == '/' && major(entry->device) == 0 &&
                                        equal(base_name(entry->source), name)))
            return true;
    return false;
}

static bool reveal(const char *name)
{
    char node[PATH_MAX], target[PATH_MAX];
    struct block_identity found;
    if (block_attribute(name, "size", node) <= 0 || equal(node, "0") || block_is_held(name) ||
        block_node_of(name, node, sizeof(node)) < 0)
        return false;
    AUTO_CLOSE int fd = open(node, O_RDONLY | O_EXCL | O_NONBLOCK | O_CLOEXEC);
    if (fd >= 0 || errno != EBUSY || block_probe(node, &found) < 0 || !found.type)
        return false;
    FORMAT(target, "/dev/.unmounting-%s", name);
    mkdir(target, 0700);
    /* ext4's driver may hold an older kind under its own name. */
    return mount(node, target, found.type, MS_SILENT, NULL) == 0 ||
           (after_prefix(found.type, "ext") && mount(node, target, "ext4", MS_SILENT, NULL) == 0);
}

bool reveal_file_systems(const struct mount_table *table)
{
    AUTO_FOLDER struct folder devices;
    bool changed = false;
    folder_open(&devices, AT_FDCWD, "/sys/class/block");
    for (const char *name; (name = folder_next(&devices));)
        changed |= !is_in_table(table, name) && reveal(name);
    return changed;
}

bool device_is_stacked(const char *name)
{
    char text[PATH_MAX];
    return block_attribute(name, "loop/backing_file", text) > 0 ||
           block_attribute(name, "dm/name", text) > 0 ||
           (block_attribute(name, "md/level", text) > 0) ||
           (block_attribute(name, "disksize", text) > 0 && !equal(text, "0"));
}

static bool remove_mapping(const char *mapping)
{
    struct dm_ioctl request = { .version = { DM_VERSION_MAJOR }, .data_size = sizeof(request) };
    AUTO_CLOSE int control = misc_device_open("device-mapper");
    return COPY(request.name, mapping) && ioctl(control, (int)DM_DEV_REMOVE, &request) == 0;
}

bool release_device(const char *name)
{
    char text[PATH_MAX];
    if (block_attribute(name, "dm/name", text) > 0)
        return remove_mapping(text);
    if (after_prefix(name, "zram"))
        return FORMAT(text, "/sys/class/block/%s/reset", name) && attribute_write(text, "1") == 0;

    /* Exclusive, as a loop device that is in use would seem to let go. */
    AUTO_CLOSE int fd = block_node_of(name, text, sizeof(text)) < 0
                            ? -1
                            : open(text, O_RDONLY | O_EXCL | O_CLOEXEC);
    fsync(fd);
    ioctl(fd, after_prefix(name, "loop") ? LOOP_CLR_FD : STOP_ARRAY, 0);
    close_fd(&fd);
    return !device_is_stacked(name);
}
