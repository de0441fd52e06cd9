/* Which area a property is in: the single file, or one of the folder's. */
#include "lib/android.h"
#include "lib/files.h"
#include "lib/log.h"
#include "lib/trees.h"
#include "property/link_files.h"
#include "property/store_internal.h"

#define SHORT_NAME_MAX 31
#define DEPARTED_LINKS_MAX 64
#define LINK_FILES_MAX 16384

static const struct area_writer *writer_of(const struct property_store *store, const char *name)
{
    return store->contexts.info ? context_areas_find(&store->contexts, name) : &store->writer;
}

const char *store_get(struct property_store *store, const char *name)
{
    const struct area_writer *writer = writer_of(store, name);
    const struct area_record *record = writer ? area_writer_find(writer, name) : NULL;
    if (record)
        return area_value(&writer->area, record, store->scratch, NULL);
    return store->has_link_files ? link_file_read(name, store->scratch) : NULL;
}

bool store_has_room_for(const struct property_store *store, const char *name)
{
    const struct area_writer *writer = writer_of(store, name);
    return !writer || area_writer_find(writer, name) || writer->used < writer->area.data_size / 2;
}

bool store_keeps_names_short(const struct property_store *store)
{
    return store->android_release && store->android_release < ANDROID_8;
}

static bool is_named_by_init(const char *name)
{
    static const char *const prefixes[] = { "init.", "ro.boot.", "ro.boottime.", "ro.kernel.",
                                            "partition." };
    for (size_t i = 0; i < ARRAY_SIZE(prefixes); i++)
        if (after_prefix(name, prefixes[i]))
            return true;
    return false;
}

/*
 * A record in the area is there for good. So once many interfaces have gone and left theirs behind,
 * new ones get files. Those are limited too, as any user may have the right to set such names.
 */
static int write_link(struct property_store *store, const char *name, const char *value,
                      bool is_own)
{
    const char *old = store_get(store, name);
    bool has_record = area_writer_find(&store->writer, name);
    if (!has_record && (old || store->departed_links >= DEPARTED_LINKS_MAX)) {
        if (!old && *value && store->link_file_count >= LINK_FILES_MAX)
            return -ENOSPC;
        int error = link_file_write(name, value);
        if (error == 0 && !old && *value)
            store->link_file_count++;
        else if (error == 0 && old && !*value && store->link_file_count > 0)
            store->link_file_count--;
        area_writer_announce(&store->writer);
        return error;
    }
    if (old && *old && !*value)
        store->departed_links++;
    else if (old && !*old && *value && store->departed_links > 0)
        store->departed_links--;
    return area_writer_set(&store->writer, name, value, is_own);
}

int store_write(struct property_store *store, const char *name, const char *value, bool is_own)
{
    struct area_writer *writer = &store->writer;
    if (is_own && store_keeps_names_short(store) && strlen(name) > SHORT_NAME_MAX &&
        is_named_by_init(name))
        return 0;
    if (store->has_link_files && !store->contexts.info && link_file_can_hold(name))
        return write_link(store, name, value, is_own);
    int error = store->contexts.info ? context_areas_open(&store->contexts, name, &writer) : 0;
    return error < 0 ? error : area_writer_set(writer, name, value, is_own);
}

struct move {
    struct property_store *store;
    struct area_writer old;
    int error;
};

static uint32_t move_record(uint32_t node, const struct area_record *record, uint32_t parent,
                            void *context)
{
    struct move *move = context;
    char scratch[PROPERTY_VALUE_SIZE];
    int error = record ? store_write(move->store, record->name,
                                     area_value(&move->old.area, record, scratch, NULL), true)
                       : 0;
    (void)parent;
    if (error == -ENOSPC)
        log_error("cannot set %s: its area is full", record->name);
    else
        move->error = move->error ?: error;
    return node;
}

int store_move_to(struct property_store *store, const char *path, bool as_folder)
{
    struct move move = { store, store->writer };
    store->writer = (struct area_writer){ .fd = -1 };
    int error = as_folder
                    ? context_areas_create(&store->contexts, path, &store->rules, &store->writer)
                    : area_writer_create(&store->writer, path, AREA_FILE_SIZE);
    if (error == 0)
        error = area_walk(&move.old.area, move_record, &move) ?: move.error;
    area_writer_close(error == 0 ? &move.old : &store->writer);
    if (error < 0) {
        context_areas_close(&store->contexts);
        tree_remove(AT_FDCWD, path);
        store->writer = move.old;
    }
    return error;
}

void store_unmap(struct property_store *store)
{
    area_close(&store->writer.area);
    for (uint32_t i = 0; i < store->contexts.count; i++)
        if (store->contexts.writers[i])
            area_close(&store->contexts.writers[i]->area);
}

bool store_mend(const struct property_store *store, const void *address)
{
    return area_writer_mend(&store->writer, address) ||
           context_areas_mend(&store->contexts, address);
}
