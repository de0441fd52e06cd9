#include "init/process/identity.h"

#include "lib/ids.h"

static void add_gid(struct buffer *gids, gid_t gid)
{
    buffer_append(gids, &gid, sizeof(gid));
}

int identity_resolve(const struct service_def *def, struct child_setup *setup,
                     struct account *account, struct failure *failure)
{
    AUTO_BUFFER struct buffer gids = { 0 };
    int error = def->user ? ids_find_user(NULL, def->user, &setup->uid, failure) : 0;
    if (error == 0 && def->full_account)
        error = account_find(def->user ?: "root", setup->uid, &setup->arena, account, failure);
    if (error < 0 || (!def->user && !def->groups))
        return error;
    if (!def->groups)
        add_gid(&gids, def->full_account ? account->gid : 0);
    for (char **group = def->groups; group && *group; group++) {
        gid_t gid;
        if ((error = ids_find_group(NULL, *group, &gid, failure)) < 0)
            return error;
        add_gid(&gids, gid);
    }
    if (def->full_account && def->user &&
        (error = account_add_groups(account->name, &gids, failure)) < 0)
        return error;
    if (gids.failed || !gids.data || !(setup->gids = arena_alloc(&setup->arena, gids.length)))
        return fail_no_memory(failure);
    memcpy(setup->gids, gids.data, gids.length);
    setup->gid_count = gids.length / sizeof(gid_t);
    return 0;
}
