/* Commands that carry out an fstab. */
#include <limits.h>
#include <sys/mount.h>

#include "init/action/worker.h"
#include "init/commands/context.h"
#include "init/commands/tables.h"
#include "init/rc/boot_files.h"
#include "init/storage/early_checks.h"
#include "init/storage/factory_reset.h"
#include "init/storage/mapper.h"
#include "init/storage/swap.h"
#include "init/storage/verity.h"
#include "lib/mounts.h"
#include "lib/security.h"
#include "lib/strings.h"

struct fstab_work {
    struct reader reader;
    struct volumes volumes;
    struct fstab fstab;
    struct vector environment;
};

static void work_close(struct fstab_work *work)
{
    fstab_free(&work->fstab);
    vector_free(&work->environment);
}

#define AUTO_WORK __attribute__((cleanup(work_close)))

static bool is_stage_flag(const char *arg)
{
    return IS_ONE_OF(arg, "--early", "--late", "--netdev");
}

static bool has_arg(const struct command_call *call, const char *arg)
{
    return word_index(arg, (const char *const *)call->args) >= 0;
}

static int work_open(struct fstab_work *work, struct command_call *call)
{
    char **path = call->args;
    while (*path && is_stage_flag(*path))
        path++;
    bool listed = true;
    vector_each(char, variable, call->context->launcher->exports)
        listed &= vector_push(&work->environment, variable);
    if (!listed || !vector_push(&work->environment, NULL))
        return fail_no_memory(call->failure);
    work->reader = (struct reader){ .diagnostics = call->context->reader->diagnostics,
                                    .properties = worker_properties(call) };
    work->volumes =
        (struct volumes){ &work->reader, (char **)work->environment.items, worker_publish };
    return fstab_read(&work->fstab, &work->reader, *path, call->failure);
}

/* Each Android release has its own way of waking vold: the rc files show which one they expect. */
static void announce_encrypted(const struct config *config)
{
    const struct vector *actions = map_get(&config->actions_by_property, "vold.decrypt");
    const char *value = "1";
    for (size_t i = 0; actions && i < actions->count; i++)
        if (strstr(((struct action *)actions->items[i])->trigger, "=trigger_default_encryption"))
            value = "trigger_default_encryption";
    worker_publish("ro.crypto.state", "encrypted");
    worker_publish("ro.crypto.type", "block");
    if (map_get(&config->actions_by_event, "defaultcrypto"))
        worker_trigger("defaultcrypto");
    else
        worker_publish("vold.decrypt", value);
}

static int check_mount_all(char *const *args, struct failure *failure)
{
    for (; *args; args++)
        if (after_prefix(*args, "--") && !is_stage_flag(*args))
            return fail(failure, "expected --early, --late or --netdev, not '%s'", *args);
    return 0;
}

/* A server that cannot be reached yet would only cost time. */
static bool waits_for_the_network(const struct fstab_entry *entry)
{
    bool is_remote = strchr(entry->source, ':') || after_prefix(entry->source, "//");
    if (entry->needs_network && is_remote && !entry->skipped &&
        !after_prefix(entry->source, "/dev/")) {
        log_info("%s:%u: %s is left to 'mount_all --netdev'", entry->origin.file,
                 entry->origin.line, entry->mount_point);
        return true;
    }
    return false;
}

static int mount_network_entries(struct command_call *call)
{
    AUTO_WORK struct fstab_work work = { 0 };
    int error = work_open(&work, call);
    for (size_t i = 0; error == 0 && i < work.fstab.entries.count; i++) {
        const struct fstab_entry *entry = work.fstab.entries.items[i];
        AUTO_MOUNTS struct mount_table table = { 0 };
        if (entry->needs_network && !entry->skipped && mount_table_read(&table) == 0 &&
            !mount_at(&table, entry->mount_point))
            volume_mount(&work.volumes, &work.fstab, i, entry->mount_point);
    }
    return error;
}

static bool is_due(const struct command_call *call, const struct fstab_entry *entry)
{
    return !has_arg(call, entry->late ? "--early" : "--late") && !entry->skipped &&
           !IS_ONE_OF(entry->type, "swap", "emmc", "mtd");
}

static void check_ahead(const struct command_call *call, const struct fstab_work *work)
{
    struct vector entries = { 0 };
    for (size_t i = 0; i < work->fstab.entries.count; i += volume_alternatives(&work->fstab, i))
        if (is_due(call, work->fstab.entries.items[i]))
            vector_push(&entries, work->fstab.entries.items[i]);
    early_checks_start(&work->volumes, &entries);
    vector_free(&entries);
}

static int run_mount_all(struct command_call *call)
{
    if (has_arg(call, "--netdev"))
        return mount_network_entries(call);
    AUTO_WORK struct fstab_work work = { 0 };
    bool early = has_arg(call, "--early"), late = has_arg(call, "--late"), encryptable = false;
    unsigned outcomes[VOLUME_FAILED + 1] = { 0 };
    int64_t began_ns = now_ns();
    int error = work_open(&work, call);
    check_ahead(call, &work);
    for (size_t i = 0; error == 0 && i < work.fstab.entries.count;
         i += volume_alternatives(&work.fstab, i)) {
        const struct fstab_entry *entry = work.fstab.entries.items[i];
        encryptable |= entry->encryptable && !entry->skipped;
        if (is_due(call, entry) && !waits_for_the_network(entry))
            outcomes[volume_mount_or_reset(&work.volumes, &work.fstab, i, entry->mount_point)]++;
        if (outcomes[VOLUME_WANTS_REBOOT] > 0) {
            early_checks_end();
            worker_request_reboot("reboot");
            return 0;
        }
    }
    early_checks_end();
    char name[64], digits[DECIMAL_SIZE];
    FORMAT(name, "ro.boottime.init.mount_all.%s", early ? "early" : late ? "late" : "default");
    worker_publish(name, format_decimal(digits, (uint64_t)((now_ns() - began_ns) / MILLISECOND)));
    if (error < 0)
        return error;
    if (outcomes[VOLUME_FAILED] > 0)
        return fail(call->failure, "%u of its mounts failed, so 'nonencrypted' is not raised",
                    outcomes[VOLUME_FAILED]);
    if (outcomes[VOLUME_SEEMS_ENCRYPTED] > 0) {
        announce_encrypted(call->context->config);
    } else if (!early) {
        worker_publish("ro.crypto.state", encryptable ? "unencrypted" : "unsupported");
        worker_trigger("nonencrypted");
    }
    return 0;
}

/* The rc files that the command names, and those in the usual folders. */
static void import_from_new_mounts(struct command_call *call)
{
    struct command_context *context = call->context;
    size_t known_files = context->config->files_read.count;
    bool seen_fstab = false;
    int error = 0;
    for (char **arg = call->args; *arg && error != -ENOMEM; arg++) {
        if (!is_stage_flag(*arg) && seen_fstab &&
            (error = config_read_more(context->config, context->reader, *arg)) == -ENOENT)
            diagnose(context->reader->diagnostics, SEVERITY_WARNING, call->origin,
                     "nothing is imported: %s does not exist", *arg);
        seen_fstab |= !is_stage_flag(*arg);
    }
    if (error != -ENOMEM)
        error = config_read_more(context->config, context->reader, NULL);
    if (context->config->files_read.count != known_files &&
        (context->on_config_growth(context) < 0 || error == -ENOMEM))
        log_error("%s:%u: out of memory for the rc files on the new mounts", call->origin.file,
                  call->origin.line);
}

static void take_in_new_mounts(struct command_call *call)
{
    cgroups_discover(&call->context->launcher->cgroups);
    security_read_file_labels();
    worker_dismiss(call->runner);
    import_from_new_mounts(call);
}

static int pretend_mount_all(struct command_call *call)
{
    if (!has_arg(call, "--early") && !has_arg(call, "--netdev")) {
        store_publish(call->context->store, "ro.crypto.state", "unsupported");
        queue_trigger(call->context->queue, "nonencrypted");
    }
    import_from_new_mounts(call);
    return 0;
}

static int run_umount_all(struct command_call *call)
{
    AUTO_WORK struct fstab_work work = { 0 };
    int error = work_open(&work, call);
    for (size_t i = work.fstab.entries.count; i-- > 0;) {
        const struct fstab_entry *entry = work.fstab.entries.items[i];
        char place[PATH_MAX];
        AUTO_MOUNTS struct mount_table table = { 0 };
        const struct mount_entry *mounted =
            realpath(entry->mount_point, place) && mount_table_read(&table) == 0
                ? mount_at(&table, place)
                : NULL;
        if (!mounted || IS_ONE_OF(place, "/", "/proc", "/sys", "/dev", "/dev/pts"))
            continue;
        if (umount(place) < 0)
            error = fail_errno(call->failure, "cannot unmount %s", entry->mount_point);
        else if (entry->verity_root && verity_protects(mounted->device, entry->verity_root))
            mapper_remove(mounted->device);
    }
    return error;
}

static int run_swapon_all(struct command_call *call)
{
    AUTO_WORK struct fstab_work work = { 0 };
    int error = work_open(&work, call);
    vector_each(struct fstab_entry, entry, &work.fstab.entries) {
        struct failure failure;
        if (!equal(entry->type, "swap") || entry->skipped ||
            swap_enable(&work.volumes, entry, &failure) == 0)
            continue;
        volume_report(entry, failure.text);
        if (!entry->nofail)
            error = fail(call->failure, "not all swap areas are in use");
    }
    return error;
}

static void raise_if_logging(const struct verity_state *state)
{
    if (state->mode == VERITY_LOGGING)
        worker_trigger("verity-logging");
}

static void publish_verity_field(const struct verity_state *state, const char *field,
                                 const char *value)
{
    char name[128], cut[PROPERTY_VALUE_SIZE];
    COPY(cut, value);
    if (FORMAT(name, "partition.%s.verified%s", state->name, field))
        worker_publish(name, cut);
}

static void publish_verity_state(const struct verity_state *state)
{
    publish_verity_field(state, ".hash_alg", state->algorithm);
    publish_verity_field(state, ".root_digest", state->root_hash);
    publish_verity_field(state, ".check_at_most_once", state->checks_once ? "1" : "0");
    publish_verity_field(state, ".corrupted", state->corrupted ? "1" : "0");
    publish_verity_field(state, "", (char[]){ (char)('0' + state->mode), '\0' });
}

static int run_verity_load_state(struct command_call *call)
{
    (void)call;
    verity_each(raise_if_logging);
    return 0;
}

static int run_verity_update_state(struct command_call *call)
{
    (void)call;
    verity_each(publish_verity_state);
    return 0;
}

/* clang-format off */
const struct command_spec fstab_commands[] = {
    { "mount_all", 0, ARGS_UNLIMITED, IN_WORKER, .host_wide = true, .check = check_mount_all, .run = run_mount_all, .pretend = pretend_mount_all, .then = take_in_new_mounts },
    { "umount_all", 0, 1, IN_WORKER, .host_wide = true, .run = run_umount_all },
    { "swapon_all", 0, 1, IN_WORKER, .host_wide = true, .run = run_swapon_all },
    { "verity_load_state", 0, 0, IN_WORKER, .run = run_verity_load_state },
    { "verity_update_state", 0, 1, IN_WORKER, .run = run_verity_update_state },
    { NULL },
};
/* clang-format on */
