#include "init/import/targets.h"

#include <limits.h>

#include "lib/strings.h"

#define TARGETS_MAX 64

/* As systemd's own files have it, for a root that lacks them. The first comes after the second. */
static const char *const standard_order[][2] = {
    { "multi-user.target", "basic.target" },      { "graphical.target", "multi-user.target" },
    { "basic.target", "sysinit.target" },         { "basic.target", "sockets.target" },
    { "sysinit.target", "local-fs.target" },      { "sysinit.target", "swap.target" },
    { "local-fs.target", "local-fs-pre.target" }, { "remote-fs.target", "remote-fs-pre.target" },
    { "network.target", "network-pre.target" },   { "network-online.target", "network.target" },
    { "time-sync.target", "time-set.target" },
};

struct search {
    const struct catalog *catalog;
    struct reader quiet;
    struct arena arena;
    struct unit targets[TARGETS_MAX];
    size_t count;
};

/* Looking does not count as handling a line. */
static bool names(const struct unit *unit, const char *key, const char *name)
{
    size_t length = strlen(name);
    vector_each(struct setting_line, line, &unit->lines)
        for (const char *at = line->value; equal(line->key, key) && (at = strstr(at, name)); at++)
            if ((at == line->value || strchr(" \t", at[-1])) && strchr(" \t", at[length]))
                return true;
    return false;
}

static void add_target(struct search *search, const char *name)
{
    for (size_t i = 0; i < search->count; i++)
        if (equal(search->targets[i].name, name))
            return;
    if (!ends_with(name, ".target") || search->count == TARGETS_MAX)
        return;
    struct unit *target = &search->targets[search->count];
    unit_load(target, &search->arena, &search->quiet, name);
    target->name = arena_string(&search->arena, name);
    search->count += target->name != NULL;
}

static void add_targets_before(struct search *search, const struct unit *unit)
{
    char name[PATH_MAX];
    vector_each(struct setting_line, line, &unit->lines)
        for (const char *at = line->value; equal(line->key, "After") && *(at += strspn(at, " \t"));
             at += strcspn(at, " \t"))
            if (FORMAT(name, "%.*s", (int)strcspn(at, " \t"), at))
                add_target(search, name);
    for (size_t i = 0; i < ARRAY_SIZE(standard_order); i++)
        if (equal(standard_order[i][0], unit->name))
            add_target(search, standard_order[i][1]);
}

/* A target comes after what it pulls in, unless one of the two says otherwise. */
static bool is_a_member(const struct search *search, const struct unit *target,
                        const struct unit *unit)
{
    char path[PATH_MAX];
    if (unit_says_no(unit, "DefaultDependencies") || unit_says_no(target, "DefaultDependencies") ||
        names(unit, "After", target->name) ||
        IS_ONE_OF(target->name, "basic.target", "sysinit.target", "sockets.target", "swap.target",
                  "local-fs.target", "local-fs-pre.target", "paths.target", "slices.target"))
        return false;
    for (size_t i = 0; unit_folders[i / 2]; i++)
        if (FORMAT(path, "%s/%s.%s/%s", unit_folders[i / 2], target->name,
                   i % 2 ? "requires" : "wants", unit->name) &&
            exists_in_root(&search->quiet, path))
            return true;
    return names(target, "Wants", unit->name) || names(target, "Requires", unit->name);
}

static bool comes_before_a_target(const struct search *search, const struct unit *unit)
{
    for (const struct unit *target = search->targets; target < search->targets + search->count;
         target++)
        if (names(unit, "Before", target->name) || names(target, "After", unit->name) ||
            is_a_member(search, target, unit))
            return true;
    return false;
}

/* systemd lets a unit start before one that it requires. For `requires`, that would be a cycle. */
static bool leads_to(const struct catalog *catalog, const struct entry *from,
                     const struct entry *to, struct vector *seen)
{
    char name[PATH_MAX];
    vector_each(struct entry, entry, seen)
        if (entry == from)
            return false;
    if (from == to || !vector_push(seen, (void *)from))
        return true;
    vector_each(struct setting_line, line, &from->unit.lines) {
        bool orders = IS_ONE_OF(line->key, "After", "Requires", "BindsTo", "Requisite");
        for (const char *at = line->value; orders && *(at += strspn(at, " \t"));
             at += strcspn(at, " \t")) {
            FORMAT(name, "%.*s", (int)strcspn(at, " \t"), at);
            const struct entry *next = map_get(&catalog->by_name, name);
            /* The first comes before this target, and yet needs a unit that comes after it. */
            if (ends_with(name, ".target") && equal(line->key, "After") &&
                names(&((struct entry *)seen->items[0])->unit, "Before", name))
                return true;
            if (next && leads_to(catalog, next, to, seen))
                return true;
        }
    }
    return false;
}

static bool depends_on(const struct catalog *catalog, const struct entry *from,
                       const struct entry *to)
{
    struct vector seen = { 0 };
    bool depends = leads_to(catalog, from, to, &seen);
    vector_free(&seen);
    return depends;
}

int targets_list_earlier(const struct catalog *catalog, const struct entry *entry,
                         struct vector *earlier)
{
    struct search search = { catalog, *catalog->reader };
    bool is_whole = true;
    search.quiet.diagnostics = &(struct diagnostics){ .emit = diagnostics_ignore };
    if (!unit_says_no(&entry->unit, "DefaultDependencies"))
        add_target(&search, "basic.target");
    add_targets_before(&search, &entry->unit);
    for (size_t i = 0; i < search.count; i++)
        add_targets_before(&search, &search.targets[i]);
    vector_each(struct entry, other, &catalog->entries)
        if (other != entry && other->is_enabled && !other->timer && !ends_with(other->name, "@") &&
            comes_before_a_target(&search, &other->unit) && !depends_on(catalog, other, entry))
            is_whole &= vector_push(earlier, other);
    for (size_t i = 0; i < TARGETS_MAX; i++)
        vector_free(&search.targets[i].lines);
    arena_free(&search.arena);
    return is_whole ? 0 : -ENOMEM;
}
