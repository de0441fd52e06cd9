#include "init/storage/early_checks.h"

#include <sys/mount.h>
#include <sys/sysmacros.h>
#include <sys/wait.h>

#include "lib/files.h"
#include "lib/strings.h"
#include "ueventd/block.h"

#define CHECKS_MAX 32

static struct early_check {
    char device[256], disk[64];
    const char *type; /* NULL once the outcome is taken */
    dev_t number;
    int pipe[2];
    char outcome;
} checks[CHECKS_MAX];
static size_t count;

#define check_each(check) for (struct early_check *check = checks; check < checks + count; check++)

static struct early_check *check_of(const char *device)
{
    struct stat status;
    if (count == 0 || stat(device, &status) < 0)
        return NULL;
    check_each(check)
        if (check->number == status.st_rdev)
            return check;
    return NULL;
}

/* Only a plain disk or a partition of one: what a mapping rests on may be anything. */
static bool find_disk(struct early_check *check)
{
    char link[64], path[PATH_MAX];
    FORMAT(link, "/sys/dev/block/%u:%u", major(check->number), minor(check->number));
    const char *block =
        link_read_at(AT_FDCWD, link, path, sizeof(path)) == 0 && !strstr(path, "/virtual/")
            ? strstr(path, "/block/") ?: strstr(path, "/nvme/")
            : NULL;
    const char *name = block ? strchr(block + 1, '/') + 1 : "";
    return block && FORMAT(check->disk, "%.*s", (int)strcspn(name, "/"), name);
}

/* It takes on only what the line's own turn would check in just the same way. */
static void consider(const struct volumes *volumes, const struct fstab_entry *line)
{
    struct fstab_entry entry = *line;
    AUTO_SOURCE struct block_source source = { .loop_fd = -1 };
    struct block_identity found;
    struct failure unused;
    struct stat status;
    entry.wait = false;
    if (count == CHECKS_MAX || !entry.check || entry.verity_root || entry.verity_claim ||
        entry.encryption_claim || entry.logical || entry.factory_reset || (entry.flags & MS_BIND) ||
        equal(entry.mount_point, "/") || after_prefix(entry.source, "loop@") ||
        (entry.source[0] == '/' && (stat(entry.source, &status) < 0 || !S_ISBLK(status.st_mode))))
        return;
    if (volume_open(volumes, &entry, entry.source, &source, &unused) < 0 ||
        stat(source.path, &status) < 0 || check_of(source.path) || device_is_in_use(source.path) ||
        block_probe(source.path, &found) < 0 || !found.type ||
        !IS_ONE_OF(entry.type, "auto", found.type))
        return;
    struct early_check *check = &checks[count];
    *check = (struct early_check){ .type = found.type, .number = status.st_rdev };
    count +=
        COPY(check->device, source.path) && find_disk(check) && pipe2(check->pipe, O_CLOEXEC) == 0;
}

/* A checker that is not there yet may be on a file system that comes before its line. */
static _Noreturn void check_disk(const struct volumes *volumes, const char *disk)
{
    check_each(check)
        if (!equal(check->disk, disk))
            close_fd(&check->pipe[1]);
    check_each(check) {
        if (check->pipe[1] < 0)
            continue;
        char outcome = (char)volume_check(volumes, check->device, check->type, false);
        if (outcome != CHECK_NOT_MADE)
            fd_write_all(check->pipe[1], &outcome, 1);
        close_fd(&check->pipe[1]);
    }
    _exit(EXIT_SUCCESS);
}

static bool is_first_of_its_disk(const struct early_check *check)
{
    for (const struct early_check *other = checks; other < check; other++)
        if (equal(other->disk, check->disk))
            return false;
    return true;
}

void early_checks_start(const struct volumes *volumes, const struct vector *entries)
{
    size_t disks = 0, due = 0;
    vector_each(struct fstab_entry, entry, entries)
        due += entry->check && !equal(entry->mount_point, "/");
    vector_each(struct fstab_entry, entry, entries)
        if (due > 1)
            consider(volumes, entry);
    check_each(check)
        disks += is_first_of_its_disk(check);
    check_each(check) {
        /* Through a child that ends at once, so that init reaps it. */
        pid_t pid = disks > 1 && is_first_of_its_disk(check) ? fork() : -1;
        if (pid == 0 && fork() == 0)
            check_disk(volumes, check->disk);
        if (pid == 0)
            _exit(EXIT_SUCCESS);
        if (pid > 0)
            waitpid(pid, NULL, 0);
    }
    check_each(check)
        close_fd(&check->pipe[1]);
}

static void await(struct early_check *check)
{
    if (check && check->pipe[0] >= 0 && read(check->pipe[0], &check->outcome, 1) != 1)
        check->type = NULL;
    if (check)
        close_fd(&check->pipe[0]);
}

void early_checks_await(const char *device)
{
    await(check_of(device));
}

bool early_checks_take(const char *device, const char *type, enum fsck_result *outcome)
{
    struct early_check *check = check_of(device);
    await(check);
    if (!check || !check->type || !equal(check->type, type))
        return false;
    check->type = NULL;
    *outcome = (enum fsck_result)check->outcome;
    return true;
}

void early_checks_end(void)
{
    check_each(check)
        await(check);
    count = 0;
}
