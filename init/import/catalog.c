#include "init/import/catalog.h"

#include <limits.h>

#include "init/import/conversion.h"
#include "init/import/rc_writer.h"
#include "lib/files.h"
#include "lib/strings.h"
#include "lib/unit_words.h"

#define ENTRIES_MAX 2000

enum reason {
    NEEDED,
    ENABLED,
    NAMED,
};

bool unit_is_systemds_own(const char *name)
{
    return after_prefix(name, "systemd-") || after_prefix(name, "modprobe@") ||
           after_prefix(name, "initrd-") || ends_with(name, ".target") ||
           ends_with(name, ".slice") ||
           IS_ONE_OF(name, "syslog.socket", "udev.service", "kmod.service",
                     "kmod-static-nodes.service", "procps.service", "getty-static.service");
}

bool entry_needs_the_bus(const struct entry *entry)
{
    const char *type = unit_value(&entry->unit, "Type");
    return equal(type, "dbus") || (!*type && *unit_value(&entry->unit, "BusName"));
}

const struct unit *entry_trigger(const struct entry *entry, size_t index)
{
    if (index < entry->sockets.count)
        return entry->sockets.items[index];
    return index == entry->sockets.count ? entry->timer : NULL;
}

static int load(struct catalog *catalog, struct unit *unit, const char *name, enum reason reason)
{
    int error = vector_push(&catalog->units, unit)
                    ? unit_load(unit, &catalog->arena, catalog->reader, name)
                    : -ENOMEM;
    bool is_missed = error < 0 && error != -ENOMEM &&
                     (reason == NAMED || (reason == ENABLED && error != -EPERM));
    catalog->left_out += is_missed;
    if (is_missed)
        diagnose(catalog->reader->diagnostics, reason == NAMED ? SEVERITY_ERROR : SEVERITY_WARNING,
                 (struct origin){ name, 0 }, "%s",
                 error == -ENOENT  ? "there is no such unit"
                 : error == -EPERM ? "the unit is masked"
                                   : strerror(-error));
    return error;
}

static int index_as(struct catalog *catalog, const char *name, struct entry *entry)
{
    char *key = arena_string(&catalog->arena, name);
    return key && (map_get(&catalog->by_name, key) || map_put(&catalog->by_name, key, entry))
               ? 0
               : -ENOMEM;
}

static int enlist(struct catalog *catalog, struct entry *entry)
{
    AUTO_BUFFER struct buffer alias = { 0 };
    const char *whole = entry->unit.name;
    char *name = arena_format(&catalog->arena, "%.*s", (int)(strrchr(whole, '.') - whole), whole);
    if (!name || !vector_push(&catalog->entries, entry))
        return -ENOMEM;
    entry->name = rc_service_name(name);
    int error = index_as(catalog, whole, entry);
    unit_each(line, &entry->unit, "Alias")
        for (const char *rest = line->value; unit_word_next(&rest, &alias);)
            error = error ?: index_as(catalog, buffer_text(&alias), entry);
    return error;
}

/* `found` gets it, or NULL. Only a lack of memory is a failure. */
static int add_service(struct catalog *catalog, const char *name, enum reason reason,
                       struct entry **found)
{
    struct entry *entry = *found = map_get(&catalog->by_name, name);
    if (entry || catalog->entries.count >= ENTRIES_MAX)
        return 0;
    int error = (entry = arena_alloc(&catalog->arena, sizeof(*entry)))
                    ? load(catalog, &entry->unit, name, reason)
                    : -ENOMEM;
    if (error < 0)
        return error == -ENOMEM ? error : 0;
    *found = map_get(&catalog->by_name, entry->unit.name) ?: entry;
    return (*found == entry ? enlist(catalog, entry) : 0) ?: index_as(catalog, name, *found);
}

static int add_trigger(struct catalog *catalog, const char *name, enum reason reason)
{
    char service[PATH_MAX];
    bool is_timer = ends_with(name, ".timer");
    struct entry *entry = map_get(&catalog->by_name, name);
    struct unit *unit = entry ? NULL : arena_alloc(&catalog->arena, sizeof(*unit));
    int error = entry ? 0 : unit ? load(catalog, unit, name, reason) : -ENOMEM;
    if (error < 0)
        return error == -ENOMEM ? error : 0;
    if (unit && unit_says_yes(unit, "Accept")) {
        diagnose(catalog->reader->diagnostics, SEVERITY_WARNING, unit_last(unit, "Accept")->origin,
                 "not carried over: init does not accept connections, as inetd would");
        catalog->left_out++;
        return 0;
    }
    if (unit) {
        const char *other = unit_value(unit, is_timer ? "Unit" : "Service");
        FORMAT(service, *other ? "%.*s" : "%.*s.service",
               *other ? PATH_MAX : (int)(strrchr(name, '.') - name), *other ? other : name);
        if ((error = add_service(catalog, service, MAX(reason, ENABLED), &entry)) < 0 || !entry)
            return error;
        if (is_timer) {
            entry->further_timer = entry->timer;
            entry->timer = unit;
        }
        if ((!is_timer && !vector_push(&entry->sockets, unit)) ||
            index_as(catalog, name, entry) < 0)
            return -ENOMEM;
    }
    entry->socket_is_enabled |= !is_timer;
    entry->timer_is_enabled |= is_timer && reason != NEEDED;
    return 0;
}

static int add_wanted_by(struct catalog *catalog, const char *target, size_t first_folder,
                         size_t end_folder);

static int add(struct catalog *catalog, const char *name, enum reason reason);

static int add_target(struct catalog *catalog, const char *name, enum reason reason)
{
    AUTO_BUFFER struct buffer word = { 0 };
    if (map_get(&catalog->targets, name))
        return 0;
    struct unit *unit = arena_alloc(&catalog->arena, sizeof(*unit));
    char *key = arena_string(&catalog->arena, name);
    int error = unit && key && map_put(&catalog->targets, key, unit)
                    ? load(catalog, unit, name, NEEDED)
                    : -ENOMEM;
    if (error == -ENOMEM || error == -EPERM || (error < 0 && reason != NAMED))
        return error == -ENOMEM ? error : 0;
    error = add_wanted_by(catalog, name, 0, SIZE_MAX);
    vector_each(struct setting_line, line, &unit->lines)
        for (const char *rest = line->value;
             IS_ONE_OF(line->key, "Wants", "Requires") && unit_word_next(&rest, &word);)
            if (error == 0 && (ends_with(word.data, ".service") ||
                               ends_with(word.data, ".socket") || ends_with(word.data, ".timer")))
                error = add(catalog, word.data, ENABLED);
    return error;
}

static int add(struct catalog *catalog, const char *name, enum reason reason)
{
    struct entry *entry = NULL;
    if (reason != NEEDED && ends_with(name, ".target"))
        return add_target(catalog, name, reason);
    if (reason != NAMED && unit_is_systemds_own(name))
        return 0;
    if (ends_with(name, ".socket") || ends_with(name, ".timer"))
        return add_trigger(catalog, name, reason);
    if (!ends_with(name, ".service")) {
        catalog->left_out += reason != NEEDED;
        if (reason != NEEDED)
            diagnose(catalog->reader->diagnostics,
                     reason == NAMED ? SEVERITY_ERROR : SEVERITY_WARNING,
                     (struct origin){ name, 0 },
                     "not carried over: only services, sockets and timers are");
        return 0;
    }
    int error = add_service(catalog, name, reason, &entry);
    if (entry)
        entry->is_enabled |= reason != NEEDED;
    return error;
}

static int list_in_root(const struct catalog *catalog, const char *path, struct vector *names)
{
    char real_path[PATH_MAX];
    return path_in_root(catalog->reader->root, path, real_path) ?: folder_list(real_path, names);
}

static int add_wanted_by(struct catalog *catalog, const char *target, size_t first_folder,
                         size_t end_folder)
{
    int error = 0;
    for (size_t i = 2 * first_folder; i / 2 < end_folder && unit_folders[i / 2]; i++) {
        char path[PATH_MAX];
        AUTO_STRINGS struct vector names = { 0 };
        FORMAT(path, "%s/%s.%s", unit_folders[i / 2], target, i % 2 ? "requires" : "wants");
        list_in_root(catalog, path, &names);
        vector_each(char, name, &names)
            error = error ?: add(catalog, name, ENABLED);
    }
    return error;
}

int catalog_add_named(struct catalog *catalog, const char *name)
{
    static const char *const kinds[] = { ".service", ".socket", ".timer", ".target",
                                         ".path",    ".mount",  NULL };
    char whole[PATH_MAX];
    bool has_kind = strrchr(name, '.') && word_index(strrchr(name, '.'), kinds) >= 0;
    FORMAT(whole, has_kind ? "%s" : "%s.service", name);
    return add(catalog, whole, NAMED);
}

int catalog_add_enabled(struct catalog *catalog)
{
    static const char *const usual[] = { "sockets.target", "timers.target", "multi-user.target" };
    AUTO_STRINGS struct vector folders = { 0 };
    int error = 0;
    list_in_root(catalog, unit_folders[0], &folders);
    vector_each(char, folder, &folders) {
        char *kind = strrchr(folder, '.');
        if (!kind || !IS_ONE_OF(kind, ".wants", ".requires"))
            continue;
        *kind = '\0';
        /* Not what a suspend, a shutdown or another service would pull in. */
        if (IS_ONE_OF(folder, "multi-user.target", "graphical.target", "default.target",
                      "basic.target", "sysinit.target", "sockets.target", "timers.target",
                      "paths.target", "getty.target", "network.target", "network-online.target",
                      "remote-fs.target", "local-fs.target", "bluetooth.target"))
            error = error ?: add_wanted_by(catalog, folder, 0, 1);
    }
    for (size_t i = 0; i < ARRAY_SIZE(usual); i++)
        error = error ?: add_wanted_by(catalog, usual[i], 1, SIZE_MAX);
    return error;
}

static bool socket_is_enabled(const struct catalog *catalog, const char *name)
{
    char path[PATH_MAX];
    for (const char *const *folder = unit_folders; *folder; folder++)
        if (FORMAT(path, "%s/sockets.target.wants/%s", *folder, name) &&
            exists_in_root(catalog->reader, path))
            return true;
    return false;
}

/* `unit` is the entry's service, or one that triggers it. */
static int add_named_by(struct catalog *catalog, struct entry *entry, const struct unit *unit,
                        const char *key)
{
    AUTO_BUFFER struct buffer word = { 0 };
    AUTO_BUFFER struct buffer name = { 0 };
    struct conversion context = { catalog->reader, &entry->unit };
    int error = 0;
    unit_each(line, unit, key) {
        for (const char *rest = line->value; error == 0 && unit_word_next(&rest, &word);
             buffer_truncate(&name, 0)) {
            if (!expand_specifiers(&context, buffer_text(&word), &name) || !name.data ||
                strchr(name.data, '%') ||
                (equal(key, "Also") && !ends_with(name.data, ".socket")) ||
                (error = add(catalog, name.data, NEEDED)) < 0)
                continue;
            struct entry *other = map_get(&catalog->by_name, name.data);
            if (other && equal(key, "Wants") && ends_with(name.data, ".service"))
                other->is_enabled |= entry->is_enabled;
            if (other && !equal(key, "Requisite") && ends_with(name.data, ".timer"))
                other->timer_is_enabled |= entry->is_enabled;
        }
    }
    return error;
}

static int add_needs(struct catalog *catalog, struct entry *entry)
{
    static const char *const keys[] = { "Requires", "Requisite", "BindsTo",
                                        "Sockets",  "Wants",     "Also" };
    AUTO_BUFFER struct buffer name = { 0 };
    const struct unit *trigger;
    int error = entry_needs_the_bus(entry) ? add(catalog, "dbus.service", NEEDED) : 0;
    for (size_t i = 0; i < ARRAY_SIZE(keys); i++)
        error = error ?: add_named_by(catalog, entry, &entry->unit, keys[i]);
    buffer_printf(&name, "%.*s.socket", (int)(strrchr(entry->unit.name, '.') - entry->unit.name),
                  entry->unit.name);
    if (error == 0 && socket_is_enabled(catalog, buffer_text(&name)))
        error = add(catalog, name.data, NEEDED);
    for (size_t i = 0; error == 0 && (trigger = entry_trigger(entry, i)); i++)
        error = add_named_by(catalog, entry, trigger, "Requires")
                    ?: add_named_by(catalog, entry, trigger, "BindsTo");
    return error;
}

int catalog_complete(struct catalog *catalog)
{
    int error = 0;
    vector_each(struct entry, entry, &catalog->entries)
        error = error ?: add_needs(catalog, entry);
    return error;
}

void catalog_free(struct catalog *catalog)
{
    vector_each(struct entry, entry, &catalog->entries)
        vector_free(&entry->sockets);
    vector_each(struct unit, unit, &catalog->units)
        vector_free(&unit->lines);
    vector_free(&catalog->units);
    vector_free(&catalog->entries);
    map_free(&catalog->by_name);
    map_free(&catalog->targets);
    arena_free(&catalog->arena);
}
