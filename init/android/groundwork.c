#include "init/android/groundwork.h"

#include <fcntl.h>
#include <grp.h>
#include <linux/keyctl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "init/android/apex.h"
#include "init/android/cgroup_mounts.h"
#include "lib/android.h"
#include "lib/files.h"
#include "lib/helper.h"
#include "lib/log.h"
#include "lib/mounts.h"
#include "lib/process.h"
#include "lib/security.h"
#include "lib/strings.h"
#include "lib/trees.h"

#define HARDENED (MS_NOSUID | MS_NODEV | MS_NOEXEC)
#define VENDOR_PATH "/system/bin:/system/xbin:/odm/bin:/vendor/bin:/vendor/xbin"

const char *android_path(int release)
{
    if (release >= ANDROID_11)
        return "/product/bin:/apex/com.android.runtime/bin:/apex/com.android.art/bin:"
               "/system_ext/bin:" VENDOR_PATH;
    if (release == ANDROID_10)
        return "/sbin:/system/sbin:/product/bin:/apex/com.android.runtime/bin:" VENDOR_PATH;
    return "/sbin:/system/sbin:" VENDOR_PATH;
}

static bool check(int result, const char *attempt, const char *path)
{
    if (result < 0)
        log_error("cannot %s %s: %s", attempt, path, strerror(errno));
    return result >= 0;
}

/* Returns whether it is new. */
static bool mount_tmpfs(const char *path, const char *options)
{
    return !path_is_mount_point(path) &&
           check(mount("tmpfs", path, "tmpfs", HARDENED, options), "mount a tmpfs on", path);
}

static bool propagate(const char *path, unsigned long how)
{
    return check(mount(NULL, path, NULL, how, NULL), "set the propagation of", path);
}

void android_mount_mnt(int release)
{
    if (release >= ANDROID_9)
        mkdir("/mnt", 0755);
    if (release < ANDROID_9 || !mount_tmpfs("/mnt", "mode=0755,uid=0,gid=1000"))
        return;
    mkdir("/mnt/vendor", 0755);
    if (release >= ANDROID_10)
        mkdir("/mnt/product", 0755);
}

void android_prepare_first_stage(int release, bool spares_host)
{
    android_mount_mnt(release);
    if (release >= ANDROID_10)
        mkdir("/apex", 0755);
    if (release >= ANDROID_11)
        mkdir("/linkerconfig", 0755);
    if (release < ANDROID_7 || spares_host)
        return;
    if (check(setgroups(1, &(gid_t){ ANDROID_READPROC_GID }), "join the group", "readproc"))
        check(mount(NULL, "/proc", NULL, MS_REMOUNT | HARDENED, "hidepid=2,gid=3009"),
              "hide other users' processes in", "/proc");
    if (release >= ANDROID_8)
        check(chmod("/proc/cmdline", 0440), "change the mode of", "/proc/cmdline");
    if (release >= ANDROID_12)
        chmod("/proc/bootconfig", 0440);
}

void android_clear_dev(int release)
{
    AUTO_MOUNTS struct mount_table table = { 0 };
    AUTO_STRINGS struct vector names = { 0 };
    const struct mount_entry *dev = mount_table_read(&table) == 0 ? mount_at(&table, "/dev") : NULL;
    AUTO_CLOSE int folder = open("/dev", O_PATH | O_CLOEXEC);
    if (!dev || !equal(dev->type, "tmpfs") || folder_list("/dev", &names) < 0)
        return;
    vector_each(char, name, &names)
        if (!IS_ONE_OF(name, "kmsg", "random", "urandom", "socket", ".failed-mounts",
                       ".factory-reset") &&
            !(release >= ANDROID_10 && IS_ONE_OF(name, "null", "ptmx")))
            tree_remove(folder, name);
}

void android_label_dev(void)
{
    static const char *const paths[] = {
        "/dev",         "/dev/kmsg", "/dev/socket",         "/dev/null",          "/dev/random",
        "/dev/urandom", "/dev/ptmx", "/dev/__properties__", "/dev/.failed-mounts"
    };
    for (size_t i = 0; i < ARRAY_SIZE(paths); i++) {
        int error = security_relabel(paths[i], NULL);
        if (error < 0 && error != -ENOENT)
            log_error("cannot label %s: %s", paths[i], strerror(-error));
    }
}

/* A view of /mnt/user that gets its mounts, and passes its own on to others. */
static void mirror_user_mounts(const char *path)
{
    char inside[64];
    FORMAT(inside, "%s/", path);
    make_parents(inside, 0755);
    if (check(mount("/mnt/user", path, NULL, MS_BIND | MS_REC, NULL), "bind /mnt/user on", path) &&
        propagate(path, MS_SLAVE))
        propagate(path, MS_SHARED);
}

static void mount_privately(const char *path)
{
    if (mount_tmpfs(path, "mode=0755,uid=0,gid=0"))
        security_relabel(path, NULL);
    if (path_is_mount_point(path))
        propagate(path, MS_PRIVATE);
}

static void set_up_mounts(int release, const struct reader *reader, bool spares_host)
{
    /* Android's own first stage leaves these. */
    for (const char *const *path =
             (const char *const[]){ "/debug_ramdisk", "/second_stage_resources", NULL };
         *path; path++)
        if (path_is_mount_point(*path))
            umount(*path);
    propagate("/", MS_SHARED | MS_REC);
    mount_privately("/apex");
    if (release >= ANDROID_11)
        mount_privately("/linkerconfig");
    if (release >= ANDROID_11 && !path_exists("/mnt/installer")) {
        make_parents("/mnt/user/", 0755);
        mirror_user_mounts("/mnt/installer");
        mirror_user_mounts("/mnt/androidwritable");
    }
    if (release >= ANDROID_11 && !android_is_recovery(reader) && !apex_is_updatable(reader))
        apex_bind_flattened(reader, release);
    if (!spares_host)
        android_mount_cgroups(release, reader);
}

void android_prepare_second_stage(int release, const struct reader *reader, bool spares_host)
{
    if (release >= ANDROID_8)
        syscall(SYS_keyctl, KEYCTL_GET_KEYRING_ID, KEY_SPEC_SESSION_KEYRING, 1);
    if (release < ANDROID_10)
        return;
    attribute_write("/proc/self/oom_score_adj", "-1000");
    pid_t pid = helper_fork("init-android", NULL, 0);
    if (pid <= 0)
        set_up_mounts(release, reader, spares_host);
    if (pid == 0)
        _exit(EXIT_SUCCESS);
    while (pid > 0 && waitpid(pid, NULL, 0) < 0 && errno == EINTR)
        continue;
}
