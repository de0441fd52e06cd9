#include "ueventd/block.h"

#include <fcntl.h>
#include <limits.h>
#include <linux/fs.h>
#include <strings.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "lib/files.h"
#include "lib/strings.h"
#include "lib/text.h"
#include "on_disk.h"
#include "ueventd/modules.h"

static int class_attribute(const char *class, const char *device, const char *name, char value[64])
{
    char path[PATH_MAX];
    FORMAT(path, "/sys/class/%s/%s/%s", class, device, name);
    return attribute_read_at(AT_FDCWD, path, value, 64);
}

static int ensure_node(const char *class, const char *name, mode_t type, const char *path)
{
    char text[64];
    dev_t device;
    int error = class_attribute(class, name, "dev", text);
    if (error < 0)
        return error;
    if (!parse_device_number(text, &device))
        return -ENODEV;
    make_parents(path, 0755);
    return mknod(path, type | 0600, device) < 0 && errno != EEXIST ? -errno : 0;
}

int block_node_of(const char *name, char *path, size_t size)
{
    return string_format(path, size, "/dev/block/%s", name)
               ? ensure_node("block", name, S_IFBLK, path)
               : -ENAMETOOLONG;
}

int block_name_of(dev_t device, char *name, size_t size)
{
    char path[48], target[PATH_MAX];
    FORMAT(path, "/sys/dev/block/%u:%u", major(device), minor(device));
    int error = link_read_at(AT_FDCWD, path, target, sizeof(target));
    return error < 0 ? error : string_copy(name, size, base_name(target)) ? 0 : -ENAMETOOLONG;
}

int misc_device_open(const char *name)
{
    char path[128];
    FORMAT(path, "/dev/%s", name);
    int error = ensure_node("misc", name, S_IFCHR, path);
    if (error == -ENOENT && module_request(equal(name, "device-mapper") ? "dm_mod" : "loop"))
        error = ensure_node("misc", name, S_IFCHR, path);
    return error < 0 ? error : or_errno(open(path, O_RDWR | O_CLOEXEC));
}

int block_probe(const char *path, struct block_identity *identity)
{
    *identity = (struct block_identity){ 0 };
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    AUTO_FREE unsigned char *bytes = fd < 0 ? NULL : calloc(1, PROBE_SIZE);
    ssize_t count = bytes ? read(fd, bytes, PROBE_SIZE) : -1;
    if (count < 0)
        return -errno;
    superblock_identify(bytes, identity);
    if (identity->type && ends_with(identity->type, "fat"))
        fat_read_label(fd, bytes, identity);
    return 0;
}

static int open_disk(const char *name, unsigned *sector_size)
{
    char path[PATH_MAX];
    int fd = block_node_of(name, path, sizeof(path)) < 0
                 ? -1
                 : open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (ioctl(fd, BLKSSZGET, sector_size) < 0)
        *sector_size = 512;
    return fd;
}

static int open_disk_of(const char *partition, unsigned *sector_size)
{
    char path[PATH_MAX], target[PATH_MAX];
    FORMAT(path, "/sys/class/block/%s", partition);
    char *slash =
        link_read_at(AT_FDCWD, path, target, sizeof(target)) == 0 ? strrchr(target, '/') : NULL;
    if (!slash)
        return -ENOENT;
    *slash = '\0';
    return open_disk(base_name(target), sector_size);
}

static bool read_number(const char *name, const char *attribute, int64_t max, int64_t *number)
{
    char value[64];
    return class_attribute("block", name, attribute, value) > 0 &&
           parse_integer(value, 10, 0, max, number);
}

/* False for what is no partition. Its name is kept in `event`. */
static bool read_partition(const char *name, struct kernel_partition *partition, char event[KIB])
{
    char path[PATH_MAX];
    int64_t number, start, size;
    if (!read_number(name, "partition", INT_MAX, &number) ||
        !read_number(name, "start", INT64_MAX / 512, &start) ||
        !read_number(name, "size", INT64_MAX / 512, &size))
        return false;
    FORMAT(path, "/sys/class/block/%s/uevent", name);
    char *line =
        attribute_read_at(AT_FDCWD, path, event, KIB) > 0 ? strstr(event, "\nPARTNAME=") : NULL;
    if (line)
        *strchrnul(line + 1, '\n') = '\0';
    *partition = (struct kernel_partition){ (unsigned)number, (uint64_t)start * 512,
                                            line ? line + strlen("\nPARTNAME=") : NULL,
                                            (uint64_t)size * 512 };
    return true;
}

/* Does nothing for what is no partition. */
static void identify_partition(const char *name, struct block_identity *identity)
{
    char event[KIB];
    struct kernel_partition partition;
    if (!read_partition(name, &partition, event))
        return;
    unsigned sector_size = 512;
    AUTO_CLOSE int disk = open_disk_of(name, &sector_size);
    partition_identify(disk, sector_size, &partition, identity);
}

void block_list_partitions(const char *disk, struct vector *names)
{
    char path[PATH_MAX];
    FORMAT(path, "/sys/class/block/%s", disk);
    folder_list(path, names);
    for (size_t i = names->count; i-- > 0;) {
        if (!after_prefix(names->items[i], disk)) {
            free(names->items[i]);
            vector_remove(names, i);
        }
    }
}

/*
 * To read a table, the kernel removes all partitions and adds them again. A program that opens one
 * just then would fail, or make a plain file in its place. So a table that it has is not read
 * again.
 */
void block_update_partitions(const char *disk)
{
    AUTO_STRINGS struct vector names = { 0 };
    struct arena arena = { 0 };
    struct vector partitions = { 0 };
    unsigned sector_size;
    AUTO_CLOSE int fd = disk_has_medium(disk) ? open_disk(disk, &sector_size) : -1;
    if (fd < 0)
        return;
    block_list_partitions(disk, &names);
    vector_each(char, name, &names) {
        struct kernel_partition *partition = arena_alloc(&arena, sizeof(*partition));
        char *event = arena_alloc(&arena, KIB);
        if (partition && event && read_partition(name, partition, event))
            vector_push(&partitions, partition);
    }
    /* The kernel refuses while a partition is in use, and on a device that takes none. */
    if (names.count == 0 || !partition_table_matches(fd, sector_size, &partitions))
        ioctl(fd, BLKRRPART);
    vector_free(&partitions);
    arena_free(&arena);
}

bool disk_has_medium(const char *name)
{
    int64_t size;
    return read_number(name, "size", INT64_MAX, &size) && size > 0;
}

int block_identify(const char *name, struct block_identity *identity)
{
    char path[PATH_MAX], value[64];
    /* Opening a drive without a medium, or a suspended mapping, would only take time. */
    if (!disk_has_medium(name) ||
        (class_attribute("block", name, "dm/suspended", value) > 0 && equal(value, "1")))
        return -ENOMEDIUM;
    int error = block_node_of(name, path, sizeof(path));
    if (error < 0 || (error = block_probe(path, identity)) < 0)
        return error;
    identify_partition(name, identity);
    return 0;
}

bool block_shares_disk_with(const char *name, const char *partition_uuid)
{
    char path[PATH_MAX];
    AUTO_FOLDER struct folder disk;
    FORMAT(path, "/sys/class/block/%s/..", name);
    folder_open(&disk, AT_FDCWD, path);
    for (const char *sibling; (sibling = folder_next(&disk));) {
        struct block_identity identity = { 0 };
        identify_partition(sibling, &identity);
        if (strcasecmp(identity.partition_uuid, partition_uuid) == 0)
            return true;
    }
    return false;
}

bool block_is_held(const char *name)
{
    char path[PATH_MAX];
    AUTO_FOLDER struct folder holders;
    FORMAT(path, "/sys/class/block/%s/holders", name);
    return folder_open(&holders, AT_FDCWD, path) == 0 && folder_next(&holders);
}

int mtd_number_of(const char *name)
{
    char quoted[128];
    AUTO_BUFFER struct buffer table = { 0 };
    if (!FORMAT(quoted, " \"%s\"", name) || file_read("/proc/mtd", MIB, &table, NULL) < 0)
        return -ENOENT;
    for (char *rest = table.data, *line; (line = strsep(&rest, "\n"));) {
        int number;
        if (ends_with(line, quoted) && after_prefix(line, "mtd") &&
            parse_int(strsep(&line, ":") + strlen("mtd"), 0, INT_MAX, &number))
            return number;
    }
    return -ENOENT;
}

/* 0.1.0's packer put such a file into every image. */
static bool has_only_comments(const struct reader *reader, const char *path)
{
    char real_path[PATH_MAX];
    AUTO_BUFFER struct buffer text = { 0 };
    if (path_in_root(reader->root, path, real_path) < 0 ||
        file_read(real_path, TEXT_FILE_MAX, &text, NULL) < 0)
        return false;
    for (char *rest = text.data, *line; (line = strsep(&rest, "\n"));)
        if (*(line = trim(line)) && *line != '#')
            return false;
    return true;
}

bool default_fstab_path(const struct reader *reader, char *path, size_t size)
{
    static const char *const suffixes[] = { "ro.boot.fstab_suffix", "ro.hardware",
                                            "ro.boot.hardware.platform" };
    static const char *const folders[] = {
        "/odm/etc", "/vendor/etc",         "/system/etc", "/first_stage_ramdisk/system/etc",
        "",         "/first_stage_ramdisk"
    };
    for (size_t i = 0; i < ARRAY_SIZE(suffixes); i++) {
        const char *suffix = reader->properties->get(reader->properties, suffixes[i]);
        for (size_t j = 0; suffix && j < ARRAY_SIZE(folders); j++)
            if (string_format(path, size, "%s/fstab.%s", folders[j], suffix) &&
                exists_in_root(reader, path))
                return true;
    }
    bool has_top = exists_in_root(reader, "/fstab"), has_etc = exists_in_root(reader, "/etc/fstab");
    bool takes_top = has_top && !(has_etc && has_only_comments(reader, "/fstab"));
    return (has_top || has_etc) && string_copy(path, size, takes_top ? "/fstab" : "/etc/fstab");
}
