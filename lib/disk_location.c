#include "lib/disk_location.h"

#include <sys/sysmacros.h>

#include "lib/failed_mounts.h"
#include "lib/files.h"
#include "lib/mounts.h"
#include "lib/strings.h"

/* ext4 and btrfs derive f_fsid from their UUID. Most others give the device's number, or 0. */
static uint32_t hash_file_system(const struct statfs *file_system, dev_t device)
{
    uint64_t id;
    memcpy(&id, &file_system->f_fsid, sizeof(id));
    /* A number without a device behind it may change with each mount. */
    const uint64_t facts[] = { (uint32_t)file_system->f_type, id, major(device) ? device : 0 };
    return hash_bytes(HASH_SEED, facts, sizeof(facts));
}

uint32_t disk_location_of(const char *path)
{
    AUTO_MOUNTS struct mount_table table = { 0 };
    char place[PATH_MAX], within[PATH_MAX];
    struct statfs file_system;
    if (path_is_in_memory(path) || failed_mount_exposes(path) ||
        path_in_root("", path, place) < 0 || mount_table_read(&table) < 0)
        return 0;
    const struct mount_entry *mount = mount_holding(&table, *place ? place : "/");
    if (!mount || statfs(mount->path, &file_system) < 0)
        return 0;
    FORMAT(within, "%s%s", equal(mount->root, "/") ? "" : mount->root,
           equal(mount->path, "/") ? place : place + strlen(mount->path));
    return hash_bytes(hash_file_system(&file_system, mount->device), within, strlen(within)) ?: 1;
}

int disk_location_open(const char *path, uint32_t location, int (*make)(const char *path))
{
    struct stat status;
    dev_t device = path_file_system(path);
    if (failed_mount_exposes(path))
        return -ENOMEDIUM;
    if (location && disk_location_of(path) != location)
        return DISK_IS_AWAY;
    int error = make ? make(path) : 0;
    if (error < 0)
        return error;
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0 || fstat(fd, &status) < 0)
        return -errno;
    /* The disk may have gone since it was looked at. From here on, the descriptor holds it. */
    return status.st_dev == device ? take_fd(&fd) : DISK_IS_AWAY;
}

const char *disk_location_error(int error)
{
    if (error == DISK_IS_AWAY)
        return "the disk that it was loaded from is not mounted there";
    return error == -ENOMEDIUM ? "its file system has failed to mount" : strerror(-error);
}
