/* The last of a shutdown: leaving every file system clean. */
#include <sys/mount.h>
#include <sys/swap.h>

#include "init/storage/storage.h"
#include "lib/files.h"
#include "lib/log.h"
#include "lib/strings.h"

#define PASSES_MAX 16

static SPARSE char table[256 * KIB];

static size_t read_table(const char *path)
{
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
    size_t length = 0;
    for (ssize_t count;
         fd >= 0 && (count = read(fd, table + length, sizeof(table) - 1 - length)) > 0;)
        length += (size_t)count;
    table[length] = '\0';
    return length;
}

/* A swap file keeps its file system busy. A swap partition can stay: emptying it takes time. */
static void turn_off_swap_files(void)
{
    read_table("/proc/swaps");
    for (char *rest = table, *line; (line = strsep(&rest, "\n"));) {
        char *fields[2];
        if (split_words(line, fields, 2) >= 2 && equal(fields[1], "file"))
            swapoff(unescape_octal(fields[0]));
    }
}

/* Goes from the newest mount to the oldest. Returns whether anything came off. */
static bool sweep(bool is_last)
{
    bool progress = false;
    for (char *end = table + read_table("/proc/self/mounts"); end > table;) {
        *--end = '\0';
        while (end > table && end[-1] != '\n')
            end--;
        char *fields[4];
        if (split_words(end, fields, 4) < 4 || IS_ONE_OF(fields[1], "/proc", "/sys", "/dev"))
            continue;
        const char *path = unescape_octal(fields[1]);
        bool holds_data = after_prefix(fields[3], "rw") &&
                          !IS_ONE_OF(fields[2], "rootfs", "tmpfs", "ramfs", "devpts");
        if (!equal(path, "/") && umount2(path, UMOUNT_NOFOLLOW) == 0)
            progress = true;
        else if (is_last && holds_data &&
                 mount(NULL, path, NULL, MS_REMOUNT | MS_RDONLY, NULL) < 0 && fields[0][0] == '/')
            log_error("%s can be neither unmounted nor made read-only: %s", path, strerror(errno));
    }
    return progress;
}

void storage_shut_down(void)
{
    sync();
    turn_off_swap_files();
    for (int pass = 0; pass < PASSES_MAX && sweep(false); pass++)
        continue;
    sweep(true);
    sync();
}
