#include "property/area_writer.h"

#include <fcntl.h>
#include <limits.h>
#include <linux/futex.h>
#include <stdatomic.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "lib/files.h"
#include "property/area_table.h"

#define BACKING_STEP (16 * KIB)
#define SMALL_BACKING_STEP (4 * KIB)
#define TURNS_KEPT 31
#define COUNTER_MASK ((1U << SERIAL_LENGTH_SHIFT) - 1)

/*
 * The area's sibling trees turn into lists when names come in sorted order, and root can overwrite
 * them. So the writer mirrors the trie in treaps of its own, linked by index. Entry 0 is the root.
 */
struct index_entry {
    uint32_t node, record, length;
    uint32_t sides[2], child;
};

struct segment {
    const char *text;
    uint32_t length;
};

static void *object_at(const struct area_writer *writer, uint32_t offset)
{
    return writer->area.header->data + offset;
}

static struct area_node *node_of(const struct area_writer *writer, uint32_t entry)
{
    return object_at(writer, writer->index[entry].node);
}

static inline int compare(const struct area_writer *writer, struct segment segment, uint32_t entry)
{
    uint32_t length = writer->index[entry].length;
    if (segment.length != length)
        return segment.length < length ? -1 : 1;
    const char *known = node_of(writer, entry)->segment;
    for (uint32_t i = 0; i < length; i++)
        if (segment.text[i] != known[i])
            return (unsigned char)segment.text[i] - (unsigned char)known[i];
    return 0;
}

/* A place in the trie: the entry, or else the nearest smaller and larger siblings. */
struct place {
    uint32_t entry, neighbours[2];
    uint32_t depth;
    uint32_t turns; /* the first of those on the way down, a bit each: 1 is to the larger side */
};

static inline struct place index_find(const struct area_writer *writer, uint32_t parent,
                                      struct segment segment)
{
    struct place place = { writer->index[parent].child };
    for (int order; place.entry && (order = compare(writer, segment, place.entry)) != 0;) {
        place.neighbours[order < 0] = place.entry;
        if (place.depth < TURNS_KEPT)
            place.turns |= (uint32_t)(order > 0) << place.depth++;
        place.entry = writer->index[place.entry].sides[order > 0];
    }
    return place;
}

static uint32_t priority(uint32_t entry)
{
    entry *= 0x9e3779b1U;
    return (entry ^ entry >> 15) * 0x85ebca6bU;
}

/* `way` has the turns of the search, with a 1 above the last. They save comparing again. */
static uint32_t treap_insert(struct area_writer *writer, uint32_t top, uint32_t entry,
                             struct segment segment, uint32_t way)
{
    if (!top)
        return entry;
    struct index_entry *index = writer->index;
    bool side = way > 1 ? way & 1 : compare(writer, segment, top) > 0;
    uint32_t below = treap_insert(writer, index[top].sides[side], entry, segment, way >> 1);
    index[top].sides[side] = below;
    if (below != entry || priority(below) <= priority(top))
        return top;
    index[top].sides[side] = index[below].sides[!side];
    index[below].sides[!side] = top;
    return below;
}

static int index_reserve(struct area_writer *writer, uint32_t extra)
{
    if (writer->index_count + extra <= writer->index_capacity)
        return 0;
    uint32_t capacity =
        (writer->index_count + extra) * 3 / 2 + (writer->area.data_size < MIB ? 32 : 512);
    struct index_entry *index = realloc(writer->index, capacity * sizeof(*index));
    if (!index)
        return -ENOMEM;
    writer->index = index;
    writer->index_capacity = capacity;
    return 0;
}

static uint32_t index_add(struct area_writer *writer, uint32_t parent, uint32_t node,
                          struct segment segment, struct place place)
{
    uint32_t entry = writer->index_count++;
    writer->index[entry] = (struct index_entry){ .node = node, .length = segment.length };
    writer->index[parent].child = treap_insert(writer, writer->index[parent].child, entry, segment,
                                               place.turns | 1U << place.depth);
    return entry;
}

static struct segment first_segment(const char *name)
{
    uint32_t length = 0;
    while (name[length] && name[length] != '.')
        length++;
    return (struct segment){ name, length };
}

/* Follows `*name` as far as it is known, and leaves the rest there: NULL if there is none. */
static struct place find_deepest(const struct area_writer *writer, const char **name)
{
    for (uint32_t parent = 0;;) {
        struct segment segment = first_segment(*name);
        struct place place = index_find(writer, parent, segment);
        if (!place.entry) {
            place.entry = parent;
            return place;
        }
        parent = place.entry;
        *name = (*name)[segment.length] ? *name + segment.length + 1 : NULL;
        if (!*name)
            return place;
    }
}

struct area_record *area_writer_find(const struct area_writer *writer, const char *name)
{
    uint32_t record = writer->index[find_deepest(writer, &name).entry].record;
    return !name && record ? object_at(writer, record) : NULL;
}

/* Touching a hole in a full file system would be a SIGBUS. */
static int back_with_memory(struct area_writer *writer, size_t data_bytes)
{
    size_t end = sizeof(struct area_header) + data_bytes;
    if (end <= writer->backed)
        return 0;
    size_t step = writer->area.data_size < MIB ? SMALL_BACKING_STEP : BACKING_STEP;
    end = MIN((end + step - 1) / step * step, sizeof(struct area_header) + writer->area.data_size);
    while (fallocate(writer->fd, 0, writer->backed, (off_t)(end - writer->backed)) < 0 &&
           errno != EOPNOTSUPP)
        if (errno != EINTR)
            return -errno;
    writer->backed = (uint32_t)end;
    return 0;
}

static uint32_t allocate(struct area_writer *writer, size_t size)
{
    uint32_t offset = writer->used;
    writer->used += ((uint32_t)size + 3) & ~3U;
    writer->area.header->bytes_used = writer->used;
    memset(object_at(writer, offset), 0, writer->used - offset);
    return offset;
}

static uint32_t add_node(struct area_writer *writer, struct place below, struct segment segment)
{
    uint32_t offset = allocate(writer, sizeof(struct area_node) + segment.length + 1);
    uint32_t parent = below.entry, *near = below.neighbours;
    struct area_node *node = object_at(writer, offset);
    node->length = segment.length;
    memcpy(node->segment, segment.text, segment.length);

    /* In an unbalanced tree, a new key hangs off the younger of its two neighbours. */

    _Atomic uint32_t *link = &node_of(writer, parent)->child;
    if (near[0] || near[1])
        link = writer->index[near[0]].node > writer->index[near[1]].node
                   ? &node_of(writer, near[0])->right
                   : &node_of(writer, near[1])->left;
    atomic_store_explicit(link, offset, memory_order_release);
    return index_add(writer, parent, offset, segment, below);
}

static uint32_t add_record(struct area_writer *writer, const char *name, const char *value)
{
    static const char placeholder[] = "Must use __system_property_read_callback() to read";
    size_t name_size = strlen(name) + 1, length = strlen(value);
    uint32_t offset = allocate(writer, sizeof(struct area_record) + name_size);
    struct area_record *record = object_at(writer, offset);
    memcpy(record->name, name, name_size);
    if (length < PROPERTY_VALUE_SIZE) {
        memcpy(record->value, value, length + 1);
        atomic_init(&record->serial, (uint32_t)length << SERIAL_LENGTH_SHIFT);
        return offset;
    }
    uint32_t long_value = allocate(writer, length + 1);
    memcpy(object_at(writer, long_value), value, length + 1);
    memcpy(record->placeholder, placeholder, sizeof(placeholder));
    record->long_value_distance = long_value - offset;
    atomic_init(&record->serial,
                (uint32_t)(sizeof(placeholder) - 1) << SERIAL_LENGTH_SHIFT | SERIAL_LONG);
    return offset;
}

/* The name is not trusted to end, nor the table to have room. */
static void table_add(struct area_writer *writer, uint32_t word, uint32_t record)
{
    const char *name = ((const struct area_record *)object_at(writer, record))->name;
    size_t size = strnlen(name, PROPERTY_NAME_MAX) + 1;
    if (!word || !name_is_hashed(size))
        return;
    _Atomic uint32_t *slots = object_at(writer, table_offset(word));
    slots += name_hash(name, size, table_bits(word));
    for (int i = 0; i < TABLE_PROBES; i++) {
        uint32_t taken = atomic_load_explicit(&slots[i], memory_order_relaxed);
        if (!taken || taken == record) {
            atomic_store_explicit(&slots[i], record, memory_order_release);
            return;
        }
    }
}

/*
 * A table that is half full gives way to one four times as large.
 * Android's small areas have none.
 */
static void table_keep_up(struct area_writer *writer, uint32_t record)
{
    unsigned bits = writer->table ? table_bits(writer->table) + 2 : TABLE_BITS_MIN;
    size_t end = writer->used + table_size(bits);
    writer->record_count++;
    if ((writer->table && writer->record_count <= 1U << (bits - 3)) ||
        writer->area.data_size < MIB || end > writer->area.data_size / 2 ||
        back_with_memory(writer, end) < 0) {
        table_add(writer, writer->table, record);
        return;
    }
    writer->table = table_word(allocate(writer, table_size(bits)), bits);
    for (uint32_t i = 0; i < writer->index_count; i++)
        if (writer->index[i].record)
            table_add(writer, writer->table, writer->index[i].record);
    atomic_store_explicit(&writer->area.header->table, writer->table, memory_order_release);
}

static void publish(_Atomic uint32_t *word, uint32_t value)
{
    atomic_store_explicit(word, value, memory_order_release);
    syscall(SYS_futex, word, FUTEX_WAKE, INT_MAX, NULL, NULL, 0);
}

void area_writer_announce(struct area_writer *writer)
{
    writer = writer->announcer ?: writer;
    _Atomic uint32_t *serial = &writer->area.header->serial;
    uint32_t next = atomic_load_explicit(serial, memory_order_relaxed) + 1;
    if (writer->holds_wakeups)
        atomic_store_explicit(serial, next, memory_order_release);
    else
        publish(serial, next);
}

void area_writer_hold_wakeups(struct area_writer *writer, bool hold)
{
    writer->holds_wakeups = hold;
    if (!hold)
        publish(&writer->area.header->serial, writer->area.header->serial);
}

int area_writer_set(struct area_writer *writer, const char *name, const char *value,
                    bool use_reserve)
{
    const char *rest = name;
    bool is_read_only = after_prefix(name, "ro.");
    size_t name_length = strlen(name);
    struct place place = find_deepest(writer, &rest);
    uint32_t known = rest ? 0 : writer->index[place.entry].record, segments = 1;
    if (known && is_read_only)
        return -EROFS;
    if (known) {
        area_writer_update(writer, object_at(writer, known), value);
        return 0;
    }
    for (const char *at = rest; at && *at; at++)
        segments += *at == '.';
    size_t most = writer->used + segments * (sizeof(struct area_node) + 4) + 2 * name_length +
                  sizeof(struct area_record) + strlen(value) + 8;
    if (most > writer->area.data_size / (use_reserve ? 1 : 2))
        return -ENOSPC;
    int error = back_with_memory(writer, most);
    if (error < 0 || (error = index_reserve(writer, segments)) < 0)
        return error;

    while (rest) {
        struct segment segment = first_segment(rest);
        place = (struct place){ add_node(writer, place, segment) };
        rest = rest[segment.length] ? rest + segment.length + 1 : NULL;
    }
    uint32_t record = writer->index[place.entry].record = add_record(writer, name, value);
    atomic_store_explicit(&node_of(writer, place.entry)->record, record, memory_order_release);
    table_keep_up(writer, record);
    area_writer_announce(writer);
    return 0;
}

void area_writer_update(struct area_writer *writer, struct area_record *record, const char *value)
{
    uint32_t serial = atomic_load_explicit(&record->serial, memory_order_relaxed);
    size_t old_length = MIN(serial >> SERIAL_LENGTH_SHIFT, PROPERTY_VALUE_SIZE - 1);
    size_t length = strlen(value);

    memcpy(object_at(writer, AREA_BACKUP_OFFSET), record->value, old_length + 1);
    serial |= SERIAL_DIRTY;
    atomic_store_explicit(&record->serial, serial, memory_order_release);
    atomic_thread_fence(memory_order_release);
    memcpy(record->value, value, length + 1);
    /* Readers up to Android 10 sleep on a dirty word, so this one is woken too. */
    publish(&record->serial,
            (uint32_t)length << SERIAL_LENGTH_SHIFT | ((serial + 1) & COUNTER_MASK));
    area_writer_announce(writer);
}

static int attach(struct area_writer *writer, int fd, size_t size)
{
    *writer = (struct area_writer){ .fd = fd, .used = AREA_FIRST_OBJECT };
    writer->area = (struct area){ map_with_guard(fd, size, true),
                                  (uint32_t)(size - sizeof(struct area_header)) };
    int error = writer->area.header ? back_with_memory(writer, writer->used) : -ENOMEM;
    if (error < 0 || (error = index_reserve(writer, 1)) < 0)
        return error;
    writer->index[writer->index_count++] = (struct index_entry){ 0 };
    writer->area.header->version = AREA_VERSION;
    writer->area.header->magic = AREA_MAGIC;
    return 0;
}

int area_writer_create(struct area_writer *writer, const char *path, size_t size)
{
    *writer = (struct area_writer){ .fd = -1 };
    if (path)
        unlink(path);
    AUTO_CLOSE int fd = path ? open(path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0444)
                             : memory_file_create("properties");
    if (fd < 0 || (path && fchmod(fd, 0444) < 0) || ftruncate(fd, (off_t)size) < 0)
        return -errno;
    int error = attach(writer, take_fd(&fd), size);
    if (error < 0)
        area_writer_close(writer);
    else
        writer->area.header->bytes_used = writer->used;
    return error;
}

int area_format(int fd, size_t size)
{
    struct area_header header = { AREA_FIRST_OBJECT, 0, AREA_MAGIC, AREA_VERSION };
    return fd_write_all(fd, &header, sizeof(header)) ?: or_errno(ftruncate(fd, (off_t)size));
}

struct adoption {
    struct area_writer *writer;
    int error;
};

#define NOT_ADOPTED UINT32_MAX

static uint32_t adopt_node(uint32_t offset, const struct area_record *record, uint32_t parent,
                           void *context)
{
    struct adoption *adoption = context;
    struct area_writer *writer = adoption->writer;
    const struct area_node *node = object_at(writer, offset);
    struct segment segment = { node->segment, node->length };
    if (parent == NOT_ADOPTED || segment.length > PROPERTY_NAME_MAX ||
        offset + sizeof(*node) + segment.length >= writer->used)
        return NOT_ADOPTED;
    struct place place = index_find(writer, parent, segment);
    if (place.entry)
        return NOT_ADOPTED;
    if (index_reserve(writer, 1) < 0) {
        adoption->error = -ENOMEM;
        return NOT_ADOPTED;
    }
    uint32_t entry = index_add(writer, parent, offset, segment, place);
    size_t record_offset = record ? (size_t)((const char *)record - writer->area.header->data) : 0;
    if (!record || record_offset + sizeof(*record) >= writer->used)
        return entry;
    writer->index[entry].record = (uint32_t)record_offset;
    writer->record_count++;
    table_add(writer, writer->table, (uint32_t)record_offset);
    /* The last writer died in an update, and the backup slot is about to be reused. */
    if (atomic_load(&record->serial) & SERIAL_DIRTY) {
        char value[PROPERTY_VALUE_SIZE];
        struct area_record *torn = object_at(writer, (uint32_t)record_offset);
        area_read(&writer->area, record, value);
        memcpy(torn->value, value, strlen(value) + 1);
        area_writer_update(writer, torn, value);
    }
    return entry;
}

int area_writer_adopt(struct area_writer *writer, int fd)
{
    *writer = (struct area_writer){ .fd = fd };
    struct stat status;
    int error = or_errno(fstat(fd, &status));
    if (error == 0 && (status.st_size < (off_t)BACKING_STEP || status.st_size > INT32_MAX))
        error = -EBADMSG;
    if (error == 0)
        error = attach(writer, fd, (size_t)status.st_size);
    if (error == 0) {
        struct adoption adoption = { writer, 0 };
        uint32_t used = writer->area.header->bytes_used & ~3U;
        if (used >= AREA_FIRST_OBJECT && used <= writer->area.data_size)
            writer->used = used;
        uint32_t table = writer->area.header->table;
        if (table_offset(table) >= AREA_FIRST_OBJECT &&
            table_offset(table) + table_size(table_bits(table)) <= writer->used)
            writer->table = table;
        error = back_with_memory(writer, writer->used);
        if (error == 0)
            error = area_walk(&writer->area, adopt_node, &adoption) == -ENOMEM ? -ENOMEM
                                                                               : adoption.error;
    }
    if (error < 0)
        area_writer_close(writer);
    else
        area_writer_hold_wakeups(writer, false);
    return error;
}

void area_writer_close(struct area_writer *writer)
{
    area_close(&writer->area);
    close_fd(&writer->fd);
    free(writer->index);
    writer->index = NULL;
}

bool area_writer_mend(const struct area_writer *writer, const void *address)
{
    struct stat status;
    size_t size = sizeof(struct area_header) + writer->area.data_size;
    if (!writer->area.header || (uintptr_t)address - (uintptr_t)writer->area.header >= size ||
        fstat(writer->fd, &status) < 0 || (uint64_t)status.st_size >= size)
        return false;
    return ftruncate(writer->fd, (off_t)size) == 0;
}
