#include "property/persist.h"

#include "lib/disk_location.h"
#include "lib/files.h"
#include "lib/log.h"
#include "lib/strings.h"

#define CHANGES_MAX 4096

struct save_result {
    int error;
    uint32_t location, stamp;
};

static void kick(struct persist *persist)
{
    if (!persist->saver.pid && (persist->changes.count > 0 || persist->chores.rewrite))
        loop_set_timer(persist->loop, &persist->kick, NEXT_TURN);
}

static void finish_save(struct persist *persist, int error)
{
    static struct log_limit limit;
    if (error < 0 && log_limit_allows(&limit))
        log_error("cannot save persistent properties in %s: %s", persist->folder,
                  disk_location_error(error));
    if (error == 0)
        persist->chores = (struct persist_chores){ .rewrite = persist->chores.rewrite };
    for (; persist->changes_in_flight > 0; persist->changes_in_flight--) {
        AUTO_FREE struct persist_entry *change = persist->changes.items[0];
        vector_remove(&persist->changes, 0);
        bool enters = error == 0 && !change->superseded;
        persist->on_saved(persist, change,
                          enters ? persist_table_put(&persist->table, change->name, change->value)
                                 : error);
    }
    kick(persist);
}

static void on_saved(struct helper *saver, void *bytes, size_t size)
{
    struct persist *persist = CONTAINER_OF(saver, struct persist, saver);
    const struct save_result *result = bytes;
    int error = size == sizeof(*result) ? result->error : -ECHILD;
    if (error == 0) {
        persist->location = result->location;
        persist->stamp = result->stamp;
    }
    helper_dismiss(saver);
    finish_save(persist, error);
}

static void on_saver_end(struct helper *saver, int result)
{
    finish_save(CONTAINER_OF(saver, struct persist, saver), result);
}

static const struct helper_kind saver_kind = { "init-persist", on_saved, on_saver_end, PERSIST_WORK,
                                               .is_killed_by_a_crash = true };

/* Reads the current folder: a disk that was mounted after the load may have a store of its own. */
static int take_in_unseen_values(struct persist *persist)
{
    struct persist_table stored = { 0 };
    int error = persist_read_folder(".", &stored, &persist->chores);
    vector_each(struct persist_entry, entry, &stored.entries)
        if (error == 0 && !map_get(&persist->table.by_name, entry->name))
            error = persist_table_put(&persist->table, entry->name, entry->value);
    persist_table_free(&stored);
    return error;
}

static _Noreturn void run_saver(struct persist *persist, int result_fd)
{
    int folder = persist_open_folder(persist->folder, persist->location, persist->stamp);
    int error = folder < 0 ? folder : or_errno(fchdir(folder));
    size_t known = persist->table.entries.count;
    if (error == 0 && persist_stamp_at(folder) != persist->stamp)
        error = take_in_unseen_values(persist);
    /* init's own table does not get those values, so each later save has to read them again. */
    bool init_has_all = persist->table.entries.count == known;
    vector_each(struct persist_entry, change, &persist->changes)
        if (error == 0 && !change->superseded)
            error = persist_table_put(&persist->table, change->name, change->value);
    struct save_result result = {
        .error = error ?: persist_write_folder(folder, &persist->table, persist->chores),
        .location = persist->location ?: disk_location_of(persist->folder),
    };
    result.stamp = init_has_all ? persist_stamp_at(folder) : 0;
    _exit(fd_write_all(result_fd, &result, sizeof(result)) < 0);
}

static void on_kick(struct timer *timer)
{
    struct persist *persist = CONTAINER_OF(timer, struct persist, kick);
    persist->changes_in_flight = persist->changes.count;
    persist->chores.rewrite = false;
    pid_t pid = helper_start(&persist->saver, &saver_kind, persist->loop, NULL, 0);
    if (pid == 0)
        run_saver(persist, persist->saver.channel.fd);
    if (pid < 0)
        finish_save(persist, pid);
}

int persist_load(struct persist *persist, const char *folder, struct failure *failure)
{
    struct persist_table table = { 0 };
    struct persist_chores chores = { 0 };
    char *folder_copy = strdup(folder);
    uint32_t stamp = persist_stamp(folder);
    int error = folder_copy ? persist_read_folder(folder, &table, &chores) : -ENOMEM;
    if (error < 0) {
        persist_table_free(&table);
        chores = (struct persist_chores){ 0 };
    }
    if (error_is_transient(error)) {
        free(folder_copy);
    } else {
        /* A load from underneath the store's disk does not move the store there. */
        uint32_t location = persist_location(folder);
        bool stays =
            !location && persist->location && persist->folder && equal(persist->folder, folder);
        persist->location = stays ? persist->location : location;
        persist_table_free(&persist->table);
        free(persist->folder);
        persist->folder = folder_copy;
        persist->stamp = error < 0 || stays ? 0 : stamp;
        persist->table = table;
        persist->chores = chores;
        persist->kick.on_expiry = on_kick;
        kick(persist);
    }
    return explain(failure, error, "cannot load persistent properties from %s", folder);
}

int persist_resume(struct persist *persist, const char *folder, struct failure *failure)
{
    uint32_t location = persist->location;
    if (location && disk_location_of(folder) != location) {
        free(persist->folder);
        persist->kick.on_expiry = on_kick;
        return (persist->folder = strdup(folder)) ? 0 : fail_no_memory(failure);
    }
    int error = persist_load(persist, folder, failure);
    persist->location = location ?: persist->location;
    return error;
}

int persist_take_staged(struct persist *persist, struct persist_table *staged)
{
    struct persist_table kept = { 0 };
    int error = 0;
    vector_each(struct persist_entry, entry, &persist->table.entries) {
        const char *target = after_prefix(entry->name, STAGED_PREFIX);
        error =
            error
                ?: persist_table_put(target ? staged : &kept, target ?: entry->name, entry->value);
    }
    persist_table_free(error < 0 ? &kept : &persist->table);
    if (error < 0)
        return error;
    persist->table = kept;
    persist->chores.rewrite |= staged->entries.count > 0;
    kick(persist);
    return 0;
}

uint64_t persist_request(struct persist *persist, const char *name, const char *value)
{
    size_t name_size = strlen(name) + 1;
    struct persist_entry *change =
        persist->changes.count < CHANGES_MAX ? calloc(1, sizeof(*change) + name_size) : NULL;
    if (!change || !vector_push(&persist->changes, change)) {
        free(change);
        return 0;
    }
    memcpy(change->name, name, name_size);
    COPY(change->value, value);
    change->ticket = ++persist->last_ticket;
    kick(persist);
    return change->ticket;
}

int persist_put(struct persist *persist, const char *name, const char *value)
{
    const struct persist_entry *stored = map_get(&persist->table.by_name, name);
    bool differs = !stored || !equal(stored->value, value);
    vector_each(struct persist_entry, change, &persist->changes)
        if (equal(change->name, name))
            differs = change->superseded = true;
    if (!differs)
        return 0;
    int error = persist_table_put(&persist->table, name, value);
    persist->chores.rewrite = true;
    kick(persist);
    return error;
}

bool persist_is_busy(const struct persist *persist)
{
    return persist->saver.pid || persist->kick.deadline_ns;
}

void persist_free(struct persist *persist)
{
    helper_dismiss(&persist->saver);
    loop_set_timer(persist->loop, &persist->kick, 0);
    vector_free_items(&persist->changes);
    persist_table_free(&persist->table);
    free(persist->folder);
    persist->folder = NULL;
}
