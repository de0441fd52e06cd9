#include "init/storage/erasure.h"

#include <linux/fs.h>
#include <sys/ioctl.h>

#include "lib/files.h"
#include "lib/strings.h"
#include "lib/trees.h"

#define MARK_NAME ".factory-reset"
/* It is empty, for a full disk. Whoever owns the folder finds no other file of root's like it to
 * rename. */
#define MARK_MODE 01400
#define SECTOR_SIZE 512
#define CHUNK_SIZE MIB
#define LOST_AND_FOUND "lost+found"

static const char sector_mark[SECTOR_SIZE] = "ainit is to erase this volume for a factory reset.\n";

bool files_are_marked(const char *top)
{
    struct stat folder, mark;
    AUTO_CLOSE int fd = open(top, O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (fstatat(fd, ".", &folder, 0) < 0 ||
        fstatat(fd, MARK_NAME, &mark, AT_SYMLINK_NOFOLLOW) < 0 || !S_ISREG(mark.st_mode) ||
        mark.st_uid != 0 || mark.st_size != 0)
        return false;
    /* FAT keeps no mode. */
    return (mark.st_mode & ~S_IFMT) == MARK_MODE ||
           (folder.st_uid == 0 && !(folder.st_mode & (S_IWGRP | S_IWOTH)));
}

int files_mark(const char *top, struct failure *failure)
{
    if (files_are_marked(top))
        return 0;
    AUTO_CLOSE int folder = open(top, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    tree_remove(folder, MARK_NAME);
    AUTO_CLOSE int fd =
        openat(folder, MARK_NAME, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, MARK_MODE);
    if (fd < 0 || fsync(fd) < 0 || fsync(folder) < 0)
        return fail_errno(failure, "cannot write " MARK_NAME " there");
    if (files_are_marked(top))
        return 0;
    unlinkat(folder, MARK_NAME, 0);
    return fail(failure,
                "any user could ask for it to be erased, so it is not: mount it for root alone");
}

/* The folder lost+found stays, as fsck needs it. A file of that name does not. */
static int erase_all_but_the_mark(int top)
{
    int error = tree_erase(top, LOST_AND_FOUND, NULL);
    const char *spared[] = { MARK_NAME, error == -ENOTDIR ? NULL : LOST_AND_FOUND, NULL };
    if (error == -ENOTDIR || error == -ENOENT)
        error = 0;
    return tree_erase(top, ".", spared) ?: error;
}

int files_erase(const char *top, struct failure *failure)
{
    AUTO_CLOSE int fd = open(top, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    int error = erase_all_but_the_mark(fd) ?: or_errno(syncfs(fd));
    if (error < 0)
        return fail_with(failure, error, "cannot delete all its files");
    ioctl(fd, (int)FITRIM, &(struct fstrim_range){ .len = UINT64_MAX });
    bool is_done = (unlinkat(fd, MARK_NAME, 0) == 0 || errno == ENOENT) && fsync(fd) == 0;
    return is_done ? 0 : fail_errno(failure, "cannot remove " MARK_NAME);
}

static int write_first_sector(int fd, const char bytes[SECTOR_SIZE])
{
    errno = ENOSPC;
    return pwrite(fd, bytes, SECTOR_SIZE, 0) == SECTOR_SIZE && fsync(fd) == 0 ? 0 : -errno;
}

int device_mark(const char *device, struct failure *failure)
{
    AUTO_CLOSE int fd = open(device, O_WRONLY | O_CLOEXEC);
    return explain(failure, fd < 0 ? -errno : write_first_sector(fd, sector_mark),
                   "cannot write to %s", device);
}

bool device_is_marked(const char *device)
{
    char sector[SECTOR_SIZE];
    AUTO_CLOSE int fd = open(device, O_RDONLY | O_CLOEXEC);
    return read(fd, sector, sizeof(sector)) == sizeof(sector) &&
           memcmp(sector, sector_mark, sizeof(sector)) == 0;
}

/* A discard promises nothing of what is read afterwards. What is zero already is not written. */
static int zero_beyond_the_mark(int fd, int64_t size)
{
    AUTO_BUFFER struct buffer room = { 0 };
    char *chunk = buffer_reserve(&room, CHUNK_SIZE) ? room.data : NULL;
    uint64_t range[2] = { CHUNK_SIZE,
                          (uint64_t)MAX(size / (int64_t)CHUNK_SIZE - 1, 0) * CHUNK_SIZE };
    if (!chunk)
        return -ENOMEM;
    if (ioctl(fd, BLKSECDISCARD, range) < 0)
        ioctl(fd, BLKDISCARD, range);
    ioctl(fd, BLKFLSBUF, 0);
    for (off_t at = SECTOR_SIZE; at < size;) {
        ssize_t length = (ssize_t)MIN((int64_t)CHUNK_SIZE - at % (int64_t)CHUNK_SIZE, size - at);
        bool is_zero = pread(fd, chunk, (size_t)length, at) == length && !chunk[0] &&
                       memcmp(chunk, chunk + 1, (size_t)length - 1) == 0;
        errno = ENOSPC;
        if (!is_zero && pwrite(fd, memset(chunk, 0, (size_t)length), (size_t)length, at) != length)
            return -errno;
        at += length;
    }
    return or_errno(fsync(fd));
}

int device_erase(const char *device, int64_t size, struct failure *failure)
{
    static const char zeros[SECTOR_SIZE];
    AUTO_CLOSE int fd = open(device, O_RDWR | O_EXCL | O_CLOEXEC);
    int error = fd < 0 ? -errno : write_first_sector(fd, sector_mark) ?: zero_beyond_the_mark(fd, size) ?: write_first_sector(fd, zeros);
    return explain(failure, error, "cannot erase %s", device);
}
