/*
 * Which devices claim which links. A link leads to the first that claimed it, and passes to the
 * next when that one gives it up. Only the daemon's main process keeps this list.
 */
#include <dirent.h>

#include "lib/files.h"
#include "lib/log.h"
#include "lib/strings.h"
#include "manager.h"

#define DEPTH_MAX 12

struct claim {
    struct claim *next_of_link, *next_of_node;
    const char *node;
    char link[];
};

static const char *const link_folders[] = { "/dev/disk",   "/dev/mapper", "/dev/block",
                                            "/dev/serial", "/dev/input",  "/dev/dri" };

static void record(struct manager *manager, const char *link, const char *node)
{
    struct claim *first_of_node = map_get(&manager->claims_by_node, node);
    for (const struct claim *claim = first_of_node; claim; claim = claim->next_of_node)
        if (equal(claim->link, link))
            return;
    struct claim *last = map_get(&manager->claims_by_link, link);
    while (last && last->next_of_link)
        last = last->next_of_link;
    struct claim *claim = malloc(sizeof(*claim) + strlen(link) + strlen(node) + 2);
    if (claim) {
        *claim = (struct claim){ .next_of_node = first_of_node };
        claim->node = memcpy(stpcpy(claim->link, link) + 1, node, strlen(node) + 1);
    }
    if (claim && (last || map_put(&manager->claims_by_link, claim->link, claim)) &&
        map_put(&manager->claims_by_node, claim->node, claim)) {
        if (last)
            last->next_of_link = claim;
        return;
    }
    if (!last)
        map_remove(&manager->claims_by_link, link);
    free(claim);
    log_error("out of memory for the link %s", link);
}

void link_claim(struct manager *manager, const char *link, const char *node)
{
    record(manager, link, node);
    link_add(manager, link, node);
}

/* Gives the first of the claims that are left. */
static const struct claim *unlist_from_link(struct manager *manager, const struct claim *claim)
{
    struct claim *first = map_get(&manager->claims_by_link, claim->link), **at = &first;
    while (*at != claim)
        at = &(*at)->next_of_link;
    *at = claim->next_of_link;
    if (first)
        map_put(&manager->claims_by_link, first->link, first);
    else
        map_remove(&manager->claims_by_link, claim->link);
    return first;
}

/* A volume group's folder must go with its last link, or LVM refuses that name for a new group. */
static void remove_own_folder(const char *link)
{
    char folder[NODE_PATH_SIZE];
    for (size_t i = 0; i < ARRAY_SIZE(link_folders); i++)
        if (path_is_within(link, link_folders[i]))
            return;
    if (FORMAT(folder, "%.*s", (int)(base_name(link) - link), link))
        rmdir(folder);
}

static void give_up(struct manager *manager, struct claim *claim)
{
    const struct claim *heir = unlist_from_link(manager, claim);
    if (heir) {
        link_redirect(manager, claim->link, claim->node, heir->node);
    } else {
        link_remove(manager, claim->link, claim->node);
        remove_own_folder(claim->link);
    }
}

static bool is_kept(const char *link, const struct vector *kept)
{
    if (!kept)
        return false;
    /* While a device is there, Android's names for it cannot go out of date. */
    if (after_prefix(link, "/dev/block/") && !after_prefix(link, "/dev/block/mapper/"))
        return true;
    vector_each(char, other, kept)
        if (equal(other, link))
            return true;
    return false;
}

void links_release(struct manager *manager, const char *node, const struct vector *kept)
{
    struct claim *first = map_get(&manager->claims_by_node, node), *released = NULL;
    for (struct claim **at = &first, *claim; (claim = *at);) {
        if (is_kept(claim->link, kept)) {
            at = &claim->next_of_node;
            continue;
        }
        *at = claim->next_of_node;
        claim->next_of_node = released;
        released = claim;
    }
    /* The map's key lies in a claim, so it is replaced before any is freed. */
    if (first)
        map_put(&manager->claims_by_node, first->node, first);
    else
        map_remove(&manager->claims_by_node, node);
    for (struct claim *next; released; released = next) {
        next = released->next_of_node;
        give_up(manager, released);
        free(released);
    }
}

static void adopt_folder(struct manager *manager, const char *path, unsigned depth)
{
    AUTO_FOLDER struct folder folder;
    /* Links right in these folders are not named after what a device is or holds. */
    bool has_own_links = !IS_ONE_OF(path, "/dev/block", "/dev/input", "/dev/dri");
    folder_open(&folder, AT_FDCWD, path);
    for (const char *name; (name = folder_next(&folder));) {
        char entry[2 * NODE_PATH_SIZE], node[NODE_PATH_SIZE];
        if ((folder.type != DT_DIR && folder.type != DT_LNK) || !JOIN(entry, path, "/", name))
            continue;
        if (folder.type == DT_DIR && depth < DEPTH_MAX)
            adopt_folder(manager, entry, depth + 1);
        else if (has_own_links && link_read_at(folder.fd, name, node, sizeof(node)) == 0)
            record(manager, entry, node);
    }
}

void links_adopt(struct manager *manager)
{
    for (size_t i = 0; i < ARRAY_SIZE(link_folders); i++)
        adopt_folder(manager, link_folders[i], 0);
}

void link_claims_free(struct manager *manager)
{
    for (size_t i = 0; i < manager->claims_by_node.capacity; i++) {
        for (struct claim *claim = manager->claims_by_node.slots[i].value, *next; claim;
             claim = next) {
            next = claim->next_of_node;
            free(claim);
        }
    }
    map_free(&manager->claims_by_node);
    map_free(&manager->claims_by_link);
}
