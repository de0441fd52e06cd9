#include "init/storage/volumes.h"

#include <fcntl.h>
#include <limits.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include "init/storage/early_checks.h"
#include "init/storage/fs_tools.h"
#include "init/storage/linux_mount.h"
#include "init/storage/mapper.h"
#include "init/storage/mounted.h"
#include "init/storage/super.h"
#include "init/storage/verity.h"
#include "lib/clock.h"
#include "lib/failed_mounts.h"
#include "lib/files.h"
#include "lib/log.h"
#include "lib/strings.h"
#include "ueventd/block.h"

#define WAIT_NS (20 * SECOND)
#define FIRST_STAGE_WAIT_NS (10 * SECOND)
#define OPTIONAL_WAIT_NS (3 * SECOND)

static const char *property(const struct volumes *volumes, const char *name)
{
    return volumes->reader->properties->get(volumes->reader->properties, name) ?: "";
}

void volume_report(const struct fstab_entry *entry, const char *text)
{
    log_message(entry->nofail ? LOG_LEVEL_WARNING : LOG_LEVEL_ERROR, "%s:%u: %s: %s",
                entry->origin.file, entry->origin.line,
                equal(entry->type, "swap") ? entry->source : entry->mount_point, text);
}

size_t volume_alternatives(const struct fstab *fstab, size_t first)
{
    struct fstab_entry *const *entries = (struct fstab_entry *const *)fstab->entries.items;
    size_t end = first + 1;
    while (end < fstab->entries.count && !entries[first]->linux_style &&
           equal(entries[end]->mount_point, entries[first]->mount_point))
        end++;
    return end - first;
}

static int add_slot(const struct volumes *volumes, const struct fstab_entry *entry,
                    const char *name, char *full_name, size_t size, struct failure *failure)
{
    const char *suffix =
        entry->slot || entry->other_slot ? property(volumes, "ro.boot.slot_suffix") : "";
    if ((entry->slot || entry->other_slot) && !*suffix)
        return fail(failure,
                    "'slotselect' needs androidboot.slot_suffix on the kernel's command line");
    if (entry->other_slot)
        suffix = equal(suffix, "_a") ? "_b" : "_a";
    bool is_mapped = entry->logical && name[0] != '/';
    return string_format(full_name, size, "%s%s%s", is_mapped ? LOGICAL_FOLDER : "", name, suffix)
               ? 0
               : fail(failure, "the source's name is too long");
}

static bool is_an_image(const struct fstab_entry *entry, const char *name)
{
    struct stat status;
    return entry->linux_style && !entry->no_loop && !(entry->flags & (MS_BIND | MS_MOVE)) &&
           !after_prefix(entry->type, "fuse") && name[0] == '/' && stat(name, &status) == 0 &&
           S_ISREG(status.st_mode);
}

static int open_source(const struct volumes *volumes, const struct fstab_entry *entry,
                       const char *name, struct block_source *source, int64_t wait_ns,
                       struct failure *failure)
{
    if (entry->logical && after_prefix(name, LOGICAL_FOLDER) && !path_exists(name)) {
        int error = super_map(volumes, failure);
        if (error < 0)
            return error;
        if (!path_exists(name))
            return fail(failure, "this slot has no logical partition %s", base_name(name));
    }
    return block_source_open(source, name, (entry->flags & MS_RDONLY) || entry->verity_root,
                             wait_ns, failure);
}

int volume_open(const struct volumes *volumes, const struct fstab_entry *entry, const char *name,
                struct block_source *source, struct failure *failure)
{
    char full_name[sizeof(source->path)];
    int64_t wait_ns = !entry->wait ? 0
                      : entry->linux_style && (entry->nofail || entry->needs_network)
                          ? OPTIONAL_WAIT_NS
                          : WAIT_NS;
    int error = add_slot(volumes, entry, name, full_name, sizeof(full_name), failure);
    if (error < 0)
        return error;
    if (is_an_image(entry, name) && !FORMAT(full_name, "loop@%s", name))
        return fail(failure, "the source's name is too long");
    /* A server's share, or a name that only its file system understands. */
    if (entry->linux_style && after_prefix(name, "//"))
        return COPY(source->path, name) ? 0 : fail(failure, "the source's name is too long");
    source->offset = entry->loop_offset;
    source->size_limit = entry->loop_size;
    source->takes_numbers = entry->is_kernels_root;
    if (!volumes->look_for_devices)
        return open_source(volumes, entry, full_name, source, wait_ns, failure);

    /* Android's links, and the kernel's names, are all made in /dev by that search. */
    int64_t deadline_ns = now_ns() + (entry->wait_ns
                                          ?: entry->nofail ? OPTIONAL_WAIT_NS
                                                           : FIRST_STAGE_WAIT_NS);
    for (int64_t pause_ns = 0;
         (error = open_source(volumes, entry, full_name, source, 0, failure)) == -ENOENT &&
         now_ns() < deadline_ns;
         pause_ns = MIN(pause_ns + 10 * MILLISECOND, SECOND / 2)) {
        if (pause_ns == 200 * MILLISECOND)
            log_notice("waiting for %s", full_name);
        sleep_ns(pause_ns);
        volumes->look_for_devices(volumes->reader);
    }
    return error;
}

static void publish_time(const struct volumes *volumes, const char *step,
                         const struct fstab_entry *entry, int64_t began_ns)
{
    char name[128], digits[DECIMAL_SIZE];
    FORMAT(name, "ro.boottime.init.%s.%s", step, fstab_entry_name(entry));
    make_identifier(name + strlen("ro.boottime.init.") + strlen(step) + 1);
    if (volumes->publish)
        volumes->publish(name,
                         format_decimal(digits, (uint64_t)((now_ns() - began_ns) / MILLISECOND)));
}

static bool is_ext(const char *type)
{
    return type && after_prefix(type, "ext") && strlen(type) == 4;
}

static bool allows_repair(const struct fstab_entry *entry)
{
    return entry->check || !(entry->flags & MS_RDONLY);
}

static void tune_device(const struct fstab_entry *entry, const char *device)
{
    int read_only = 1, kilobytes;
    AUTO_CLOSE int fd = open(device, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if ((entry->flags & MS_RDONLY) && !entry->linux_style)
        ioctl(fd, BLKROSET, &read_only);
    if (entry->readahead_kb && parse_int(entry->readahead_kb, 0, 16384, &kilobytes))
        ioctl(fd, BLKRASET, (unsigned long)kilobytes * 2);
}

/* On Android, what the checker says is never fatal. */
static int check(const struct volumes *volumes, const struct fstab_entry *entry, const char *device,
                 const char *type, bool thoroughly)
{
    int64_t began_ns = now_ns();
    enum fsck_result outcome;
    if (thoroughly || !early_checks_take(device, type, &outcome))
        outcome = volume_check(volumes, device, type, thoroughly);
    publish_time(volumes, "fsck", entry, began_ns);
    if (outcome == CHECK_PASSED || outcome == CHECK_NOT_MADE || !entry->linux_style)
        return 0;
    if (outcome == CHECK_LEFT_ERRORS)
        return VOLUME_IS_DAMAGED;
    volume_report(entry, "it has been repaired, and needs a reboot");
    return VOLUME_NEEDS_REBOOT;
}

int volume_check_if_due(const struct volumes *volumes, const struct fstab_entry *entry,
                        const char *device, const char *type)
{
    struct block_identity found;
    bool is_due = entry->check || (!(entry->flags & MS_RDONLY) &&
                                   block_probe(device, &found) == 0 && found.unclean);
    return is_due ? check(volumes, entry, device, type, false) : 0;
}

static int refuse_contents(const char *device, const char *type, struct failure *failure)
{
    struct contents found;
    contents_survey(device, &found);
    return fail(failure, "%s holds %s, not %s", device, found.name,
                equal(type, "auto") ? "a known file system" : type);
}

/* `outcome` is that of its check. */
static int mount_as_checked(const struct volumes *volumes, const struct fstab_entry *entry,
                            const char *device, const char *target, const char *type, int outcome,
                            struct failure *failure)
{
    if (outcome == VOLUME_NEEDS_REBOOT)
        return outcome;
    bool is_damaged = outcome == VOLUME_IS_DAMAGED;
    unsigned long flags = entry->flags | (entry->verity_root || is_damaged ? MS_RDONLY : 0);
    int error = entry->linux_style
                    ? linux_mount(volumes, entry, device, target, type, flags, failure)
                          ?: linux_mount_propagate(entry, target, failure)
                    : mount_file_system(device, target, type, flags, entry->data, failure);
    if (error < 0 || !is_damaged || (entry->flags & MS_RDONLY))
        return error;
    failure_set(failure, "%s is damaged, and is mounted read-only", device);
    return outcome;
}

static int try_entry(const struct volumes *volumes, const struct fstab_entry *entry,
                     const char *device, const char *target, struct failure *failure)
{
    struct block_identity found = { 0 };
    struct stat status;
    bool is_block = device[0] == '/' && stat(device, &status) == 0 && S_ISBLK(status.st_mode) &&
                    !(entry->flags & MS_BIND);
    early_checks_await(device);
    bool probed = is_block && block_probe(device, &found) == 0;
    bool is_open = equal(entry->type, "auto") || list_has(entry->type, found.type ?: "?");
    const char *type = is_open && found.type ? found.type : entry->type;
    if (probed && !(entry->linux_style && equal(type, "auto")) &&
        (is_ext(type) ? !is_ext(found.type)
                      : IS_ONE_OF(type, "f2fs", "auto") && !equal(type, found.type ?: "")))
        return refuse_contents(device, type, failure);

    bool repairable = is_block && !entry->verity_root && !device_is_in_use(device);
    int outcome = repairable ? volume_check_if_due(volumes, entry, device, type) : 0;
    int64_t began_ns = now_ns();
    int error = mount_as_checked(volumes, entry, device, target, type, outcome, failure);
    bool may_be_damage =
        error == -EINVAL || error == -EUCLEAN || error == -EBADMSG || error == -EIO;
    if (may_be_damage && repairable && allows_repair(entry) &&
        (is_ext(type) || equal(type, "f2fs")))
        error = mount_as_checked(volumes, entry, device, target, type,
                                 check(volumes, entry, device, type, true), failure);
    if (error < 0)
        return error;

    publish_time(volumes, "mount", entry, began_ns);
    if (is_block)
        tune_device(entry, device);
    log_info("mounted %s on %s as %s", device, entry->mount_point, type);
    return 0;
}

int volume_check_promises(const struct volumes *volumes, const struct fstab_entry *entry,
                          struct failure *failure)
{
    const char *claim = entry->verity_claim ?: entry->encryption_claim;
    if (!claim)
        return 0;
    if (!equal(property(volumes, "ro.init.allow_unprotected"), "1"))
        return fail(failure,
                    "not mounted, as ainit cannot give the protection of '%s'; remove the flag%s, "
                    "or set ro.init.allow_unprotected=1",
                    claim, entry->verity_claim ? ", add verity=" : "");
    log_warning("%s:%u: %s is mounted WITHOUT the protection of '%s'", entry->origin.file,
                entry->origin.line, entry->mount_point, claim);
    return 0;
}

static dev_t number_of(const char *device)
{
    struct stat status;
    return device[0] == '/' && stat(device, &status) == 0 && S_ISBLK(status.st_mode)
               ? status.st_rdev
               : 0;
}

/* `device` gets the path that was tried, if it came to that. */
static int mount_alternative(const struct volumes *volumes, const struct fstab_entry *entry,
                             const char *target, char device[PATH_MAX], struct failure *failure)
{
    AUTO_SOURCE struct block_source source = { .loop_fd = -1 };
    AUTO_MOUNTS struct mount_table table = { 0 };
    char place[PATH_MAX] = "";
    int error = mount_table_read(&table) ?: path_in_root("", target, place);
    if (error < 0)
        return fail_with(failure, error, "cannot tell what is mounted there");
    const struct mount_entry *mounted =
        volume_find_mounted(&table, entry, *place ? place : "/", volumes->look_for_devices);
    if (mounted)
        return volume_adjust(volumes, entry, mounted, failure)
                   ?: linux_mount_propagate(entry, mounted->path, failure);
    if (!*place)
        return fail(failure, "the root is not in the table of mounts");

    error = volume_check_promises(volumes, entry, failure);
    if (error == 0)
        error = volume_open(volumes, entry, entry->source, &source, failure);
    if (error == 0 && entry->verity_root)
        error = verity_set_up(volumes, entry, &source, failure);
    if (error < 0)
        return error;
    if ((mounted = mount_at(&table, place)) && mounted->device == number_of(source.path) &&
        volume_shows_subdir(entry, mounted))
        return volume_adjust(volumes, entry, mounted, failure);

    if (source.path[0] != '/' || !realpath(source.path, device))
        string_copy(device, PATH_MAX, source.path);
    error = try_entry(volumes, entry, device, target, failure);
    if (error < 0 && entry->verity_root)
        mapper_remove(number_of(device));
    if (source.loop_fd >= 0 || entry->verity_root)
        device[0] = '\0';
    return error;
}

void volume_make_mount_point(const struct fstab_entry *entry, const char *target)
{
    struct stat status;
    /*
     * Android's rc files leave a link such as /vendor in place for devices
     * without the partition.
     */
    if (!entry->linux_style && lstat(target, &status) == 0 && S_ISLNK(status.st_mode))
        unlink(target);
    mode_t mode = 0755;
    if (entry->mkdir_mode)
        parse_mode(entry->mkdir_mode, &mode);
    make_parents(target, mode);
    if ((entry->flags & MS_BIND) && stat(entry->source, &status) == 0 && !S_ISDIR(status.st_mode))
        mknod(target, S_IFREG | 0644, 0);
    else
        mkdir(target, mode);
}

static const struct fstab_entry *ext_alternative(const struct fstab *fstab, size_t first)
{
    for (size_t i = 0, count = volume_alternatives(fstab, first); i < count; i++) {
        const struct fstab_entry *entry = fstab->entries.items[first + i];
        if (is_ext(entry->type) &&
            equal(entry->source, ((struct fstab_entry *)fstab->entries.items[first])->source))
            return entry;
    }
    return NULL;
}

static enum volume_outcome outcome_of(int error)
{
    return error == 0                     ? VOLUME_MOUNTED
           : error == VOLUME_NEEDS_REBOOT ? VOLUME_WANTS_REBOOT
                                          : VOLUME_FAILED;
}

/* For a device that is there, and that no alternative could mount. */
static enum volume_outcome last_resort(const struct volumes *volumes, const struct fstab *fstab,
                                       size_t first, const char *device, const char *target,
                                       struct failure *failure)
{
    const struct fstab_entry *entry = fstab->entries.items[first],
                             *ext = ext_alternative(fstab, first);
    struct contents found;
    if (!number_of(device) || contents_survey(device, &found) < 0 || device_is_in_use(device))
        return VOLUME_FAILED;

    bool is_own = found.kind == CONTENTS_HEADLESS_EXT && ext;
    bool is_wiped =
        entry->formattable && (found.kind == CONTENTS_BLANK || (is_own && found.starts_zeroed));
    if (is_own && !is_wiped && allows_repair(ext))
        return outcome_of(volume_restore_superblock(volumes, device, &found, failure)
                              ?: try_entry(volumes, ext, device, target, failure));
    if (volumes->look_for_devices)
        return VOLUME_FAILED;
    if (is_wiped)
        return outcome_of(volume_format(volumes, entry, device, failure)
                              ?: try_entry(volumes, entry, device, target, failure));
    if (entry->encryptable && found.kind == CONTENTS_UNKNOWN && !found.starts_empty) {
        log_warning("%s seems to be encrypted; %s is a tmpfs until vold unlocks it", device,
                    target);
        return mount_file_system("tmpfs", target, "tmpfs", MS_NOSUID | MS_NODEV,
                                 "mode=0771,uid=1000,gid=1000", failure) == 0
                   ? VOLUME_SEEMS_ENCRYPTED
                   : VOLUME_FAILED;
    }
    if (entry->formattable)
        failure_set(failure, "%s; only a blank device is formatted", failure->text);
    return VOLUME_FAILED;
}

enum volume_outcome volume_mount(const struct volumes *volumes, const struct fstab *fstab,
                                 size_t first, const char *target)
{
    const struct fstab_entry *leader = fstab->entries.items[first];
    char device[PATH_MAX] = "", other_device[PATH_MAX];
    struct failure failure, other_failure;
    volume_make_mount_point(leader, target);

    int error = mount_alternative(volumes, leader, target, device, &failure);
    if (error == 0 || error == VOLUME_NEEDS_REBOOT)
        return outcome_of(error);

    for (size_t i = 1, count = volume_alternatives(fstab, first); i < count; i++) {
        /* What the first entry promises holds for the rest. */
        struct fstab_entry other = *(struct fstab_entry *)fstab->entries.items[first + i];
        other.wait = false;
        other.encryption_claim = other.encryption_claim ?: leader->encryption_claim;
        if (!other.verity_root) {
            other.verity_claim = other.verity_claim ?: leader->verity_claim;
            other.verity_device = leader->verity_device;
            other.verity_root = leader->verity_root;
            other.verity_offset = leader->verity_offset;
        }
        if (mount_alternative(volumes, &other, target, other_device, &other_failure) == 0)
            return VOLUME_MOUNTED;
        log_info("%s:%u: %s", other.origin.file, other.origin.line, other_failure.text);
    }
    enum volume_outcome outcome =
        *device && error != -EBUSY && error != -EACCES && error != VOLUME_IS_DAMAGED
            ? last_resort(volumes, fstab, first, device, target, &failure)
            : VOLUME_FAILED;
    if (outcome != VOLUME_FAILED)
        return outcome;
    volume_report(leader, failure.text);
    failed_mount_note(target);
    /* Android passes over a device that never comes. */
    return leader->nofail || leader->needs_network || (error == -ETIMEDOUT && !leader->linux_style)
               ? VOLUME_SKIPPED
               : VOLUME_FAILED;
}
