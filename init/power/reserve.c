#include "init/power/reserve.h"

#include "lib/files.h"
#include "lib/sha256.h"

#define RESERVE_NAME "reserve"
#define RESERVE_SIZE ((off_t)(16 * KIB))

void reserve_fill(int folder)
{
    struct stat status;
    uint8_t block[KIB] = { 0 };
    if (fstatat(folder, RESERVE_NAME, &status, 0) == 0 && status.st_size >= RESERVE_SIZE)
        return;
    AUTO_CLOSE int fd =
        openat(folder, RESERVE_NAME,
               O_WRONLY | O_CREAT | O_APPEND | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0600);
    while (fd >= 0 && fstat(fd, &status) == 0 && S_ISREG(status.st_mode) &&
           status.st_size < RESERVE_SIZE) {
        /* Zeros would take no room on a file system that compresses. */
        for (size_t at = 0; at < sizeof(block); at += SHA256_SIZE)
            sha256(block + (at ?: sizeof(block)) - SHA256_SIZE, SHA256_SIZE, block + at);
        if (fd_write_all(fd, block, sizeof(block)) < 0)
            return;
    }
}

void reserve_release(int folder)
{
    /* A file system with a journal hands the blocks out again only after a commit. */
    if (unlinkat(folder, RESERVE_NAME, 0) == 0)
        fsync(folder);
}
