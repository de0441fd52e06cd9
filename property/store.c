#include <sys/socket.h>

#include "lib/android.h"
#include "lib/strings.h"
#include "store_internal.h"

bool store_equals(struct property_store *store, const char *name, const char *value)
{
    return equal(store_get(store, name) ?: "", value);
}

static const char *source_get(const struct property_source *source, const char *name)
{
    return store_get(CONTAINER_OF(source, struct property_store, source), name);
}

bool store_is_control(const char *name)
{
    return after_prefix(name, "ctl.") || IS_ONE_OF(name, "sys.powerctl", RELABEL_REQUEST);
}

enum property_result store_check(struct property_store *store, const char *name, const char *value,
                                 struct failure *failure)
{
    const char *target = name;
    while (after_prefix(target, STAGED_PREFIX))
        target += strlen(STAGED_PREFIX);
    if (target != name && store_is_control(target)) {
        failure_set(failure, "a request cannot be kept for the next boot");
        return PROPERTY_BAD_NAME;
    }
    char *const *type = rules_lookup(&store->rules, name).type;
    if (target != name && type_accepts(type, value))
        type = rules_lookup(&store->rules, target).type;
    if (!type_accepts(type, value)) {
        failure_set(failure, "'%.100s' has the wrong type: property_contexts asks for %s", value,
                    type[0]);
        return PROPERTY_BAD_VALUE;
    }
    enum property_result result = PROPERTY_OK;
    if (property_value_fault(name, value))
        result = PROPERTY_BAD_VALUE;
    else if (after_prefix(name, "ro.") && store_get(store, name))
        result = PROPERTY_READ_ONLY;
    if (result != PROPERTY_OK)
        failure_set(failure, "%s", property_result_text(result, name, value));
    return result;
}

enum property_result store_commit(struct property_store *store, const char *name, const char *value,
                                  const struct ucred *client, struct failure *failure)
{
    int error = store_write(store, name, value, false);
    if (error < 0) {
        failure_set_error(failure, error, "the property area has no room");
        return PROPERTY_NOT_STORED;
    }
    store->on_change(store, name, value, client);
    if (after_prefix(name, "net.") && !equal(name, "net.change") &&
        strlen(name) < PROPERTY_VALUE_SIZE)
        store_publish(store, "net.change", name);
    return PROPERTY_OK;
}

int store_set(struct property_store *store, const char *name, const char *value,
              struct failure *failure)
{
    const char *fault = property_name_fault(name);
    if (fault)
        return fail(failure, "%s", fault);
    if (store_is_control(name))
        return store->on_control(store, name, value, NULL, failure);
    if (store_check(store, name, value, failure) != PROPERTY_OK ||
        store_commit(store, name, value, NULL, failure) != PROPERTY_OK)
        return -EINVAL;
    if (store->persist.folder && persist_covers(name))
        return explain(failure, persist_put(&store->persist, name, value), "cannot save it");
    return 0;
}

void store_publish(struct property_store *store, const char *name, const char *value)
{
    const char *fault = property_name_fault(name) ?: property_value_fault(name, value);
    if (!fault)
        store_publish_legal(store, name, value);
    else if (log_limit_allows(&store->refusals))
        log_error("cannot set %s: %s", name, fault);
}

void store_publish_legal(struct property_store *store, const char *name, const char *value)
{
    int error = store_write(store, name, value, true);
    if (error == 0)
        store->on_change(store, name, value, NULL);
    else if (error != -EROFS && log_limit_allows(&store->refusals))
        log_error("cannot set %s: %s", name, strerror(-error));
}

void store_show(struct property_store *store, const char *name, const char *value)
{
    char cut[PROPERTY_VALUE_SIZE];
    COPY(cut, value);
    for (size_t length = strlen(cut); !utf8_is_valid(cut, length);)
        cut[--length] = '\0';
    store_write(store, name, cut, true);
}

int store_load_rules(struct property_store *store, const struct reader *reader)
{
    struct property_rules rules = { 0 };
    int error = rules_load(&rules, reader);
    rules_free(error < 0 ? &rules : &store->rules);
    if (error == 0)
        store->rules = rules;
    return error;
}

int store_load_files(struct property_store *store, enum prop_file_set set,
                     const struct reader *reader)
{
    struct prop_batch batch = { .reader = reader };
    int error = prop_batch_add_set(&batch, set);
    vector_each(struct prop_setting, setting, &batch.settings) {
        /* Files hold defaults: they yield to stored values, and are not stored themselves. */
        if (error < 0 || map_get(&store->persist.table.by_name, setting->name))
            continue;
        struct failure failure;
        const char *value = prop_batch_value(&batch, setting);
        enum property_result result = store_check(store, setting->name, value, &failure);
        if (result == PROPERTY_OK)
            result = store_commit(store, setting->name, value, NULL, &failure);
        if (result != PROPERTY_OK && result != PROPERTY_READ_ONLY)
            diagnose(reader->diagnostics, SEVERITY_ERROR, setting->origin, "cannot set '%s': %s",
                     setting->name, failure.text);
    }
    prop_batch_free(&batch);
    store->android_release = android_release_of(reader);
    return error;
}

/* What is not persistent by its own name holds for this boot only. */
static int apply_staged_values(struct property_store *store)
{
    struct persist_table staged = { 0 };
    int error = persist_take_staged(&store->persist, &staged);
    vector_each(struct persist_entry, entry, &staged.entries) {
        struct failure failure = { "it is a request" };
        if (error < 0)
            break;
        if (store_is_control(entry->name) ||
            store_check(store, entry->name, entry->value, &failure) != PROPERTY_OK)
            log_error(STAGED_PREFIX "%s is dropped: %s", entry->name, failure.text);
        else if (persist_covers(entry->name))
            error = persist_put(&store->persist, entry->name, entry->value);
        else
            store_publish(store, entry->name, entry->value);
    }
    persist_table_free(&staged);
    return error;
}

int store_load_persistent(struct property_store *store, struct failure *failure)
{
    bool is_first = !store_get(store, "ro.persistent_properties.ready");
    const char *folder = store_get(store, "ro.init.persist_dir");
    int error =
        persist_load(&store->persist, folder && *folder ? folder : PERSIST_DEFAULT_FOLDER, failure);
    if (error == 0 && is_first)
        error =
            explain(failure, apply_staged_values(store), "cannot apply the values for this boot");
    if (error < 0)
        return error;
    vector_each(struct persist_entry, entry, &store->persist.table.entries)
        store_publish(store, entry->name, entry->value);
    store_publish(store, "ro.persistent_properties.ready", "true");
    return 0;
}

int store_resume_persistent(struct property_store *store, const char *folder,
                            struct failure *failure)
{
    int error = persist_resume(&store->persist, folder, failure);
    /* The area has what was acknowledged. The file may be a save ahead of it, or one behind. */
    vector_each(struct persist_entry, entry, &store->persist.table.entries) {
        const char *value = store_get(store, entry->name);
        if (value)
            persist_put(&store->persist, entry->name, value);
        else
            store_publish(store, entry->name, entry->value);
    }
    return error;
}

void store_start(struct property_store *store, struct loop *loop)
{
    store->source.get = source_get;
    store->has_link_files = getpid() == 1;
    store->persist.loop = loop;
    store->persist.on_saved = store_on_saved;
    store_show(store, "ro.property_service.version", "2");
}

void store_close(struct property_store *store)
{
    if (store->server.spare)
        server_stop(&store->server);
    persist_free(&store->persist);
    rules_free(&store->rules);
    free(store->refused_sets.kept);
    store->refused_sets.kept = NULL;
    context_areas_close(&store->contexts);
    area_writer_close(&store->writer);
}
