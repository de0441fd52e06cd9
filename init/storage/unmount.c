/*
 * Each file system, swap area and stacked device gets a process of its own, so that one which hangs
 * holds up no other. The kernel refuses what is still in use, so their order need not be worked
 * out: each is tried again whenever another has been released.
 */
#include "init/storage/unmount.h"

#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <sys/swap.h>
#include <sys/sysmacros.h>
#include <sys/wait.h>

#include "init/storage/release.h"
#include "init/storage/writeback.h"
#include "lib/files.h"
#include "lib/log.h"
#include "lib/security.h"
#include "lib/strings.h"

#define ATTEMPTS_AT_ONCE 64
#define TICK_NS (100 * MILLISECOND)
/* A dying process or a loop device lets go a moment after it was told to. */
#define RETRIES 10
/* After this long without progress, the rest no longer waits for the attempts that are under way.
 */
#define STALL_NS (10 * SECOND)

enum effort {
    OVERLAYS_FIRST, /* the kernel would let their layers become read-only under them */
    ANY_ORDER,
    BY_FORCE,
};

struct attempt {
    pid_t pid;
    unsigned round;   /* in which it was last tried */
    bool is_final;    /* it is tried no more */
    bool has_settled; /* and has succeeded: a frozen file system is clean, but shows as writable */
    char name[];      /* in words */
};

struct unmounting {
    enum unmount_scope scope;
    enum effort effort;
    unsigned round, running;
    struct mount_table table;
    struct vector attempts;
    struct map attempts_by_name;
    struct writeback writeback;
};

static struct attempt *attempt_named(struct unmounting *unmounting, const char *name)
{
    struct attempt *attempt = map_get(&unmounting->attempts_by_name, name);
    size_t size = strlen(name) + 1;
    if (attempt || !(attempt = calloc(1, sizeof(*attempt) + size)))
        return attempt;
    memcpy(attempt->name, name, size);
    if (!vector_push(&unmounting->attempts, attempt)) {
        free(attempt);
        return NULL;
    }
    return map_put(&unmounting->attempts_by_name, attempt->name, attempt) ? attempt : NULL;
}

/* Returns true in a new process, which must end in finish_job. */
static bool fork_attempt(struct unmounting *unmounting, const char *name, bool is_final)
{
    struct attempt *attempt = attempt_named(unmounting, name);
    if (!attempt || attempt->pid || attempt->is_final || attempt->round == unmounting->round ||
        unmounting->running >= ATTEMPTS_AT_ONCE)
        return false;
    pid_t pid = fork();
    if (pid > 0) {
        attempt->pid = pid;
        attempt->round = unmounting->round;
        attempt->is_final = is_final;
        unmounting->running++;
    }
    return pid == 0;
}

static _Noreturn void finish_attempt(bool changed)
{
    _exit(changed ? EXIT_SUCCESS : EXIT_FAILURE);
}

/* Waits a tick at most. Returns whether any has changed something. */
static bool collect_attempts(struct unmounting *unmounting)
{
    sigset_t exits;
    struct timespec tick = timespec_of(TICK_NS);
    bool changed = false;
    sigemptyset(&exits);
    sigaddset(&exits, SIGCHLD);
    sigtimedwait(&exits, NULL, &tick);
    vector_each(struct attempt, attempt, &unmounting->attempts) {
        int status;
        if (attempt->pid && waitpid(attempt->pid, &status, WNOHANG) > 0) {
            attempt->pid = 0;
            unmounting->running--;
            changed |= status == 0;
            attempt->has_settled = attempt->is_final && status == 0;
        }
    }
    return changed;
}

static bool is_in_scope(const struct unmounting *unmounting, const struct mount_entry *mount)
{
    return unmounting->scope == UNMOUNT_ALL || mount_rests_on_a_process(&unmounting->table, mount);
}

static bool has_writable_overlay(const struct unmounting *unmounting)
{
    mount_each(entry, &unmounting->table)
        if (equal(entry->type, "overlay") && mount_is_dirty(entry) &&
            is_in_scope(unmounting, entry))
            return true;
    return false;
}

/* init and watchdogd need these to the end. */
static bool is_the_kernels(const struct mount_entry *mount)
{
    return major(mount->device) == 0 && !mount_is_dirty(mount) &&
           (path_is_within(mount->path, "/dev") || path_is_within(mount->path, "/proc") ||
            path_is_within(mount->path, "/sys") || equal(mount->path, "/"));
}

static bool tend_file_system(const struct unmounting *unmounting, const struct mount_entry *mount)
{
    const struct mount_table *table = &unmounting->table;
    bool is_dirty = mount_is_dirty(mount);
    if (is_dirty && unmounting->effort == BY_FORCE)
        return release_by_force(table, mount->device);
    if (!is_in_scope(unmounting, mount))
        return release_mounts_on_served(table, mount->device) ||
               (is_dirty && release_by_sync(table, mount->device));
    if (is_dirty && unmounting->effort == OVERLAYS_FIRST && !equal(mount->type, "overlay") &&
        overlay_may_write_to(table, mount->device))
        return release_by_sync(table, mount->device);
    return release_file_system(table, mount->device);
}

static const char *name_file_system(const struct mount_entry *mount, char name[PATH_MAX])
{
    string_format(name, PATH_MAX, "%s (%u:%u)", mount->source, major(mount->device),
                  minor(mount->device));
    return name;
}

/* One on a plain disk is in nobody's way, and to empty it takes time. */
static bool swap_is_in_the_way(const struct unmounting *unmounting, const char *path, bool is_file)
{
    const struct mount_table *table = &unmounting->table;
    const struct mount_entry *holder = mount_holding(table, path);
    char link[PATH_MAX], target[PATH_MAX];
    if (is_file)
        return !holder || is_in_scope(unmounting, holder);
    if (device_rests_on_a_process(table, base_name(path)))
        return true;
    FORMAT(link, "/sys/class/block/%s", base_name(path));
    return unmounting->scope == UNMOUNT_ALL &&
           (link_read_at(AT_FDCWD, link, target, sizeof(target)) < 0 ||
            strstr(target, "/virtual/"));
}

static void start_swap_attempts(struct unmounting *unmounting)
{
    AUTO_BUFFER struct buffer swaps = { 0 };
    if (!security_forbids(NULL, "u:object_r:proc_swaps:s0", "file", "read")) {
        /* Android 9 lets init read it, but not ask for its status. */
        AUTO_CLOSE int fd = open("/proc/swaps", O_RDONLY | O_CLOEXEC);
        fd_read_all(fd, MIB, &swaps);
    }
    for (char *rest = swaps.data, *line; (line = strsep(&rest, "\n"));) {
        char *fields[2];
        if (split_words(line, fields, 2) >= 2 && fields[0][0] == '/' &&
            swap_is_in_the_way(unmounting, unescape_octal(fields[0]), equal(fields[1], "file")) &&
            fork_attempt(unmounting, fields[0], false))
            finish_attempt(swapoff(fields[0]) == 0);
    }
}

static void start_attempts(struct unmounting *unmounting)
{
    const struct mount_table *table = &unmounting->table;
    char name[PATH_MAX];
    if (unmounting->scope == UNMOUNT_ALL &&
        fork_attempt(unmounting, "the search for hidden mounts", true))
        finish_attempt(reveal_file_systems(table));
    start_swap_attempts(unmounting);
    mount_each(entry, table)
        if (!is_the_kernels(entry) &&
            fork_attempt(unmounting, name_file_system(entry, name), unmounting->effort == BY_FORCE))
            finish_attempt(tend_file_system(unmounting, entry));

    AUTO_FOLDER struct folder devices;
    folder_open(&devices, AT_FDCWD, "/sys/devices/virtual/block");
    for (const char *device; (device = folder_next(&devices));)
        if (device_is_stacked(device) &&
            (unmounting->scope == UNMOUNT_ALL || device_rests_on_a_process(table, device)) &&
            fork_attempt(unmounting, device, false))
            finish_attempt(release_device(device));
}

static bool has_dirty_mounts(const struct unmounting *unmounting)
{
    mount_each(entry, &unmounting->table)
        if (mount_is_dirty(entry) && is_in_scope(unmounting, entry))
            return true;
    return false;
}

/* Returns false once there is no stronger means. */
static bool raise_effort(struct unmounting *unmounting)
{
    if (unmounting->effort == OVERLAYS_FIRST && has_writable_overlay(unmounting))
        unmounting->effort = ANY_ORDER;
    else if (unmounting->effort != BY_FORCE && unmounting->scope == UNMOUNT_ALL)
        unmounting->effort = BY_FORCE;
    else
        return false;
    return true;
}

static int release_all(struct unmounting *unmounting)
{
    for (unsigned retries = 0;;) {
        int error = mount_table_read(&unmounting->table);
        if (error < 0)
            return error;
        start_attempts(unmounting);
        bool is_waiting =
            unmounting->running > 0 && writeback_idle_ns(&unmounting->writeback) < STALL_NS;
        if (!is_waiting && !has_dirty_mounts(unmounting))
            return 0;
        bool changed = collect_attempts(unmounting);
        if (changed || !is_waiting)
            unmounting->round++;
        retries = changed ? 0 : retries + !is_waiting;
        if (retries <= RETRIES)
            continue;
        if (!raise_effort(unmounting))
            return 0;
        retries = 0;
    }
}

static void report_what_is_left(struct unmounting *unmounting)
{
    char text[PATH_MAX + 128], name[PATH_MAX];
    vector_each(struct attempt, attempt, &unmounting->attempts) {
        FORMAT(text, "giving up on %s: no data has moved for %d s", attempt->name,
               (int)(UNMOUNT_TIMEOUT_NS / SECOND));
        if (attempt->pid)
            log_to_console(text);
    }
    mount_table_read(&unmounting->table);
    mount_each(entry, &unmounting->table) {
        const struct attempt *attempt =
            map_get(&unmounting->attempts_by_name, name_file_system(entry, name));
        FORMAT(text, "%s can be neither unmounted nor made read-only", entry->path);
        if (mount_is_dirty(entry) && !(attempt && (attempt->pid || attempt->has_settled)) &&
            is_in_scope(unmounting, entry))
            log_to_console(text);
    }
}

void unmount_storage(enum unmount_scope scope)
{
    struct unmounting unmounting = { .scope = scope, .round = 1 };
    sigset_t exits;
    sigemptyset(&exits);
    sigaddset(&exits, SIGCHLD);
    sigprocmask(SIG_BLOCK, &exits, NULL);
    writeback_start(&unmounting.writeback);

    if (release_all(&unmounting) < 0 && scope == UNMOUNT_ALL)
        unmount_in_emergency();
    /* For what was written to devices directly. It would only queue up behind an attempt that
     * hangs. */
    if (unmounting.running == 0 && fork_attempt(&unmounting, "the last sync", true)) {
        sync();
        finish_attempt(false);
    }
    while (unmounting.running > 0 && writeback_idle_ns(&unmounting.writeback) < UNMOUNT_TIMEOUT_NS)
        collect_attempts(&unmounting);
    report_what_is_left(&unmounting);

    mount_table_free(&unmounting.table);
    map_free(&unmounting.attempts_by_name);
    vector_free_items(&unmounting.attempts);
}

void unmount_in_emergency(void)
{
    sync();
    if (attribute_write("/proc/sysrq-trigger", "u") == 0)
        sleep_ns(SECOND);
    sync();
}
