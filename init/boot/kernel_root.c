#include "init/boot/kernel_root.h"

#include <fcntl.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include "init/boot/switch_root.h"
#include "init/power/power.h"
#include "init/state/own_binary.h"
#include "lib/cmdline.h"
#include "lib/files.h"
#include "lib/log.h"
#include "lib/process.h"
#include "lib/strings.h"

/* The packer puts it into a ramdisk that has only the default rc files. */
#define PACKERS_MARK "/.kernel-root"

static bool has_rc_files(void)
{
    return path_exists("/init.rc") || path_exists("/system/etc/init/hw/init.rc") ||
           path_exists("/etc/init.rc");
}

/* Flags go by the last of `ro` and `rw`, and the kernel's default is the first. */
static bool is_writable(const struct vector *words, bool fallback)
{
    vector_each(char, word, words)
        fallback = equal(word, "rw") || (fallback && !equal(word, "ro"));
    return fallback;
}

static int complete(struct fstab *fstab, struct fstab_entry *entry, const struct vector *words,
                    struct failure *failure)
{
    const char *source = cmdline_value(words, "root"), *type = cmdline_value(words, "rootfstype"),
               *flags = cmdline_value(words, "rootflags"), *wait = cmdline_value(words, "rootwait");
    int64_t delay_ns;
    if (!source || !*source)
        return fail(failure, "the fstab asks for the command line's root, but there is no root=");
    entry->source = arena_string(&fstab->arena, source);
    entry->type = type && *type ? arena_string(&fstab->arena, type) : entry->type;
    entry->linux_style = entry->is_kernels_root = true;
    if (!entry->source || !entry->type || (flags && fstab_add_options(fstab, entry, flags) < 0))
        return fail_no_memory(failure);
    entry->flags = is_writable(words, !(entry->flags & MS_RDONLY)) ? entry->flags & ~MS_RDONLY
                                                                   : entry->flags | MS_RDONLY;
    if (wait && !parse_seconds(wait, &entry->wait_ns))
        entry->wait_ns = INT32_MAX * SECOND;
    if (parse_seconds(cmdline_value(words, "rootdelay") ?: "", &delay_ns))
        sleep_ns(delay_ns);
    return 0;
}

int kernel_root_choose(struct kernel_root *root, struct fstab *fstab, const struct reader *reader,
                       struct failure *failure)
{
    AUTO_STRINGS struct vector words = { 0 };
    struct fstab_entry *entry = NULL;
    bool has_own_root = false;
    if (!root_is_ramdisk())
        return 0;
    cmdline_read(&words);
    const char *init = cmdline_value(&words, "init"), *source = cmdline_value(&words, "root");
    vector_each(struct fstab_entry, line, &fstab->entries) {
        bool is_root = line->first_stage && equal(line->mount_point, "/");
        entry = is_root && equal(line->source, KERNEL_ROOT) ? line : entry;
        has_own_root |= is_root;
    }
    if (source && after_prefix(source, "/dev/ram") && !entry)
        return 0;
    bool is_only_a_way = source && fstab->entries.count == 0 &&
                         (path_exists(PACKERS_MARK) || !has_rc_files()) &&
                         !reader->properties->get(reader->properties, "ro.build.version.sdk");
    char line[] = KERNEL_ROOT " / auto ro first_stage_mount";
    if (is_only_a_way && fstab_parse(fstab, reader, line, "the kernel's command line") < 0)
        return fail_no_memory(failure);
    entry = is_only_a_way ? fstab->entries.items[0] : entry;
    root->is_followed = entry;
    if (!entry && (source || (init && !equal(init, "/init"))))
        log_notice("%s on the command line is ignored, as this ramdisk %s; '" KERNEL_ROOT
                   " / auto ro first_stage_mount' in its fstab would follow it",
                   source ? "root=" : "init=",
                   has_own_root ? "names its own root" : "is a system of its own");
    if (entry && init && !COPY(root->init, init))
        return fail(failure, "the path after init= is too long");
    return entry ? complete(fstab, entry, &words, failure) : 0;
}

/* It finds things as the kernel would have left them. */
static _Noreturn void execute_foreign(const char *path, const struct reader *reader, char **argv)
{
    struct failure failure;
    log_notice("handing over to %s", path);
    mount("devtmpfs", "/dev", "devtmpfs", MS_NOSUID, "mode=0755");
    int console = open("/dev/console", O_RDWR | O_NOCTTY);
    for (int target = 0; target <= STDERR_FILENO; target++)
        dup2(console, target);
    close_fd(&console);
    umask(022);
    signals_reset();
    argv[0] = (char *)path;
    execv(path, argv);
    failure_set_error(&failure, -errno, "cannot execute %s", path);
    boot_fail(reader->properties, failure.text);
}

int kernel_root_enter(const struct kernel_root *root, const struct reader *reader, char **argv)
{
    static const char *const usual[] = { "/sbin/init", "/etc/init", "/bin/init" };
    const char *path = *root->init ? root->init : NULL;
    struct stat status;
    for (size_t i = 0; !path && root->is_followed && i < ARRAY_SIZE(usual); i++)
        if (stat(usual[i], &status) == 0 && S_ISREG(status.st_mode))
            path = usual[i];
    /* A root may have rc files of ainit's beside another init. */
    if (!path || (!*root->init && has_rc_files()))
        return -1;
    if (!binary_is_ainit(path))
        execute_foreign(path, reader, argv);
    return open(path, O_PATH | O_CLOEXEC);
}
