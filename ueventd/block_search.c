/* Finding a block device by a label or a UUID. */
#include <strings.h>
#include <sys/socket.h>

#include "disk_calls.h"
#include "lib/clock.h"
#include "lib/files.h"
#include "lib/strings.h"
#include "ueventd/block.h"

#define RETRY_NS (100 * MILLISECOND)

static const char *const tags[] = { "LABEL=", "UUID=", "PARTLABEL=", "PARTUUID=" };

bool block_is_tag(const char *text)
{
    for (size_t i = 0; i < ARRAY_SIZE(tags); i++)
        if (after_prefix(text, tags[i]))
            return true;
    return false;
}

static bool has_tag(const struct block_identity *identity, const char *tag)
{
    const char *values[] = { identity->label, identity->uuid, identity->partition_label,
                             identity->partition_uuid };
    for (size_t i = 0; i < ARRAY_SIZE(tags); i++) {
        const char *wanted = after_prefix(tag, tags[i]);
        if (wanted)
            return *wanted && (ends_with(tags[i], "UUID=") ? strcasecmp(wanted, values[i])
                                                           : strcmp(wanted, values[i])) == 0;
    }
    return false;
}

/* Sends the device's name if it has the tag, and else an empty one. */
static void check_device(const char *name, const char *tag, int answers)
{
    struct block_identity identity;
    /* A mapping shows the same file system as the device below it, and is the one to use. */
    bool matches = block_identify(name, &identity) == 0 && has_tag(&identity, tag) &&
                   (after_prefix(tag, "PART") || !block_is_held(name));
    send(answers, matches ? name : "", matches ? strlen(name) + 1 : 1, MSG_NOSIGNAL);
}

static void check_disk(const char *disk, void *tag, int answers)
{
    AUTO_STRINGS struct vector partitions = { 0 };
    check_device(disk, tag, answers);
    block_list_partitions(disk, &partitions);
    vector_each(char, name, &partitions)
        check_device(name, tag, answers);
}

static int search(const char *tag, char *path, size_t size)
{
    AUTO_FOLDER struct folder disks;
    AUTO_BUFFER struct buffer names = { 0 };
    int result = -ENOENT;
    folder_open(&disks, AT_FDCWD, "/sys/block");
    for (const char *disk; (disk = folder_next(&disks));)
        if (disk_has_medium(disk))
            disk_call(disk, check_disk, (void *)tag, &names);
    for (size_t at = 0; at < names.length; at += strlen(names.data + at) + 1) {
        if (!names.data[at])
            continue;
        if (result == 0)
            return -ENOTUNIQ;
        result = block_node_of(names.data + at, path, size);
    }
    return names.failed ? -ENOMEM : result;
}

int block_find(const char *tag, char *path, size_t size)
{
    int result;
    /* The first stage, which is PID 1, has drivers to load between its own tries. */
    while ((result = search(tag, path, size)) == -ENOENT && getpid() != 1 &&
           disk_calls_are_pending())
        sleep_ns(RETRY_NS);
    return result;
}
