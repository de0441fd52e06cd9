#include "init/pid1/stages.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "init/android/apex.h"
#include "init/android/derived.h"
#include "init/android/groundwork.h"
#include "init/boot/container.h"
#include "init/boot/early.h"
#include "init/boot/first_stage.h"
#include "init/boot/kernel_properties.h"
#include "init/boot/selinux.h"
#include "init/control/protocol.h"
#include "init/pid1/crash.h"
#include "init/pid1/signals.h"
#include "init/power/power.h"
#include "init/process/environment.h"
#include "init/process/mount_namespaces.h"
#include "init/state/own_binary.h"
#include "lib/android.h"
#include "lib/security.h"
#include "lib/sockets.h"
#include "lib/strings.h"
#include "property/protocol.h"
#include "ueventd/modules.h"
#include "ueventd/ueventd.h"

#define DEFAULT_PATH "/sbin:/bin:/usr/sbin:/usr/bin:/system/bin:/system/xbin:/vendor/bin"
/* In the environment of the later stages: when the earlier ones began. */
#define FIRST_STAGE_BEGAN "AINIT_FIRST_STAGE_NS"
#define SELINUX_STAGE_BEGAN "AINIT_SELINUX_STAGE_NS"

static void say_no_one_sees_properties(int error)
{
    log_error("cannot create %s: %s; only init will see properties", PROPERTY_AREA_PATH,
              strerror(-error));
}

static int create_area(struct area_writer *writer, bool is_private)
{
    if (!is_private) {
        int error = area_writer_create(writer, PROPERTY_AREA_PATH, AREA_FILE_SIZE);
        if (error == 0 || error_is_transient(error))
            return error;
        say_no_one_sees_properties(error);
    }
    return area_writer_create(writer, NULL, AREA_FILE_SIZE);
}

/* Only the prop files and the rules tell which layout the readers expect. */
static int settle_area(struct property_store *store, bool is_private)
{
    bool wants_folder = store->android_release >= ANDROID_7 && security_is_active() &&
                        store->rules.exact.count + store->rules.prefixes.count > 0;
    if (!is_private && !wants_folder && !store_keeps_names_short(store))
        return 0;
    int error = store_move_to(store, PROPERTY_AREA_PATH, wants_folder);
    if (error < 0 && !error_is_transient(error) && wants_folder) {
        log_error("cannot make the property folder: %s; it is a single file", strerror(-error));
        error = store_move_to(store, PROPERTY_AREA_PATH, false);
    }
    if (error < 0 && !error_is_transient(error))
        say_no_one_sees_properties(error);
    return error_is_transient(error) ? error : 0;
}

static int open_socket(struct init *init, const char *path, int (*serve)(struct init *init, int fd))
{
    /* Android's policy knows no socket of init's but that for properties. */
    bool is_unknown = init->store.android_release && security_forbids_at(path, S_IFSOCK, "create");
    security_label_next_file(is_unknown ? PROPERTY_SOCKET_PATH : path, S_IFSOCK);
    int fd = socket_bind(path, SOCK_STREAM | SOCK_NONBLOCK, 0666);
    security_label_next_file(NULL, 0);
    int error = fd < 0 ? fd : serve(init, fd);
    if (error == 0 || error_is_transient(error))
        return error;
    log_error("cannot listen at %s: %s", path, strerror(-error));
    return 0;
}

static int64_t time_in(const char *variable)
{
    int64_t ns;
    return parse_integer(getenv(variable) ?: "", 10, 0, INT64_MAX, &ns) ? ns : 0;
}

static void load_properties(struct init *init, int64_t boottime_ns)
{
    struct property_store *store = &init->store;
    kernel_properties_import(store, "");
    boot_properties_derive(store);
    retry_forever("read the property rules", store_load_rules(store, &init->reader));
    retry_forever("read the prop files", store_load_files(store, PROP_FILES_BOOT, &init->reader));
    android_properties_derive(store);
    android_publish_boot_times(store, time_in(FIRST_STAGE_BEGAN), time_in(SELINUX_STAGE_BEGAN),
                               boottime_ns);
    int level;
    if (parse_int(store_get(store, "ro.init.loglevel") ?: "", 0, LOG_LEVEL_DEBUG, &level))
        log_set_level(level);
}

/*
 * For when what init has read, or what it may do, changes.
 * `binary_fd` is -1 for the usual choice.
 */
static _Noreturn void start_over(struct init *init, const char *stage, int binary_fd,
                                 int64_t began_ns)
{
    struct failure failure;
    struct handover handover = crash_history();
    char digits[DECIMAL_SIZE];
    setenv(equal(stage, STAGE_SELINUX) ? FIRST_STAGE_BEGAN : SELINUX_STAGE_BEGAN,
           format_decimal(digits, (uint64_t)began_ns), true);
    binary_fd = binary_fd >= 0 ? binary_fd : open_next_stage_binary();
    handover.stage = stage;
    failure_set_error(&failure,
                      handover_execute(handover,
                                       binary_fd >= 0 ? binary_fd : crash_recovery_binary(),
                                       signals_requeue),
                      "cannot execute init for its %s", stage);
    boot_fail(&init->store.source, failure.text);
}

static void run_earlier_stages(struct init *init, const char *stage, char **argv, int64_t began_ns)
{
    struct kernel_root root = { 0 };
    if (!equal(stage, STAGE_SELINUX) && first_stage_run(&init->reader, &root)) {
        modprobe_withdraw();
        start_over(init, STAGE_SELINUX, kernel_root_enter(&root, &init->reader, argv), began_ns);
    }
    if (equal(stage, STAGE_SELINUX))
        modprobe_offer(&init->store.source);
    android_prepare_first_stage(init->store.android_release, false);
    if (selinux_set_up(&init->store.source, init->store.android_release))
        start_over(init, STAGE_SECOND, -1, began_ns);
}

static void say_what_is_left_out(struct property_store *store)
{
    if (security_forbids_reexec())
        log_notice("the SELinux policy does not let init execute itself: there is no re-exec, and "
                   "a crash reboots");
    if (!store->android_release || !security_is_active())
        return;
    if (security_forbids(UEVENTD_DOMAIN, "u:object_r:block_device:s0", "blk_file", "read"))
        log_notice("the SELinux policy does not let ueventd read disks: there is no /dev/disk");
    else
        store_publish(store, MAY_PROBE_DISKS_PROPERTY, "1");
}

static void prepare_android(struct init *init)
{
    int release = init->store.android_release;
    init_follow_android(init);
    android_prepare_second_stage(release, &init->reader, init->spares_host);
    int error = release >= ANDROID_10 && apex_is_updatable(&init->reader) &&
                        !android_is_recovery(&init->reader)
                    ? mount_namespaces_make(&init->launcher.namespaces)
                    : 0;
    if (error < 0)
        log_error("cannot make the mount namespace for APEXes: %s", strerror(-error));
}

/* Where an Android root has Linux's folders too, they come after its own. */
static int set_path(struct init *init)
{
    static const char *const linux_folders[] = { "/sbin", "/bin", "/usr/sbin", "/usr/bin" };
    char path[512];
    int release = init->store.android_release;
    COPY(path, release >= ANDROID_9 ? android_path(release) : DEFAULT_PATH);
    for (size_t i = release < ANDROID_11; release >= ANDROID_9 && i < ARRAY_SIZE(linux_folders);
         i++) {
        struct stat status;
        size_t length = strlen(path);
        if (lstat(linux_folders[i], &status) == 0 && S_ISDIR(status.st_mode))
            string_format(path + length, sizeof(path) - length, ":%s", linux_folders[i]);
    }
    return environment_set(&init->exports, "PATH", path) ? 0 : -ENOMEM;
}

void stages_run(struct init *init, const struct handover *handover, char **argv)
{
    int64_t boottime_ns = clock_read_ns(CLOCK_BOOTTIME);
    bool has_policy = equal(handover->stage, STAGE_SECOND);
    init->in_container = early_detect_container();
    early_prepare(init->in_container, has_policy);
    spawner_start(&init->launcher.spawner, &init->loop, init->in_container);
    crash_recovery_start(init, handover);
    init->timeline.began_ns = now_ns();
    retry_forever("make the log", outputs_start(&init->outputs, -1));
    log_notice("ainit %s is starting", AINIT_VERSION);
    retry_forever("make the event loop", loop_open(&init->loop));
    retry_forever("create the property area", create_area(&init->store.writer, has_policy));
    retry_forever("make the event queue", init_assemble(init, &real_system));
    init_start_supervising(init);
    load_properties(init, boottime_ns);
    retry_forever("set PATH", set_path(init));
    crash_recovery_configure(init);
    if (init->in_container) {
        init_set_container(init, true, container_guard_host(&init->store));
        retry_forever("take over the environment", environment_take_over(&init->exports));
        android_prepare_first_stage(init->store.android_release, init->spares_host);
    } else if (!has_policy) {
        run_earlier_stages(init, handover->stage, argv, boottime_ns);
    }
    /* Not before: a later stage would take init's own limit for the kernel's. */
    limits_raise_own(&init->launcher.spawner.limits, NULL);
    retry_forever("publish the properties", settle_area(&init->store, has_policy));
    selinux_label_early_files(init->store.android_release);
    say_what_is_left_out(&init->store);
    prepare_android(init);
    cgroups_discover(&init->launcher.cgroups);
    retry_forever("serve properties",
                  open_socket(init, PROPERTY_SOCKET_PATH, init_serve_properties));
    retry_forever("serve initctl", open_socket(init, CONTROL_SOCKET_PATH, init_serve_control));
}
