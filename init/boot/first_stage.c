#include "init/boot/first_stage.h"

#include <limits.h>
#include <sys/mount.h>
#include <sys/utsname.h>

#include "init/android/groundwork.h"
#include "init/boot/selinux.h"
#include "init/boot/switch_root.h"
#include "init/power/power.h"
#include "init/storage/factory_reset.h"
#include "init/storage/mount.h"
#include "init/storage/volumes.h"
#include "lib/android.h"
#include "lib/files.h"
#include "lib/strings.h"
#include "ueventd/modules.h"
#include "ueventd/ueventd.h"

#define NEW_ROOT "/.root"
#define NORMAL_BOOT_RAMDISK "/first_stage_ramdisk"

static bool property_is(const struct reader *reader, const char *name, const char *value)
{
    return equal(reader->properties->get(reader->properties, name) ?: "", value);
}

/* Returns whether the folder has a list. */
static bool load_listed_modules(const struct reader *reader, const char *folder)
{
    char path[PATH_MAX];
    AUTO_BUFFER struct buffer text = { 0 };
    FORMAT(path, "%s/modules.load.%s", folder,
           reader->properties->get(reader->properties, "ro.bootmode") ?: "");
    if (!path_exists(path))
        FORMAT(path, "%s/modules.load", folder);
    if (text_load(reader, path, &text, NULL) < 0)
        return false;
    struct module_index index = { 0 };
    struct line_cursor cursor = { text.data, { path, 0 } };
    module_index_add_settings(&index);
    module_index_add_folder(&index, folder);
    for (const char *name; (name = text_next_line(&cursor, reader->diagnostics));) {
        struct failure failure;
        int error = module_load(&index, name, &failure);
        if (error < 0)
            diagnose(reader->diagnostics, error == -EPERM ? SEVERITY_NOTE : SEVERITY_ERROR,
                     cursor.origin, "%s", failure.text);
    }
    module_index_free(&index);
    return true;
}

static void load_modules(const struct reader *reader)
{
    char folder[PATH_MAX], version[64];
    struct utsname kernel;
    AUTO_STRINGS struct vector names = { 0 };
    if (folder_list("/lib/modules", &names) < 0 || uname(&kernel) < 0)
        return;
    FORMAT(folder, "/lib/modules/%s", kernel.release);
    if (load_listed_modules(reader, folder))
        return;
    COPY(version, reader->properties->get(reader->properties, "ro.kernel.version") ?: "?");
    vector_each(char, name, &names) {
        const char *rest = after_prefix(name, version);
        if (rest && strspn(rest, "0123456789") == 0 && FORMAT(folder, "/lib/modules/%s", name) &&
            load_listed_modules(reader, folder))
            return;
    }
    load_listed_modules(reader, "/lib/modules");
}

enum pass {
    PASS_ROOT,
    PASS_PARTITIONS,
    PASS_OVERLAYS
};

static enum pass pass_of(const struct fstab_entry *entry)
{
    if (IS_ONE_OF(entry->mount_point, "/", "/system") && !equal(entry->type, "overlay"))
        return PASS_ROOT;
    return equal(entry->type, "overlay") ? PASS_OVERLAYS : PASS_PARTITIONS;
}

static void mount_entry(const struct volumes *volumes, const struct fstab *fstab, size_t index)
{
    const struct fstab_entry *entry = fstab->entries.items[index];
    bool is_root = equal(entry->mount_point, "/");
    const char *target = is_root ? NEW_ROOT : entry->mount_point;
    struct failure failure;
    if (is_root && !root_is_ramdisk()) {
        volume_report(entry, "the entry is ignored, as the kernel has mounted the root itself");
        return;
    }
    /* Or that tmpfs would come later, and cover it. */
    if (!entry->linux_style && after_prefix(target, "/mnt/") && path_exists("/system/bin/init"))
        android_mount_mnt(ANDROID_10);
    enum volume_outcome outcome = volume_mount_or_reset(volumes, fstab, index, target);
    if (outcome == VOLUME_WANTS_REBOOT) {
        sync();
        power_switch("reboot");
    }
    if (outcome == VOLUME_FAILED && !entry->formattable)
        boot_fail(volumes->reader->properties, "a first-stage mount has failed");
    /* Since Android 10, the system partition holds the whole root, with a /system inside. */
    bool holds_root = is_root || (pass_of(entry) == PASS_ROOT && path_exists("/system/system/bin"));
    if (outcome == VOLUME_MOUNTED && holds_root && switch_root(target, true, &failure) < 0)
        boot_fail(volumes->reader->properties, failure.text);
}

static bool enter_normal_boot_ramdisk(const struct reader *reader)
{
    struct failure failure;
    if (!property_is(reader, "ro.boot.force_normal_boot", "1") || !path_exists(NORMAL_BOOT_RAMDISK))
        return false;
    if (mount_file_system(NORMAL_BOOT_RAMDISK, NORMAL_BOOT_RAMDISK, "none", MS_BIND, NULL,
                          &failure) < 0 ||
        switch_root(NORMAL_BOOT_RAMDISK, false, &failure) < 0)
        boot_fail(reader->properties, failure.text);
    return true;
}

static void log_errors_only(struct diagnostics *self, const struct finding *finding)
{
    /* mount_all reads the file again, and reports the lesser findings then. */
    if (finding->severity == SEVERITY_ERROR)
        diagnostics_log(self, finding);
}

bool first_stage_run(const struct reader *reader, struct kernel_root *root)
{
    AUTO_FSTAB struct fstab fstab = { 0 };
    struct reader quiet = { .diagnostics = &(struct diagnostics){ .emit = log_errors_only },
                            .properties = reader->properties };
    struct volumes volumes = { &quiet, environ, .look_for_devices = devices_populate_once };
    struct failure failure;
    modprobe_offer(reader->properties);
    load_modules(reader);
    bool changed = enter_normal_boot_ramdisk(reader);
    if (!changed &&
        (property_is(reader, "ro.bootmode", "recovery") || path_exists("/system/bin/recovery")))
        return false;
    fstab_read(&fstab, &quiet, NULL, &failure);
    if (kernel_root_choose(root, &fstab, &quiet, &failure) < 0)
        boot_fail(reader->properties, failure.text);
    if (!changed && fstab.entries.count == 0)
        return false;
    struct selinux_wish of_the_ramdisk = selinux_wish_read(reader->properties);
    for (enum pass pass = PASS_ROOT; pass <= PASS_OVERLAYS; pass++) {
        for (size_t i = 0; i < fstab.entries.count; i += volume_alternatives(&fstab, i)) {
            const struct fstab_entry *entry = fstab.entries.items[i];
            if (entry->first_stage && !entry->skipped &&
                !IS_ONE_OF(entry->type, "emmc", "mtd", "swap") && pass_of(entry) == pass) {
                mount_entry(&volumes, &fstab, i);
                changed = true;
            }
        }
    }
    if (changed)
        selinux_check_handover(&of_the_ramdisk, reader->properties);
    return changed;
}
