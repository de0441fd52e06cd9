#include "property/view.h"

#include <limits.h>
#include <linux/futex.h>
#include <sys/syscall.h>

#include "lib/clock.h"
#include "lib/strings.h"
#include "property/area_table.h"
#include "property/link_files.h"

static int open_serialized(struct view *view)
{
    char path[PATH_MAX];
    void *info = NULL;
    FORMAT(path, "%s/property_info", view->path);
    int error = map_trusted_file(path, &info, &view->info_size);
    if (error < 0)
        return error;
    view->info = info;
    uint32_t count = info_context_count(view->info, view->info_size);
    if (count == 0)
        return -EBADMSG;
    view->contexts = calloc(count, sizeof(*view->contexts));
    if (!view->contexts)
        return -ENOMEM;
    view->context_count = count;
    FORMAT(path, "%s/properties_serial", view->path);
    return area_open(&view->main, path);
}

struct view *view_open(const char *path)
{
    size_t path_size = strlen(path) + 1;
    struct view *view = calloc(1, sizeof(*view) + path_size);
    if (!view)
        return NULL;
    memcpy(view->path, path, path_size);
    /* In this order, as Android's policy logs a denial for whoever opens the folder itself. */
    int error = open_serialized(view);
    if (error == -ENOTDIR)
        error = area_open(&view->main, path);
    if (error == 0)
        return view;
    view_close(view);
    errno = -error;
    return NULL;
}

void view_close(struct view *view)
{
    for (uint32_t i = 0; i < view->context_count; i++) {
        struct area *area = view->contexts[i];
        if (area)
            area_close(area);
        free(area);
    }
    free((void *)view->contexts);
    unmap_with_guard((void *)view->info, view->info_size);
    area_close(&view->main);
    free(view);
}

struct view *view_shared(void)
{
    static struct view *_Atomic shared;
    struct view *view = atomic_load_explicit(&shared, memory_order_acquire);
    if (view)
        return view;
    struct view *own = view_open(PROPERTY_AREA_PATH);
    if (!own || atomic_compare_exchange_strong(&shared, &view, own))
        return own;
    view_close(own);
    return view;
}

static const struct area *context_area(struct view *view, uint32_t index)
{
    if (index >= view->context_count)
        return NULL;
    struct area *area = atomic_load_explicit(&view->contexts[index], memory_order_acquire);
    if (area)
        return area;
    char path[PATH_MAX];
    FORMAT(path, "%s/%s", view->path, info_context_name(view->info, view->info_size, index));
    /* Unlike a refused open, this is not logged. */
    struct area *own = access(path, R_OK) == 0 ? calloc(1, sizeof(*own)) : NULL;
    if (own && area_open(own, path) == 0 &&
        atomic_compare_exchange_strong(&view->contexts[index], &area, own))
        return own;
    if (own)
        area_close(own);
    free(own);
    return area;
}

static const struct area_record *search(struct view *view, const char *name)
{
    if (!view->info)
        return area_find(&view->main, name);
    const struct area *area =
        context_area(view, info_context_of(view->info, view->info_size, name));
    return area ? area_find(area, name) : NULL;
}

/* A record starts inside its file, so this reads no further than the guard page. */
static inline bool has_name(const struct area_record *record, const char *name, size_t size)
{
    size_t last_word = size - sizeof(uint64_t);
    if (name_word(record->name + last_word) != name_word(name + last_word))
        return false;
    for (size_t i = 0; i < last_word; i += sizeof(uint64_t))
        if (name_word(record->name + i) != name_word(name + i))
            return false;
    return true;
}

static const struct area_record *find_in_table(const struct area *area, uint32_t word,
                                               const char *name, size_t size)
{
    const _Atomic uint32_t *slot = (const void *)(area->header->data + table_offset(word));
    slot += name_hash(name, size, table_bits(word));
    for (const _Atomic uint32_t *end = slot + TABLE_PROBES; slot < end; slot++) {
        uint32_t offset = atomic_load_explicit(slot, memory_order_acquire) & ~3U;
        if (offset == 0 || offset >= area->data_size)
            break;
        if (has_name((const void *)(area->header->data + offset), name, size))
            return (const void *)(area->header->data + offset);
    }
    return area_find(area, name);
}

/* For areas without a table. A record never moves or goes, so what was found once stays right. */
static const struct area_record *find_and_remember(struct view *view, const char *name, size_t size)
{
    const struct area_record *_Atomic *slot = &view->found[name_hash(name, size, FOUND_BITS)],
                                      *record;
    for (int left = FOUND_PROBES; (record = atomic_load_explicit(slot, memory_order_acquire));
         slot++) {
        if (has_name(record, name, size))
            return record;
        if (left-- == 0)
            break;
    }
    if ((record = search(view, name)))
        atomic_store_explicit(slot, record, memory_order_release);
    return record;
}

const struct area_record *view_find(struct view *view, const char *name)
{
    size_t size = strlen(name) + 1;
    if (!name_is_hashed(size))
        return search(view, name);
    uint32_t word =
        view->info ? 0 : atomic_load_explicit(&view->main.header->table, memory_order_acquire);
    return word && table_offset(word) + table_size(table_bits(word)) <= view->main.data_size
               ? find_in_table(&view->main, word, name, size)
               : find_and_remember(view, name, size);
}

const struct area *view_area_of(const struct view *view, const struct area_record *record)
{
    for (uint32_t i = 0; i < view->context_count; i++) {
        const struct area *area = atomic_load_explicit(&view->contexts[i], memory_order_acquire);
        if (area && (uintptr_t)record - (uintptr_t)area->header->data < area->data_size)
            return area;
    }
    return &view->main;
}

const char *view_get(struct view *view, const char *name, char scratch[PROPERTY_VALUE_SIZE])
{
    const struct area_record *record = view_find(view, name);
    return record ? area_value(view_area_of(view, record), record, scratch, NULL)
                  : link_file_read(name, scratch);
}

struct listing {
    void (*visit)(const struct area_record *record, void *context);
    void *context;
};

static uint32_t list_node(uint32_t node, const struct area_record *record, uint32_t parent,
                          void *context)
{
    const struct listing *listing = context;
    (void)parent;
    if (record)
        listing->visit(record, listing->context);
    return node;
}

int view_each(struct view *view, void (*visit)(const struct area_record *record, void *context),
              void *context)
{
    struct listing listing = { visit, context };
    int error = area_walk(&view->main, list_node, &listing);
    for (uint32_t i = 0; error == 0 && i < view->context_count; i++) {
        const struct area *area = context_area(view, i);
        if (area)
            error = area_walk(area, list_node, &listing);
    }
    return error;
}

bool serial_wait(const _Atomic uint32_t *word, uint32_t *seen, int64_t deadline_ns)
{
    for (;;) {
        uint32_t now = atomic_load_explicit(word, memory_order_acquire);
        if (now != *seen) {
            *seen = now;
            return true;
        }
        int64_t left_ns = deadline_ns ? deadline_ns - now_ns() : 1;
        if (left_ns <= 0)
            return false;
        /* This call takes two longs, also where libc's time_t is wider. */
        long timeout[2] = { (long)MIN(left_ns / SECOND, INT32_MAX), (long)(left_ns % SECOND) };
        syscall(SYS_futex, word, FUTEX_WAIT, now, deadline_ns ? timeout : NULL, NULL, 0);
    }
}

bool view_wait_for(struct view *view, const char *name, const char *value, int64_t deadline_ns)
{
    for (;;) {
        /* Read before the look-up, so that an addition in between ends the wait at once. */
        const _Atomic uint32_t *word = &view->main.header->serial;
        uint32_t seen = atomic_load_explicit(word, memory_order_acquire);
        const struct area_record *record = view_find(view, name);
        char scratch[PROPERTY_VALUE_SIZE];
        const char *current = record ? "" : link_file_read(name, scratch) ?: "";
        if (record) {
            word = &record->serial;
            seen = atomic_load_explicit(word, memory_order_acquire);
            current = area_value(view_area_of(view, record), record, scratch, NULL);
        }
        if (value ? equal(current, value) : *current)
            return true;
        if (!serial_wait(word, &seen, deadline_ns))
            return false;
    }
}
