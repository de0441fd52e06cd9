#include "lib/safe_paths.h"

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>

#include "lib/files.h"
#include "lib/security.h"
#include "lib/strings.h"

#define AS_FOLDER (O_RDONLY | O_DIRECTORY | O_CLOEXEC)

static int enter(int parent, const char *name)
{
    struct stat status;
    bool is_safe = fstat(parent, &status) == 0 && status.st_uid == 0 &&
                   !(status.st_mode & S_IWOTH) &&
                   (!(status.st_mode & S_IWGRP) || status.st_gid == 0);
    return or_errno(openat(parent, name, AS_FOLDER | (is_safe ? 0 : O_NOFOLLOW)));
}

int folder_open_safely(const char *path, bool makes)
{
    char done[PATH_MAX];
    int folder = or_errno(open("/", AS_FOLDER));
    for (const char *rest = path; folder >= 0 && *(rest += strspn(rest, "/"));) {
        AUTO_CLOSE int parent = folder;
        rest += strcspn(rest, "/");
        if (!FORMAT(done, "%.*s", (int)(rest - path), path))
            return -ENAMETOOLONG;
        if ((folder = enter(parent, base_name(done))) != -ENOENT || !makes)
            continue;
        security_label_next_file(done, S_IFDIR);
        int error = or_errno(mkdirat(parent, base_name(done), 0755));
        security_label_next_file(NULL, 0);
        folder = error < 0 && error != -EEXIST ? error : enter(parent, base_name(done));
    }
    return folder;
}

int file_replace_at(int folder, const char *path, const void *bytes, size_t length, unsigned mode)
{
    char draft[PATH_MAX];
    if (!FORMAT(draft, "%s.tmp", path))
        return -ENAMETOOLONG;
    unlinkat(folder, draft, 0);
    AUTO_CLOSE int fd = openat(folder, draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    int error = fd < 0 ? -errno : fd_write_all(fd, bytes, length) ?: or_errno(fsync(fd));
    if (error == 0)
        error = or_errno(renameat(folder, draft, folder, path));
    if (error < 0)
        unlinkat(folder, draft, 0);
    return error;
}

int file_replace(const char *path, const void *bytes, size_t length, unsigned mode)
{
    return file_replace_at(AT_FDCWD, path, bytes, length, mode);
}

int file_overwrite_at(int folder, const char *path, const void *bytes, size_t length, unsigned mode)
{
    AUTO_CLOSE int fd =
        openat(folder, path, O_WRONLY | O_CREAT | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, mode);
    off_t size = fd < 0 ? -1 : lseek(fd, 0, SEEK_END);
    if (size < 0)
        return -errno;
    /* The part that needs more room goes first, so that a lack of it spoils nothing. */
    size_t covered = (size_t)MIN(size, (off_t)length);
    int error = fd_write_all(fd, (const char *)bytes + covered, length - covered);
    if (error == 0)
        error = lseek(fd, 0, SEEK_SET) < 0 ? -errno : fd_write_all(fd, bytes, covered);
    int cut = or_errno(ftruncate(fd, error < 0 ? size : (off_t)length));
    return error ?: cut ?: or_errno(fsync(fd));
}
