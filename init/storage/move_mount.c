#include "init/storage/move_mount.h"

#include "lib/files.h"
#include "lib/mounts.h"
#include "lib/strings.h"

static bool is_in_a_shared_mount(const struct mount_table *table, const char *path)
{
    const struct mount_entry *own = mount_at(table, path);
    mount_each(parent, table)
        if (own && parent != own && parent->id == own->parent_id)
            return parent->is_shared;
    return false;
}

/*
 * The copy is made private before it is moved. As a peer of the original, it would lose its own
 * mounts when those of the original go.
 */
static int copy_through(const char *stage, const char *source, const char *target)
{
    char copy[PATH_MAX];
    struct stat status;
    FORMAT(copy, "%s/copy", stage);
    bool is_done = mount(NULL, stage, NULL, MS_PRIVATE, NULL) == 0 && stat(source, &status) == 0 &&
                   (S_ISDIR(status.st_mode) ? mkdir(copy, 0700) : mknod(copy, S_IFREG, 0)) == 0 &&
                   mount(source, copy, NULL, MS_BIND | MS_REC, NULL) == 0 &&
                   mount(NULL, copy, NULL, MS_PRIVATE | MS_REC, NULL) == 0 &&
                   mount(copy, target, NULL, MS_MOVE, NULL) == 0;
    return is_done ? 0 : -errno;
}

/* Sandboxes make init's mounts shared, and rc files that were written before must go on working. */
int mount_move(const char *source, const char *target)
{
    AUTO_MOUNTS struct mount_table table = { 0 };
    char from[PATH_MAX], to[PATH_MAX], stage[] = "/dev/.move-XXXXXX";
    int error = or_errno(mount(source, target, NULL, MS_MOVE, NULL));
    if (error != -EINVAL || !realpath(source, from) || !realpath(target, to) ||
        path_is_within(to, from) || path_is_within(from, to) || path_is_within(stage, from) ||
        mount_table_read(&table) < 0 || !is_in_a_shared_mount(&table, from))
        return error;
    if (!mkdtemp(stage))
        return -errno;
    error = or_errno(mount("tmpfs", stage, "tmpfs", 0, "mode=0700"));
    if (error == 0) {
        error = copy_through(stage, from, to) ?: or_errno(umount2(from, MNT_DETACH));
        umount2(stage, MNT_DETACH);
    }
    rmdir(stage);
    return error;
}
