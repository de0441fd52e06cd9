#include "init/process/own_folders.h"

#include <limits.h>
#include <sys/stat.h>

#include "lib/ids.h"
#include "lib/log.h"
#include "lib/safe_paths.h"
#include "lib/strings.h"
#include "lib/trees.h"

static int hand_over(const struct child_setup *setup, int fd, const struct folder_def *folder)
{
    struct stat status;
    struct failure unused;
    uid_t uid = setup->uid;
    gid_t gid = setup->gids ? setup->gids[0] : 0;
    mode_t mode = folder->mode;
    if ((folder->user && ids_find_user(NULL, folder->user, &uid, &unused) < 0) ||
        (folder->group && ids_find_group(NULL, folder->group, &gid, &unused) < 0))
        return -ESRCH;
    if (fstat(fd, &status) < 0)
        return -errno;
    /* What is right already may be on a file system that cannot be written. */
    bool is_new_owner = status.st_uid != uid || (status.st_gid == 0 && gid != 0);
    if (is_new_owner && fchown(fd, uid, gid) < 0)
        return -errno;
    return (status.st_mode & 07777) == mode ? 0 : or_errno(fchmod(fd, mode));
}

void own_folders_make(const struct child_setup *setup)
{
    umask(0);
    list_each(folder, setup->def->folders) {
        AUTO_CLOSE int fd = folder_open_safely(folder->path, true);
        setup_require_of(setup, fd < 0 ? fd : hand_over(setup, fd, folder),
                         "cannot make its folder", folder->path);
    }
}

void runtime_folders_remove(const struct service_def *def)
{
    char parent[PATH_MAX];
    list_each(folder, def->folders) {
        const char *name = base_name(folder->path);
        if (!equal(folder->variable, "RUNTIME_DIRECTORY") ||
            !FORMAT(parent, "%.*s", (int)(name - 1 - folder->path), folder->path))
            continue;
        AUTO_CLOSE int fd = folder_open_safely(parent, false);
        int error = fd < 0 ? fd : tree_remove(fd, name);
        if (error < 0 && error != -ENOENT)
            log_warning("service '%s': cannot remove %s: %s", def->name, folder->path,
                        strerror(-error));
    }
}
