#include "init/import/relations.h"

#include <limits.h>

#include "init/import/rc_writer.h"
#include "init/import/targets.h"
#include "init/storage/fstab.h"
#include "lib/files.h"
#include "lib/strings.h"

struct relations {
    struct conversion *conversion;
    const struct catalog *catalog;
    const struct entry *entry;
    struct buffer requires, after, before; /* words as in an rc file, each after a blank */
};

static bool lists(const struct buffer *words, const char *word)
{
    for (const char *at = buffer_text(words); (at = strchr(at, ' ')); at++)
        if (after_prefix(at + 1, word) && strchr(" ", at[1 + strlen(word)]))
            return true;
    return false;
}

static void add_once(struct buffer *words, const char *word)
{
    if (!lists(words, word))
        rc_add_word(words, word);
}

/* One that an earlier import has written counts too. */
static const char *service_called(const struct relations *relations, const char *unit,
                                  char name[PATH_MAX])
{
    char path[PATH_MAX];
    const struct entry *other = map_get(&relations->catalog->by_name, unit);
    if (other)
        return other->name;
    if (!ends_with(unit, ".service") && !ends_with(unit, ".socket"))
        return NULL;
    string_format(name, PATH_MAX, "%.*s", (int)(strrchr(unit, '.') - unit), unit);
    if (strstr(name, "@%i"))
        return name;
    return FORMAT(path, "/etc/init/%s.rc", rc_service_name(name)) &&
                   exists_in_root(relations->conversion->reader, path)
               ? name
               : NULL;
}

static bool require_file(struct relations *relations, const char *unit)
{
    AUTO_BUFFER struct buffer path = { 0 };
    char word[PATH_MAX];
    const char *interface = after_prefix(unit, "sys-subsystem-net-devices-"),
               *escaped = interface ?: unit;
    if (!ends_with(unit, ".mount") && !ends_with(unit, ".device"))
        return false;
    /* That is the root. */
    if (equal(unit, "-.mount"))
        return true;
    unit_name_unescape(escaped, (size_t)(strrchr(escaped, '.') - escaped), &path);
    FORMAT(word, "%s:%s/%s", ends_with(unit, ".mount") ? "mount" : "path",
           interface ? "/sys/class/net" : "", buffer_text(&path));
    add_once(&relations->requires, word);
    return true;
}

static void require_service(struct relations *relations, const char *name)
{
    add_once(&relations->requires, name);
    relations->conversion->requires_services = true;
}

/* Every boot under systemd reaches these, or they pull in nothing that the import leaves out. */
static bool target_can_be_dropped(const char *unit, bool must_be_active)
{
    if (IS_ONE_OF(unit, "sysinit.target", "basic.target", "local-fs.target", "sockets.target",
                  "multi-user.target", "default.target", "swap.target", "timers.target",
                  "paths.target"))
        return true;
    return !must_be_active &&
           IS_ONE_OF(unit, "network.target", "network-pre.target", "network-online.target",
                     "remote-fs.target", "remote-fs-pre.target", "local-fs-pre.target",
                     "nss-lookup.target", "nss-user-lookup.target", "time-set.target",
                     "time-sync.target", "rpcbind.target", "syslog.target", "getty.target");
}

/* Those of systemd's own that stand for something which ainit neither does nor waits for. */
static bool is_a_guard_of_systemds(const char *unit)
{
    return after_prefix(unit, "systemd-cryptsetup@") ||
           after_prefix(unit, "systemd-veritysetup@") ||
           after_prefix(unit, "systemd-integritysetup@") ||
           IS_ONE_OF(unit, "systemd-time-wait-sync.service",
                     "systemd-boot-check-no-failures.service");
}

/* Such a service is started at boot only to wait, and `requires` would start the other one then. */
static bool starts_by_a_trigger(const struct entry *entry)
{
    return !entry->is_enabled && (entry->timer || entry->sockets.count > 0);
}

static bool can_be_skipped(const struct unit *unit)
{
    vector_each(struct setting_line, line, &unit->lines)
        if (*line->value &&
            (after_prefix(line->key, "Condition") || equal(line->key, "ExecCondition")))
            return true;
    return false;
}

static void relate(struct relations *relations, const struct setting_line *line, const char *unit)
{
    char buffer[PATH_MAX];
    const struct entry *other = map_get(&relations->catalog->by_name, unit);
    const char *name = service_called(relations, unit, buffer);
    bool requires = IS_ONE_OF(line->key, "Requires", "Requisite", "BindsTo");
    bool is_started = other ? (other->is_enabled || other->socket_is_enabled) && !other->timer
                            : name && !strchr(name, '%');
    if (other == relations->entry || (name && equal(name, relations->entry->name)))
        return;
    /* That a timer is active says nothing of its service. */
    if (other && ends_with(unit, ".timer")) {
        if (equal(line->key, "Requisite") && !other->timer_is_enabled)
            lose(relations->conversion, line, "that timer is not enabled");
        return;
    }
    if (requires && is_a_guard_of_systemds(unit))
        lose(relations->conversion, line, "that is a part of systemd");
    else if (requires && ends_with(unit, ".target") &&
             !target_can_be_dropped(unit, equal(line->key, "Requisite")))
        lose(relations->conversion, line, "that target may never be reached");
    else if (equal(line->key, "Requisite") && !is_started && !unit_is_systemds_own(unit))
        lose(relations->conversion, line, "'requires' would start that unit");
    else if (requires && other && !is_started && starts_by_a_trigger(relations->entry))
        lose(relations->conversion, line, "'requires' would start that unit at boot");
    else if (requires && other && !equal(line->key, "Requires") && can_be_skipped(&other->unit))
        lose(relations->conversion, line, "'requires' would go on if that unit is skipped");
    else if (requires && other && other->timer && !other->is_enabled)
        lose(relations->conversion, line, "'requires' would wait for that unit's timer");
    if (equal(unit, "network-online.target") && equal(line->key, "After"))
        lose(relations->conversion, line,
             "only the wait for the network; 'requires property:net.online=1' would give it");
    else if (equal(unit, "systemd-udev-settle.service") && equal(line->key, "After"))
        add_once(&relations->requires, "property:ro.cold_boot_done=true");
    else if (requires && name)
        require_service(relations, name);
    else if (requires && !unit_is_systemds_own(unit) && !require_file(relations, unit))
        lose(relations->conversion, line, "the root has no such unit");
    else if (equal(line->key, "After") && is_started && !lists(&relations->requires, name))
        add_once(&relations->after, name);
    else if (equal(line->key, "Before") && name && relations->entry->is_enabled)
        add_once(&relations->before, name);
    else if (IS_ONE_OF(line->key, "Conflicts", "PartOf") && name)
        lose(relations->conversion, line, NULL);
}

static void require_mount_units_for(struct relations *relations, const char *path)
{
    char real_path[PATH_MAX];
    for (const char *const *folder = unit_folders; *folder; folder++) {
        AUTO_STRINGS struct vector names = { 0 };
        if (path_in_root(relations->conversion->reader->root, *folder, real_path) == 0)
            folder_list(real_path, &names);
        vector_each(char, name, &names) {
            AUTO_BUFFER struct buffer place = { 0 };
            if (!ends_with(name, ".mount"))
                continue;
            unit_name_unescape(name, strlen(name) - strlen(".mount"), &place);
            if (*path == '/' && path_is_within(path + 1, buffer_text(&place)))
                require_file(relations, name);
        }
    }
}

static void require_mounts_for(struct relations *relations, const char *path)
{
    AUTO_FSTAB struct fstab fstab = { 0 };
    struct failure unused;
    struct reader quiet = *relations->conversion->reader;
    char word[PATH_MAX];
    quiet.diagnostics = &(struct diagnostics){ .emit = diagnostics_ignore };
    fstab_read(&fstab, &quiet, "/etc/fstab", &unused);
    /* Even one that the boot does not mount, or the service would write underneath it. */
    vector_each(struct fstab_entry, entry, &fstab.entries)
        if (!equal(entry->mount_point, "/") && path_is_within(path, entry->mount_point) &&
            FORMAT(word, "mount:%s", entry->mount_point))
            add_once(&relations->requires, word);
    require_mount_units_for(relations, path);
}

static void follow_targets(struct relations *relations)
{
    struct vector earlier = { 0 };
    relations->after.failed |=
        targets_list_earlier(relations->catalog, relations->entry, &earlier) < 0;
    vector_each(struct entry, other, &earlier)
        if (!lists(&relations->requires, other->name) && !lists(&relations->before, other->name))
            add_once(&relations->after, other->name);
    vector_free(&earlier);
}

static bool follows_an_ordinary_service(const struct catalog *catalog, const struct entry *entry)
{
    struct vector earlier = { 0 };
    bool follows = targets_list_earlier(catalog, entry, &earlier) < 0;
    vector_each(struct entry, other, &earlier)
        follows |= !unit_says_no(&other->unit, "DefaultDependencies");
    vector_free(&earlier);
    return follows;
}

/* systemd's journal is there before all others. A syslog daemon has to be put there. */
static void follow_the_logger(struct relations *relations)
{
    const struct entry *logger = map_get(&relations->catalog->by_name, "syslog.service");
    const struct unit *unit = &relations->entry->unit;
    if (!logger || logger == relations->entry || !logger->is_enabled ||
        relations->before.length > 0 || lists(&relations->requires, logger->name) ||
        unit_says_no(unit, "DefaultDependencies"))
        return;
    vector_each(struct setting_line, line, &logger->unit.lines)
        if (IS_ONE_OF(line->key, "After", "Requires", "BindsTo") && strstr(line->value, ".service"))
            return;
    if (!follows_an_ordinary_service(relations->catalog, logger))
        add_once(&relations->after, logger->name);
}

static void put(struct conversion *conversion, const char *keyword, struct buffer *words)
{
    line_begin(conversion, keyword);
    buffer_add(&conversion->line, buffer_text(words));
    conversion->line.failed |= words->failed;
    /* Even without names, as the `before` lines of others count too. */
    if (words->length > 0 || after_prefix(keyword, "after"))
        line_end(conversion, &(struct setting_line){
                                 { conversion->unit->path, 1 }, keyword, buffer_text(words) });
    buffer_free(words);
}

static void relate_each(struct relations *relations, const struct unit *unit, const char *key)
{
    AUTO_BUFFER struct buffer name = { 0 };
    char word[PATH_MAX];
    unit_each(line, unit, key) {
        /* Not as words: a backslash in a unit's name is part of it. */
        for (const char *rest = line->value; *(rest += strspn(rest, " \t"));
             rest += strcspn(rest, " \t"), buffer_truncate(&name, 0)) {
            FORMAT(word, "%.*s", (int)strcspn(rest, " \t"), rest);
            if (!expand_specifiers(relations->conversion, word, &name))
                lose(relations->conversion, line, NULL);
            else if (equal(key, "RequiresMountsFor"))
                require_mounts_for(relations, buffer_text(&name));
            else
                relate(relations, line, buffer_text(&name));
        }
    }
}

void convert_relations(struct conversion *conversion, const struct catalog *catalog,
                       const struct entry *entry)
{
    static const char *const keys[] = { "Requires", "Requisite", "BindsTo",   "RequiresMountsFor",
                                        "After",    "Before",    "Conflicts", "PartOf",
                                        "Wants",    "Sockets" };
    struct relations relations = { conversion, catalog, entry };
    const struct unit *trigger;
    char bus[PATH_MAX];
    if (entry_needs_the_bus(entry) && service_called(&relations, "dbus.service", bus))
        add_once(&relations.requires, "dbus");
    for (size_t i = 0; i < ARRAY_SIZE(keys); i++)
        relate_each(&relations, conversion->unit, keys[i]);
    /* Without what it requires, a socket or timer would not start the service. */
    for (size_t i = 0; (trigger = entry_trigger(entry, i)); i++) {
        relate_each(&relations, trigger, "Requires");
        relate_each(&relations, trigger, "BindsTo");
        relate_each(&relations, trigger, "RequiresMountsFor");
    }
    follow_targets(&relations);
    follow_the_logger(&relations);
    put(conversion, "requires", &relations.requires);
    put(conversion, "after timeout=none", &relations.after);
    put(conversion, "before", &relations.before);
}
