#include "prober.h"

#include <sys/file.h>
#include <sys/socket.h>

#include "lib/files.h"
#include "lib/strings.h"
#include "ueventd/block.h"

/* An answer is this, and then strings that each start with one of the letters below. */
struct answer_header {
    bool exists;
    size_t plain_rule, rule;
};

enum {
    ITEM_LINK = 'L',
    ITEM_LISTED_LINK = 'S',
    ITEM_PROPERTY = 'E',
    ITEM_TAG = 'G'
};

/*
 * A program that partitions or formats a disk keeps readers away with an exclusive flock on the
 * whole disk's node. Under devtmpfs there are two such nodes.
 */
static int open_locked(const char *folder, const char *disk)
{
    char path[PATH_MAX];
    struct stat status;
    FORMAT(path, "%s/%s", folder, disk);
    int fd = lstat(path, &status) == 0 && S_ISBLK(status.st_mode)
                 ? open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC)
                 : -1;
    if (fd >= 0)
        flock(fd, LOCK_SH);
    return fd;
}

/* To hold a mapping or an array open would keep it from being taken down. */
static bool may_be_locked(const char *disk)
{
    return !after_prefix(disk, "dm-") && !after_prefix(disk, "md") && !after_prefix(disk, "drbd");
}

static void examine(struct manager *manager, struct block_facts *facts, bool was_written)
{
    const struct uevent *event = facts->description.event;
    char disk[DISK_NAME_SIZE];
    uevent_disk_name(event, disk);
    bool locks = manager->follows_writes && may_be_locked(disk) && disk_has_medium(disk);
    AUTO_CLOSE int own = locks ? open_locked("/dev/block", disk) : -1;
    AUTO_CLOSE int kernels = locks ? open_locked("/dev", disk) : -1;
    /* A partition has a cache of its own, so it sees only what has reached the disk. */
    if (was_written)
        fsync(own);
    if (was_written && manager->is_linux && event->partition < 0 && !after_prefix(disk, "dm-"))
        block_update_partitions(disk);
    block_links_probe(manager, facts);
}

static void add_items(struct buffer *answer, char kind, const struct vector *items)
{
    vector_each(char, item, items)
        buffer_printf(answer, "%c%s%c", kind, item, 0);
}

static bool send_answer(int channel, const struct block_facts *facts)
{
    AUTO_BUFFER struct buffer answer = { 0 };
    struct answer_header header = { facts->exists, facts->plain_rule, facts->rule };
    buffer_append(&answer, &header, sizeof(header));
    add_items(&answer, ITEM_LINK, &facts->links);
    add_items(&answer, ITEM_LISTED_LINK, &facts->description.links);
    add_items(&answer, ITEM_PROPERTY, &facts->description.properties);
    add_items(&answer, ITEM_TAG, &facts->description.tags);
    return !answer.failed && send(channel, answer.data, answer.length, MSG_NOSIGNAL) > 0;
}

/* A request is a byte that says whether the device was written to, and the event's fields. */
void prober_run(struct manager *manager, int channel)
{
    char request[UEVENT_SIZE_MAX + PATH_MAX];
    bool goes_on = true;
    for (ssize_t size; goes_on && (size = recv(channel, request, sizeof(request) - 1, 0)) > 0;) {
        struct uevent event;
        struct block_facts facts = { .description.event = &event };
        uevent_parse(&event, request + 1, (size_t)size - 1, '\0');
        examine(manager, &facts, request[0]);
        goes_on = send_answer(channel, &facts);
        block_facts_free(&facts);
    }
    _exit(EXIT_SUCCESS);
}

void prober_ask(int channel, const struct uevent *event, bool was_written)
{
    struct iovec parts[] = { { &(char){ was_written }, 1 },
                             { (void *)event->fields, event->length } };
    if (sendmsg(channel, &(struct msghdr){ .msg_iov = parts, .msg_iovlen = 2 }, MSG_NOSIGNAL) < 0)
        shutdown(channel, SHUT_WR);
}

static bool take_item(struct block_facts *facts, char *item)
{
    struct description *description = &facts->description;
    if (*item == ITEM_LISTED_LINK)
        return vector_push(&description->links, item + 1);
    if (*item == ITEM_PROPERTY)
        return vector_push(&description->properties, item + 1);
    if (*item == ITEM_TAG)
        return vector_push(&description->tags, item + 1);
    char *link = strdup(item + 1);
    if (link && vector_push(&facts->links, link))
        return true;
    free(link);
    return false;
}

int prober_parse_answer(const void *bytes, size_t size, struct block_facts *facts)
{
    struct answer_header header;
    if (size < sizeof(header))
        return -ECHILD;
    char *answer = arena_alloc(&facts->description.arena, size + 1);
    if (!answer)
        return -ENOMEM;
    memcpy(answer, bytes, size);
    memcpy(&header, answer, sizeof(header));
    facts->exists = header.exists;
    facts->plain_rule = header.plain_rule;
    facts->rule = header.rule;
    for (char *item = answer + sizeof(header); item < answer + size; item += strlen(item) + 1)
        if (!take_item(facts, item))
            return -ENOMEM;
    return 0;
}
