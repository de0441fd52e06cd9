/* fsck and mkfs. */
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/sysmacros.h>
#include <sys/wait.h>

#include "init/storage/volumes.h"
#include "lib/files.h"
#include "lib/log.h"
#include "lib/process.h"
#include "lib/strings.h"

/* fsck's statuses below this one mean that all is well now. */
#define FSCK_ERRORS_LEFT 4

#define RUN(volumes, failure, ...)                                                                 \
    tool_run(&(struct tool){ (char *const *)(const char *[]){ __VA_ARGS__, NULL },                 \
                             (volumes)->environment },                                             \
             failure)

void volume_check(const struct volumes *volumes, const char *device, const char *type,
                  bool thoroughly)
{
    char program[64];
    struct failure failure;
    int status;
    FORMAT(program, "fsck.%s", type);
    if (after_prefix(type, "ext"))
        status = RUN(volumes, &failure, "e2fsck", thoroughly ? "-fy" : "-y", device);
    else
        status = RUN(volumes, &failure, program, thoroughly ? "-f" : "-a", device);
    if (status < 0)
        log_warning("%s is not checked: %s", device, failure.text);
    else if (!WIFEXITED(status) || WEXITSTATUS(status) >= FSCK_ERRORS_LEFT)
        log_error("%s may still be damaged: %s", device, failure.text);
    else
        log_info("checked %s: %s", device, failure.text);
}

/* A negative length leaves that many bytes free at the end. */
static int64_t usable_bytes(const struct fstab_entry *entry, const char *device)
{
    uint64_t size = 0;
    AUTO_CLOSE int fd = open(device, O_RDONLY | O_CLOEXEC);
    ioctl(fd, BLKGETSIZE64, &size);
    return entry->length > 0 ? entry->length : (int64_t)size + entry->length;
}

/* So that ueventd makes the links for the new label and UUID. */
static void announce_change(const char *device)
{
    char path[64];
    struct stat status;
    if (stat(device, &status) == 0 &&
        FORMAT(path, "/sys/dev/block/%u:%u/uevent", major(status.st_rdev), minor(status.st_rdev)))
        attribute_write(path, "change");
}

int volume_format(const struct volumes *volumes, const struct fstab_entry *entry,
                  const char *device, struct failure *failure)
{
    char digits[DECIMAL_SIZE];
    bool is_f2fs = equal(entry->type, "f2fs");
    int64_t bytes = usable_bytes(entry, device);
    if ((!is_f2fs && !after_prefix(entry->type, "ext")) || bytes <= 0)
        return fail(failure, "%s is blank, but cannot be formatted as %s", device, entry->type);
    log_notice("%s is blank: formatting it as %s for %s", device, entry->type, entry->mount_point);
    const char *size =
        entry->length ? format_decimal(digits, (uint64_t)bytes / (is_f2fs ? 512 : 4096)) : NULL;
    int status = is_f2fs ? RUN(volumes, failure, "mkfs.f2fs", device, size)
                         : RUN(volumes, failure, "mke2fs", "-q", "-t", entry->type, "-b", "4096",
                               device, size);
    if (is_f2fs && status == -ENOENT && path_exists("/system/bin/make_f2fs"))
        status = RUN(volumes, failure, "/system/bin/make_f2fs", "-g", "android", device, size);
    if (status != 0)
        return fail(failure, "cannot format %s: %s", device, failure->text);
    announce_change(device);
    return 0;
}
