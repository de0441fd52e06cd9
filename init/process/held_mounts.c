#include "init/process/held_mounts.h"

#include <linux/magic.h>
#include <poll.h>
#include <sys/utsname.h>

#include "lib/files.h"
#include "lib/sockets.h"
#include "lib/strings.h"

static bool stores_files(int fd)
{
    static const uint32_t kernels_own[] = { PROC_SUPER_MAGIC, SYSFS_MAGIC, CGROUP_SUPER_MAGIC,
                                            CGROUP2_SUPER_MAGIC, DEVPTS_SUPER_MAGIC };
    struct statfs file_system;
    if (fstatfs(fd, &file_system) < 0)
        return true;
    for (size_t i = 0; i < ARRAY_SIZE(kernels_own); i++)
        if ((uint32_t)file_system.f_type == kernels_own[i])
            return false;
    return !file_system_is_in_memory(&file_system);
}

static int hold(const struct held_mounts *held, const char *path, size_t length)
{
    char relative[PATH_MAX];
    struct stat status, root;
    FORMAT(relative, ".%.*s", (int)length, path);
    AUTO_CLOSE int fd = openat(held->outer_root_fd, relative, O_PATH | O_CLOEXEC);
    /* Such a path exists only in the sandbox, as those in its own /tmp do. */
    if (fd < 0 && (errno == ENOENT || errno == ENOTDIR))
        return 0;
    if (fd < 0 || fstat(fd, &status) < 0 || fstat(held->outer_root_fd, &root) < 0)
        return -errno;
    if (status.st_dev == root.st_dev || !stores_files(fd))
        return 0;
    return socket_send_with_fd(held->socket_fd, "", 1, fd);
}

/* From Linux 4.11 on, an unmount takes a mount away from beneath one that covers all of it. */
static bool unmounts_reach_covered_mounts(void)
{
    struct utsname system;
    return uname(&system) == 0 && strverscmp(system.release, "4.11") >= 0;
}

int held_mounts_add(const struct held_mounts *held, const char *mount_point)
{
    int error = hold(held, mount_point, (size_t)(base_name(mount_point) - mount_point));
    if (error == 0 && !unmounts_reach_covered_mounts())
        error = hold(held, mount_point, strlen(mount_point));
    return error;
}

static bool passes_unmounts_on(const struct mount_table *table, int id)
{
    mount_each(entry, table)
        if (entry->id == id)
            return entry->is_shared;
    return true;
}

int held_mounts_add_unreached(const struct held_mounts *held, const struct mount_table *outer)
{
    int error = 0;
    mount_each(entry, outer)
        if (error == 0 && !mount_is_served(entry) && !passes_unmounts_on(outer, entry->parent_id))
            error = hold(held, entry->path, strlen(entry->path));
    return error;
}

void held_mounts_release(struct loop *loop, int *fd)
{
    if (!*fd)
        return;
    /* After a lazy unmount, this close is the one that waits for the disk. */
    if (poll(&(struct pollfd){ .fd = *fd, .events = POLLIN }, 1, 0) != 0) {
        loop_dispose(loop, *fd);
        loop_dispose_now(loop);
    } else {
        close(*fd);
    }
    *fd = 0;
}
