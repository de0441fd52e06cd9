/* Commands for single volumes. */
#include <fcntl.h>
#include <sys/mount.h>
#include <sys/swap.h>

#include "init/action/worker.h"
#include "init/commands/context.h"
#include "init/commands/tables.h"
#include "init/service/boot_check.h"
#include "init/storage/block_source.h"
#include "init/storage/misc.h"
#include "init/storage/mount.h"
#include "init/storage/slot_record.h"
#include "lib/failed_mounts.h"
#include "lib/strings.h"

static int run_mount(struct command_call *call)
{
    const char *type = call->args[0], *device = call->args[1], *target = call->args[2],
               *data = NULL;
    unsigned long flags = 0;
    int64_t wait_ns = 0;
    for (char **word = call->args + 3; *word; word++) {
        if (equal(*word, "wait"))
            wait_ns = 5 * SECOND;
        else if (mount_flag_apply(*word, &flags))
            continue;
        else if (!word[1])
            data = *word;
        else
            log_warning(
                "%s:%u: '%s' is no mount flag, and is ignored; options for the file system go last",
                call->origin.file, call->origin.line, *word);
    }
    /* Without this flag, a remount would change the file system for the host too. */
    if ((flags & MS_REMOUNT) && call->context->spares_host)
        flags |= MS_BIND;
    AUTO_BUFFER struct buffer resolved = { 0 };
    if (data && equal(type, "tmpfs")) {
        tmpfs_options_resolve(data, &resolved);
        if (resolved.failed)
            return fail_no_memory(call->failure);
        data = buffer_text(&resolved);
    }
    AUTO_SOURCE struct block_source source = { .loop_fd = -1 };
    int error = flags & MS_REMOUNT
                    ? 0
                    : block_source_open(&source, device, flags & MS_RDONLY, wait_ns, call->failure);
    if (error == 0)
        error = mount_file_system(flags & MS_REMOUNT ? device : source.path, target, type, flags,
                                  data, call->failure);
    if (error < 0 && !(flags & MS_REMOUNT) && !equal(type, "tmpfs"))
        failed_mount_note(target);
    return error;
}

static void look_for_cgroups(struct command_call *call)
{
    if (equal(call->args[0], "cgroup2"))
        cgroups_discover(&call->context->launcher->cgroups);
}

static int run_umount(struct command_call *call)
{
    return explain_call(call->failure, umount(call->args[0]), "cannot unmount %s", call->args[0]);
}

static int run_swapoff(struct command_call *call)
{
    return explain_call(call->failure, swapoff(call->args[0]), "cannot stop swapping to %s",
                        call->args[0]);
}

static const char *const slot_news[] = {
    [SLOT_IS_GOOD] = "good", [SLOT_HAS_FAILED] = "failed", [SLOT_IS_UNDECIDED] = "undecided", NULL
};

static int check_boot_slot(char *const *args, struct failure *failure)
{
    return word_index(args[0], slot_news) >= 0
               ? 0
               : fail(failure, "expected good, failed or undecided, not '%s'", args[0]);
}

/* Gives 1 if the slot has been given up. */
static int change_slot_record(struct command_call *call, enum slot_news news)
{
    struct reader reader = { .diagnostics = &(struct diagnostics){ .emit = diagnostics_ignore },
                             .properties = worker_properties(call) };
    struct slot_record record;
    const char *device = call->args[1];
    AUTO_SOURCE struct block_source source = { .loop_fd = -1 };
    if (device && block_source_open(&source, device, false, 0, call->failure) < 0)
        return -ENODEV;
    AUTO_CLOSE int fd =
        device ? open(source.path, O_RDWR | O_CLOEXEC) : misc_open(&reader, call->failure);
    if (fd < 0)
        return device ? fail_errno(call->failure, "cannot open %s", source.path) : fd;
    errno = ENODATA;
    if (pread(fd, &record, sizeof(record), SLOT_RECORD_OFFSET) != sizeof(record))
        return fail_errno(call->failure, "cannot read the misc partition");
    struct slot_record before = record;
    int result = slot_record_change(
        &record, property_text(reader.properties, "ro.boot.slot_suffix"), news, call->failure);
    if (result < 0 || memcmp(&before, &record, sizeof(record)) == 0)
        return result;
    return misc_write(fd, &record, sizeof(record), SLOT_RECORD_OFFSET, call->failure) ?: result;
}

static int run_boot_slot(struct command_call *call)
{
    enum slot_news news = word_index(call->args[0], slot_news);
    int result = change_slot_record(call, news);
    const char *note = result > 0   ? "rolling back to the other slot"
                       : result < 0 ? "the slot record cannot be changed: staying up"
                                    : "there is nothing to fall back to: staying up";
    if (news == SLOT_HAS_FAILED) {
        log_fatal("%s", note);
        worker_publish(VERDICT_NOTE_PROPERTY, note);
    }
    if (result > 0)
        worker_request_reboot("reboot");
    return MIN(result, 0);
}

/* clang-format off */
const struct command_spec storage_commands[] = {
    { "mount", 3, ARGS_UNLIMITED, IN_WORKER, .run = run_mount, .then = look_for_cgroups },
    { "umount", 1, 1, IN_WORKER, .run = run_umount },
    { "swapoff", 1, 1, IN_WORKER, .host_wide = true, .run = run_swapoff },
    { "boot_slot", 1, 2, IN_WORKER, .host_wide = true, .check = check_boot_slot, .run = run_boot_slot, OURS },
    { NULL },
};
/* clang-format on */
