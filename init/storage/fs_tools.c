#include "init/storage/fs_tools.h"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/wait.h>

#include "lib/files.h"
#include "lib/log.h"
#include "lib/process.h"
#include "lib/strings.h"
#include "ueventd/block.h"

/* The bits of fsck's status. The higher ones tell that it did not do its work. */
#define FSCK_CORRECTED 1
#define FSCK_REBOOT 2
#define FSCK_ERRORS_LEFT 4
#define EXIT_NOT_EXECUTED 127

#define RUN(volumes, failure, ...)                                                                 \
    tool_run(&(struct tool){ (char *const *)(const char *[]){ __VA_ARGS__, NULL },                 \
                             (volumes)->environment },                                             \
             failure)

/* A wait status, or -errno. */
static int run_checker(const struct volumes *volumes, const char *device, const char *type,
                       bool thoroughly, struct failure *failure)
{
    char program[64];
    FORMAT(program, "fsck.%s", type);
    return after_prefix(type, "ext")
               ? RUN(volumes, failure, "e2fsck", thoroughly ? "-fy" : "-y", device)
               : RUN(volumes, failure, program, thoroughly ? "-f" : "-a", device);
}

static enum fsck_result result_of(int status, const char *device, const struct failure *failure)
{
    struct block_identity after;
    if (status < 0) {
        log_warning("%s is not checked: %s", device, failure->text);
        return CHECK_NOT_MADE;
    }
    int bits = WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_NOT_EXECUTED;
    if (bits <= (FSCK_CORRECTED | FSCK_REBOOT)) {
        log_info("checked %s: %s", device, failure->text);
        return bits & FSCK_REBOOT ? CHECK_WANTS_REBOOT : CHECK_PASSED;
    }
    if (bits != EXIT_NOT_EXECUTED && (bits & FSCK_ERRORS_LEFT)) {
        log_error("%s is still damaged: %s", device, failure->text);
        return CHECK_LEFT_ERRORS;
    }
    /* That says nothing of the file system, but its superblock may. */
    log_error("the check of %s did not finish: %s", device, failure->text);
    return block_probe(device, &after) == 0 && after.has_errors ? CHECK_LEFT_ERRORS : CHECK_PASSED;
}

enum fsck_result volume_check(const struct volumes *volumes, const char *device, const char *type,
                              bool thoroughly)
{
    struct failure failure;
    enum fsck_result outcome =
        result_of(run_checker(volumes, device, type, thoroughly, &failure), device, &failure);
    if (outcome != CHECK_WANTS_REBOOT)
        return outcome;

    /* Nothing is writable yet to count reboots on. So this shows what the next boot would find. */
    AUTO_CLOSE int fd = open(device, O_RDONLY | O_CLOEXEC);
    ioctl(fd, BLKFLSBUF, 0);
    close_fd(&fd);
    if (run_checker(volumes, device, type, false, &failure) == 0)
        return CHECK_WANTS_REBOOT;
    log_error("the repair of %s does not last, so a reboot would not help: %s", device,
              failure.text);
    return CHECK_LEFT_ERRORS;
}

int volume_restore_superblock(const struct volumes *volumes, const char *device,
                              const struct contents *contents, struct failure *failure)
{
    char block[DECIMAL_SIZE], size[DECIMAL_SIZE];
    log_warning("%s holds %s; repairing it from a backup", device, contents->name);
    int status =
        RUN(volumes, failure, "e2fsck", "-y", "-b", format_decimal(block, contents->backup_block),
            "-B", format_decimal(size, contents->block_size), device);
    if (status < 0 || result_of(status, device, failure) == CHECK_LEFT_ERRORS)
        return fail(failure, "%s holds %s, and is not repaired: %s", device, contents->name,
                    failure->text);
    return 0;
}

bool device_is_in_use(const char *device)
{
    AUTO_CLOSE int fd = open(device, O_RDONLY | O_EXCL | O_NONBLOCK | O_CLOEXEC);
    return fd < 0 && errno == EBUSY;
}

/* A negative length leaves that many bytes free at the end. */
int64_t volume_usable_bytes(const struct fstab_entry *entry, const char *device)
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

bool volume_can_format(const struct volumes *volumes, const struct fstab_entry *entry)
{
    struct failure unused;
    return RUN(volumes, &unused, equal(entry->type, "f2fs") ? "mkfs.f2fs" : "mke2fs", "-V") == 0;
}

int volume_format(const struct volumes *volumes, const struct fstab_entry *entry,
                  const char *device, struct failure *failure)
{
    char digits[DECIMAL_SIZE];
    bool is_f2fs = equal(entry->type, "f2fs");
    int64_t bytes = volume_usable_bytes(entry, device);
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
