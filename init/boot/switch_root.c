#include "init/boot/switch_root.h"

#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/vfs.h>

#include "lib/files.h"
#include "lib/log.h"
#include "lib/mounts.h"
#include "lib/strings.h"
#include "lib/trees.h"

static void move_mounts(const char *root, char *table)
{
    for (char *line; (line = strsep(&table, "\n"));) {
        char *fields[2], target[PATH_MAX];
        /* One below another has gone along with that one. */
        if (split_words(line, fields, 2) < 2 || IS_ONE_OF(unescape_octal(fields[1]), "/", root) ||
            !path_is_mount_point(fields[1]))
            continue;
        FORMAT(target, "%s%s", root, fields[1]);
        if (mount(fields[1], target, NULL, MS_MOVE, NULL) < 0) {
            log_warning("%s is left behind: cannot move it to the new root: %s", fields[1],
                        strerror(errno));
            umount2(fields[1], MNT_DETACH);
        }
    }
}

bool root_is_ramdisk(void)
{
    struct statfs root;
    return statfs("/", &root) == 0 && file_system_is_in_memory(&root);
}

static bool lies_on(const char *path, const void *device)
{
    return path_file_system(path) == *(const dev_t *)device;
}

/* Through a bind mount or an overlay, its files may be part of the new root. */
static bool root_is_still_needed(void)
{
    AUTO_MOUNTS struct mount_table table = { 0 };
    dev_t root = path_file_system("/");
    if (mount_table_read(&table) < 0)
        return true;
    mount_each(entry, &table)
        if ((entry->device == root && !equal(entry->path, "/")) ||
            overlay_has_layer(entry, lies_on, &root))
            return true;
    return false;
}

int switch_root(const char *path, bool frees_old_root, struct failure *failure)
{
    AUTO_BUFFER struct buffer mounts = { 0 };
    AUTO_CLOSE int old_root = open("/", O_RDONLY | O_CLOEXEC);
    frees_old_root = frees_old_root && root_is_ramdisk() && !root_is_still_needed();
    int error = file_read("/proc/self/mounts", MIB, &mounts, NULL);
    if (error < 0 || chdir(path) < 0)
        return fail_with(failure, error < 0 ? error : -errno, "cannot switch to %s", path);
    for (const char *const *name = (const char *const[]){ "dev", "proc", "sys", NULL }; *name;
         name++)
        if (mkdir(*name, 0755) < 0 && !path_exists(*name))
            return fail(failure, "the new root is read-only and has no folder /%s", *name);
    move_mounts(path, mounts.data);
    if (mount(".", "/", NULL, MS_MOVE, NULL) < 0 || chroot(".") < 0 || chdir("/") < 0)
        return fail_errno(failure, "cannot make %s the root", path);

    if (frees_old_root)
        tree_empty(old_root, ".");
    return 0;
}
