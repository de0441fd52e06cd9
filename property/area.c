#include "property/area.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>

#define FILE_SIZE_MAX (1024 * MIB)

static size_t guarded_size(size_t size)
{
    size_t page = (size_t)getpagesize();
    return (size + page - 1) / page * page + page;
}

void *map_with_guard(int fd, size_t size, bool writable)
{
    void *start = mmap(NULL, guarded_size(size), PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (start == MAP_FAILED)
        return NULL;
    int protection = PROT_READ | (writable ? PROT_WRITE : 0);
    if (mmap(start, size, protection, MAP_SHARED | MAP_FIXED, fd, 0) != MAP_FAILED)
        return start;
    unmap_with_guard(start, size);
    return NULL;
}

void unmap_with_guard(void *start, size_t size)
{
    if (start)
        munmap(start, guarded_size(size));
}

int map_trusted_file(const char *path, void **start, size_t *size)
{
    struct stat status;
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
    if (fd < 0 || fstat(fd, &status) < 0)
        return -errno;
    if (S_ISDIR(status.st_mode))
        return -EISDIR;
    bool trusted_owner = status.st_uid == 0 ? status.st_gid == 0 : status.st_uid == geteuid();
    if (!trusted_owner || (status.st_mode & (S_IWGRP | S_IWOTH)))
        return -EPERM;
    if (status.st_size == 0 || (uint64_t)status.st_size > FILE_SIZE_MAX)
        return -EBADMSG;
    *size = (size_t)status.st_size;
    *start = map_with_guard(fd, *size, false);
    return *start ? 0 : -errno;
}

int area_open(struct area *area, const char *path)
{
    void *start = NULL;
    size_t size = 0;
    int error = map_trusted_file(path, &start, &size);
    if (!start)
        return error < 0 ? error : -EIO;
    struct area_header *header = start;
    if (size < sizeof(*header) + AREA_FIRST_OBJECT || header->magic != AREA_MAGIC ||
        header->version != AREA_VERSION) {
        unmap_with_guard(start, size);
        return -EBADMSG;
    }
    *area = (struct area){ header, (uint32_t)(size - sizeof(*header)) };
    return 0;
}

void area_close(struct area *area)
{
    unmap_with_guard(area->header, sizeof(*area->header) + area->data_size);
    area->header = NULL;
}

/*
 * Objects are appended, so a sound link leads forward: that rules out cycles. An object that
 * starts inside the file ends in the guard page at the latest.
 */
static inline uint32_t follow(const struct area *area, uint32_t from, const _Atomic uint32_t *link)
{
    uint32_t to = atomic_load_explicit(link, memory_order_acquire) & ~3U;
    return to > from && to < area->data_size ? to : 0;
}

static inline const struct area_node *node_at(const struct area *area, uint32_t offset)
{
    return (const struct area_node *)(area->header->data + offset);
}

static const struct area_record *record_of(const struct area *area, uint32_t node)
{
    uint32_t offset = follow(area, node, &node_at(area, node)->record);
    return offset ? (const struct area_record *)(area->header->data + offset) : NULL;
}

/* The segment holds no NUL, so the comparison stops at the guard page. */
static inline int compare_segment(const char *segment, uint32_t length,
                                  const struct area_node *node)
{
    if (length != node->length)
        return length < node->length ? -1 : 1;
    for (uint32_t i = 0; i < length; i++)
        if (segment[i] != node->segment[i])
            return (unsigned char)segment[i] - (unsigned char)node->segment[i];
    return 0;
}

const struct area_record *area_find(const struct area *area, const char *name)
{
    for (uint32_t offset = 0;;) {
        uint32_t length = 0;
        while (name[length] && name[length] != '.')
            length++;
        offset = follow(area, offset, &node_at(area, offset)->child);
        while (offset) {
            const struct area_node *node = node_at(area, offset);
            int order = compare_segment(name, length, node);
            if (order == 0)
                break;
            offset = follow(area, offset, order < 0 ? &node->left : &node->right);
        }
        if (!offset)
            return NULL;
        if (!name[length])
            return record_of(area, offset);
        name += length + 1;
    }
}

uint32_t area_read(const struct area *area, const struct area_record *record,
                   char value[PROPERTY_VALUE_SIZE])
{
    for (;;) {
        uint32_t serial = atomic_load_explicit(&record->serial, memory_order_acquire);
        uint32_t length = MIN(serial >> SERIAL_LENGTH_SHIFT, PROPERTY_VALUE_SIZE - 1);
        const char *from =
            serial & SERIAL_DIRTY ? area->header->data + AREA_BACKUP_OFFSET : record->value;
        memcpy(value, from, length);
        value[length] = '\0';
        atomic_thread_fence(memory_order_acquire);
        if (serial == atomic_load_explicit(&record->serial, memory_order_relaxed))
            return length << SERIAL_LENGTH_SHIFT | (serial & ((1U << SERIAL_LENGTH_SHIFT) - 1));
    }
}

const char *area_value(const struct area *area, const struct area_record *record,
                       char scratch[PROPERTY_VALUE_SIZE], uint32_t *serial)
{
    uint32_t word = area_read(area, record, scratch);
    if (serial)
        *serial = word;
    if (!(word & SERIAL_LONG) || !after_prefix(record->name, "ro."))
        return scratch;
    uint64_t offset =
        (uint64_t)((const char *)record - area->header->data) + record->long_value_distance;
    return offset < area->data_size ? area->header->data + offset : scratch;
}

/* The trees are unbalanced, so recursion could go thousands deep. */
struct walk {
    struct step {
        uint32_t node, parent;
    } * steps;
    size_t count, capacity;
    uint32_t budget; /* damaged links could share nodes, and make the walk exponential */
};

/* Pushes the node behind `link` and its chain of left siblings. */
static int descend(const struct area *area, struct walk *walk, uint32_t from,
                   const _Atomic uint32_t *link, uint32_t parent)
{
    for (uint32_t node = follow(area, from, link); node;
         node = follow(area, node, &node_at(area, node)->left)) {
        if (walk->budget-- == 0)
            return -EBADMSG;
        if (walk->count == walk->capacity) {
            walk->capacity = walk->capacity * 2 + 64;
            struct step *steps = realloc(walk->steps, walk->capacity * sizeof(*steps));
            if (!steps)
                return -ENOMEM;
            walk->steps = steps;
        }
        walk->steps[walk->count++] = (struct step){ node, parent };
    }
    return 0;
}

int area_walk(const struct area *area, area_visitor *visit, void *context)
{
    struct walk walk = { .budget = area->data_size / sizeof(struct area_node) };
    int error = descend(area, &walk, 0, &node_at(area, 0)->child, 0);
    while (error == 0 && walk.count > 0) {
        struct step step = walk.steps[--walk.count];
        const struct area_node *node = node_at(area, step.node);
        uint32_t self = visit(step.node, record_of(area, step.node), step.parent, context);
        error = descend(area, &walk, step.node, &node->right, step.parent);
        if (error == 0)
            error = descend(area, &walk, step.node, &node->child, self);
    }
    free(walk.steps);
    return error;
}
