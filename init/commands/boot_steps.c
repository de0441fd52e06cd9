#include "init/commands/boot_steps.h"

#include <fcntl.h>
#include <limits.h>
#include <sys/syscall.h>

#include "init/action/events.h"
#include "init/action/worker.h"
#include "init/commands/context.h"
#include "init/commands/property_commands.h"
#include "lib/android.h"
#include "lib/files.h"
#include "lib/security.h"
#include "lib/strings.h"
#include "ueventd/ueventd.h"

#define COLDPLUG_TIMEOUT_NS (30 * SECOND)
#define DEVICE_TIMEOUT_NS (2 * SECOND)
#define SEED_BYTES 512

static int await_coldboot_file(struct command_call *call)
{
    if (!path_wait(COLDBOOT_DONE_PATH, COLDPLUG_TIMEOUT_NS))
        return fail(call->failure, "gave up waiting for " COLDBOOT_DONE_PATH);
    worker_publish("ro.cold_boot_done", "true");
    return 0;
}

static int wait_for_coldplug(struct command_call *call)
{
    struct command_context *context = call->context;
    bool started = false;
    vector_each(struct service, service, &context->supervisor->services)
        started |= !service_is_at_rest(service) && service_is(service, "ueventd");
    if (!started || store_equals(context->store, "ro.cold_boot_done", "true"))
        return 0;
    static const struct command_spec in_worker = { .run = await_coldboot_file };
    if (coldboot_ends_with_a_file(context->store->android_release))
        return worker_delegate(call, &in_worker);
    const char *awaited = store_equals(context->store, COLDPLUG_WAIT_PROPERTY, "nodes") &&
                                  coldplug_tells_of_nodes(context->store->android_release)
                              ? COLDPLUG_NODES_PROPERTY
                              : "ro.cold_boot_done";
    if (store_equals(context->store, awaited, "true"))
        return 0;
    int error = runner_wait(call, WAIT_PROPERTY, awaited, "true");
    if (error == 0)
        runner_set_timeout(call->runner, COLDPLUG_TIMEOUT_NS);
    return error;
}

static int note_coldplug_time(struct command_call *call)
{
    char digits[DECIMAL_SIZE];
    const struct timeline *timeline = call->context->timeline;
    int64_t waited_ns =
        timeline->stage_count ? now_ns() - timeline->stages[timeline->stage_count - 1].began_ns : 0;
    store_publish(call->context->store, "ro.boottime.init.cold_boot_wait",
                  format_decimal(digits, (uint64_t)(waited_ns / MILLISECOND)));
    return 0;
}

static bool is_under_androids_policy(const struct command_call *call)
{
    return call->context->store->android_release && security_is_enforcing();
}

static int open_hw_random(void)
{
    int fd = open("/dev/hw_random", O_RDONLY | O_NOFOLLOW | O_CLOEXEC);
    return fd >= 0 ? fd : open("/dev/hwrng", O_RDONLY | O_CLOEXEC);
}

static int mix_in_worker(struct command_call *call)
{
    char seed[SEED_BYTES];
    AUTO_CLOSE int source = open_hw_random();
    for (size_t done = 0; done < sizeof(seed);) {
        ssize_t count = source < 0 ? -1 : read(source, seed + done, sizeof(seed) - done);
        if (count < 0 && errno == ENODEV)
            return 0;
        if (count <= 0)
            return fail_with(call->failure, count < 0 ? -errno : -EIO,
                             "cannot read /dev/hw_random");
        done += (size_t)count;
    }
    AUTO_CLOSE int pool = open("/dev/urandom", O_WRONLY | O_CLOEXEC);
    int error = pool < 0 ? -errno : fd_write_all(pool, seed, sizeof(seed));
    if (error == 0)
        log_info("mixed %d bytes of hw_random into the kernel's pool", SEED_BYTES);
    return explain(call->failure, error, "cannot write to /dev/urandom");
}

static int mix_hw_random(struct command_call *call)
{
    static const struct command_spec in_worker = { .run = mix_in_worker };
    char driver[64];
    if (call->context->in_container)
        return 0;
    bool has_node = !security_forbids_at("/dev/hw_random", S_IFCHR, "read") &&
                    (path_exists("/dev/hw_random") || path_exists("/dev/hwrng"));
    /* Android's policy does not let init look at the driver. */
    if (has_node && (is_under_androids_policy(call) ||
                     (attribute_read("/sys/class/misc/hw_random/rng_current", driver) > 0 &&
                      !equal(driver, "none")))) {
        /* A device that does not answer costs the boot a little time, and no more. */
        int error = worker_delegate(call, &in_worker);
        runner_set_timeout(call->runner, error == 0 ? DEVICE_TIMEOUT_NS : 0);
        return error;
    }
    log_info("there is no hw_random to mix into the kernel's pool");
    return 0;
}

/* The kernel does not tell the most that it takes, so this counts down until it does. */
static void raise_setting(const char *path, int most, bool expected)
{
    char text[16], digits[DECIMAL_SIZE];
    int current;
    AUTO_CLOSE int fd = open(path, O_RDWR | O_CLOEXEC);
    ssize_t length = fd < 0 ? -1 : read(fd, text, sizeof(text) - 1);
    text[MAX(length, 0)] = '\0';
    if (!parse_int(trim(text), 0, INT_MAX, &current)) {
        if (expected)
            log_notice("cannot raise %s: %s", path, strerror(errno));
        return;
    }
    for (int value = most; value > current; value--) {
        const char *wanted = format_decimal(digits, (uint64_t)value);
        if (pwrite(fd, wanted, strlen(wanted), 0) > 0)
            return;
    }
}

static int harden_kernel(struct command_call *call)
{
    struct command_context *context = call->context;
    if (context->in_container)
        return 0;
    /* What this file shows is decided when it is opened. */
    vector_each(struct service, service, &context->supervisor->services)
        if (context->launcher->kallsyms_fd < 0 && service->def->shares_kallsyms)
            context->launcher->kallsyms_fd = open("/proc/kallsyms", O_RDONLY | O_CLOEXEC);
    raise_setting("/proc/sys/vm/mmap_rnd_bits", sizeof(long) == 8 ? 33 : 16, true);
    raise_setting("/proc/sys/vm/mmap_rnd_compat_bits", 16, false);
    raise_setting("/proc/sys/kernel/kptr_restrict", 2, true);
    return 0;
}

/* In a child, as a terminal can block. */
static void show_banner(void)
{
    static const char banner[] = "\n\n    ainit " AINIT_VERSION "\n\n";
    raw_syscall(SYS_write,
                raw_syscall(SYS_openat, AT_FDCWD, "/dev/tty0", O_WRONLY | O_NOCTTY | O_NONBLOCK),
                banner, sizeof(banner) - 1);
}

/* Or it could land on top of a login prompt. */
static int await_banner(struct command_call *call)
{
    pid_t pid =
        spawn(&call->context->launcher->spawner,
              &(struct child_setup){ .function = show_banner, .output_fd = -1, .cgroup_fd = -1 });
    int error = pid < 0 ? pid : exec_child_adopt(call->context->execs, pid, "the banner");
    if (error < 0)
        return fail_with(call->failure, error, "cannot show the banner");
    runner_wait_for_process(call->runner, pid);
    runner_set_timeout(call->runner, DEVICE_TIMEOUT_NS);
    return 0;
}

static int probe_console(struct command_call *call)
{

    char path[128];
    if (call->context->in_container)
        return 0;
    const char *name = store_get(call->context->store, "ro.boot.console");
    FORMAT(path, "/dev/%s", name && *name ? name : "console");
    if (access(path, F_OK) < 0 && errno == ENOENT)
        log_warning("there is no %s, so services with the option 'console' cannot start", path);
    return !is_under_androids_policy(call) && path_exists("/dev/tty0") ? await_banner(call) : 0;
}

static int start_keychords(struct command_call *call)
{
    call->context->keychords->enabled = true;
    call->context->keychords->needs_driver =
        is_under_androids_policy(call) && call->context->store->android_release < ANDROID_10;
    keychords_refresh(call->context->keychords);
    return 0;
}

static int end_booting(struct command_call *call)
{
    (void)call;
    unlink("/dev/.booting");
    return 0;
}

static const struct {
    const char *event;
    struct command_spec spec;
} steps[] = {
    { STEP_COLDPLUG,
      { "wait_for_coldplug", .run = wait_for_coldplug, .pretend = wait_for_coldplug } },
    { STEP_COLDPLUG, { "note_coldplug_time", .run = note_coldplug_time } },
    { STEP_PREPARE, { "mix_hw_random", .run = mix_hw_random } },
    { STEP_PREPARE, { "harden_kernel", .run = harden_kernel } },
    { STEP_PREPARE, { "start_keychords", .run = start_keychords } },
    { STEP_PREPARE, { "probe_console", .run = probe_console } },
    { STEP_PROPERTIES,
      { "load_all_props", .run = run_load_all_props, .pretend = pretend_load_all_props } },
    { STEP_PROPERTIES, { "end_booting", .run = end_booting } },
};

const struct command_spec *boot_step_find(const char *name)
{
    for (size_t i = 0; i < ARRAY_SIZE(steps); i++)
        if (equal(steps[i].spec.name, name))
            return &steps[i].spec;
    return NULL;
}

int boot_steps_add(struct config *config)
{
    struct action *action = NULL;
    for (size_t i = 0; i < ARRAY_SIZE(steps); i++) {
        struct origin origin = { "(built in)", (unsigned)i + 1 };
        if (!action || !equal(action->event, steps[i].event)) {
            if (!(action = arena_alloc(&config->arena, sizeof(*action))))
                return -ENOMEM;
            *action = (struct action){ .origin = origin,
                                       .trigger = steps[i].event,
                                       .event = steps[i].event };
            if (config_add_action(config, action) < 0)
                return -ENOMEM;
        }
        struct command *command = arena_alloc(&config->arena, sizeof(*command));
        char **words = arena_words(&config->arena, (char *const *)&steps[i].spec.name, 1);
        if (!command || !words || !vector_push(&action->commands, command))
            return -ENOMEM;
        *command = (struct command){ &steps[i].spec, origin, words };
    }
    config->own_action_count = config->actions.count;
    return 0;
}
