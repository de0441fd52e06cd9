#include "init/setup/continuity.h"

#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <sys/file.h>
#include <sys/mount.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/statvfs.h>
#include <time.h>

#include "lib/disk_location.h"
#include "lib/files.h"
#include "lib/helper.h"
#include "lib/log.h"
#include "lib/safe_paths.h"
#include "lib/sha256.h"
#include "lib/strings.h"

#define MACHINE_ID "/etc/machine-id"
#define VOLATILE_MACHINE_ID "/run/machine-id"
#define ID_LENGTH 32
#define SEED_SIZE 512
#define PATH_SIZE 64
#define SEED_NAME "random-seed"
#define CLOCK_NAME "clock"
/* With a file's name: the disk locations that it was loaded from, in the order of `bases`. */
#define LOCATIONS_PREFIX "/dev/.loaded-"
#define GENERATOR_TIMEOUT_MS 60000
/* Less than this is not worth a write to the flash. */
#define CLOCK_TOLERANCE_SECONDS 3600
#ifndef GRND_INSECURE
#define GRND_INSECURE 4
#endif

static bool read_id(const char *path, char id[64])
{
    return attribute_read_at(AT_FDCWD, path, id, 64) == ID_LENGTH &&
           strspn(id, "0123456789abcdef") == ID_LENGTH;
}

static bool make_id(char id[64])
{
    char uuid[64];
    size_t length = 0;
    attribute_read("/proc/sys/kernel/random/uuid", uuid);
    for (const char *at = uuid; *at; at++)
        if (*at != '-')
            id[length++] = *at;
    return length == ID_LENGTH;
}

int machine_id_make(struct failure *failure)
{
    char id[64], target[PATH_MAX];
    struct stat status;
    if (read_id(MACHINE_ID, id))
        return 0;
    if (stat(MACHINE_ID, &status) == 0 && status.st_size > 1 && !equal(id, "uninitialized"))
        return fail(failure, MACHINE_ID " holds no valid id, and is left as it is");
    if (!read_id("/var/lib/dbus/machine-id", id) && !make_id(id))
        return fail(failure, "the kernel gives no random id");
    id[ID_LENGTH] = '\n';
    int error =
        path_in_root("", MACHINE_ID, target) ?: file_replace(target, id, ID_LENGTH + 1, 0444);
    /* On a read-only root, an empty file there gets an id for this boot. */
    if (error == -EROFS && path_exists(MACHINE_ID))
        error = file_replace(VOLATILE_MACHINE_ID, id, ID_LENGTH + 1, 0444)
                    ?: or_errno(mount(VOLATILE_MACHINE_ID, MACHINE_ID, NULL, MS_BIND, NULL));
    return explain(failure, error == -EROFS ? 0 : error, "cannot write " MACHINE_ID);
}

static const char *const bases[] = { "/var/lib", "/data" };

/* An empty name gives the folder. */
static const char *kept_file(size_t base, const char *name, char path[PATH_SIZE])
{
    string_format(path, PATH_SIZE, "%s/ainit/%s", bases[base], name);
    return path;
}

static const char *locations_file(const char *name, char path[PATH_SIZE])
{
    JOIN_INTO(path, PATH_SIZE, LOCATIONS_PREFIX, name);
    return path;
}

static void note_locations(const char *name)
{
    char path[PATH_SIZE];
    uint32_t locations[ARRAY_SIZE(bases)];
    for (size_t i = 0; i < ARRAY_SIZE(bases); i++)
        locations[i] = disk_location_of(kept_file(i, "", path));
    if (locations[0] || locations[1])
        file_replace(locations_file(name, path), locations, sizeof(locations), 0600);
}

static int make_folder(const char *path)
{
    return make_parents(path, 0755);
}

static int write_kept_file(int folder, const char *name, const void *bytes, size_t length)
{
    /* A child may be saving it in the background. */
    flock(folder, LOCK_EX);
    int error = file_replace_at(folder, name, bytes, length, 0600);
    if (error_is_disk_full(error))
        error = file_overwrite_at(folder, name, bytes, length, 0600);
    return error ?: or_errno(fsync(folder));
}

/* Gives 1 once it is saved, and 0 if there is no writable disk. */
static int keep(const char *name, const void *bytes, size_t length, struct failure *failure)
{
    char path[PATH_SIZE];
    uint32_t locations[ARRAY_SIZE(bases)] = { 0 };
    AUTO_CLOSE int noted = open(locations_file(name, path), O_RDONLY | O_CLOEXEC);
    bool is_noted = noted >= 0 && read(noted, locations, sizeof(locations)) == sizeof(locations);
    int error = 0;
    for (size_t i = 0; i < ARRAY_SIZE(bases); i++) {
        struct statfs where;
        /* The next boot would not look on a disk that has come since the load. */
        if ((is_noted && !locations[i]) || statfs(bases[i], &where) < 0 ||
            (where.f_flags & ST_RDONLY) || (!is_noted && file_system_is_in_memory(&where)))
            continue;
        AUTO_CLOSE int folder =
            disk_location_open(kept_file(i, "", path), locations[i], make_folder);
        if (folder == -ENOMEDIUM)
            continue;
        if ((error = folder < 0 ? folder : write_kept_file(folder, name, bytes, length)) == 0)
            return 1;
        failure_set(failure, "cannot write %s: %s", kept_file(i, name, path),
                    disk_location_error(error));
    }
    return error;
}

static void read_seeds(struct buffer *seeds)
{
    char path[PATH_SIZE];
    for (size_t i = 0; i < ARRAY_SIZE(bases); i++)
        file_read(kept_file(i, SEED_NAME, path), MIB, seeds, NULL);
}

static bool generator_is_ready(void)
{
    char byte;
    return getrandom(&byte, 1, GRND_NONBLOCK) == 1 || errno != EAGAIN;
}

/* Since Linux 5.18, a read of /dev/urandom may spend a second on making the generator ready. */
static int read_random_at_once(void *bytes, size_t length)
{
    if (getrandom(bytes, length, GRND_INSECURE) == (ssize_t)length)
        return 0;
    AUTO_CLOSE int pool = open("/dev/urandom", O_RDONLY | O_CLOEXEC);
    return pool >= 0 && read(pool, bytes, length) == (ssize_t)length ? 0 : -EIO;
}

/* The old seed is hashed into the new one, which so is no weaker even if the generator is. */
static int renew_seed(struct failure *failure)
{
    AUTO_BUFFER struct buffer input = { 0 };
    uint8_t seed[SEED_SIZE];
    if (read_random_at_once(seed, sizeof(seed)) < 0)
        return fail(failure, "cannot read /dev/urandom");
    buffer_append(&input, seed, sizeof(seed));
    read_seeds(&input);
    if (input.failed)
        return fail_no_memory(failure);
    for (size_t at = 0; at < sizeof(seed); at += SHA256_SIZE) {
        input.data[0]++;
        sha256(input.data, input.length, seed + at);
    }
    return keep(SEED_NAME, seed, sizeof(seed), failure);
}

int random_seed_save(struct failure *failure)
{
    int result = renew_seed(failure);
    return MIN(result, 0);
}

static _Noreturn void renew_seed_when_ready(void)
{
    struct failure failure;
    char byte;
    setpriority(PRIO_PROCESS, 0, 19);
    /* Unlike getrandom, a poll does not set the kernel to work, which would slow the boot. */
    poll(&(struct pollfd){ open("/dev/random", O_RDONLY | O_CLOEXEC), POLLIN }, 1,
         GENERATOR_TIMEOUT_MS);
    if (getrandom(&byte, 1, 0) == 1 && renew_seed(&failure) < 0)
        log_warning("%s", failure.text);
    _exit(EXIT_SUCCESS);
}

/* It is not credited as entropy: a cloned image has the same one on each device. */
int random_seed_load(struct failure *failure)
{
    AUTO_BUFFER struct buffer seeds = { 0 };
    note_locations(SEED_NAME);
    read_seeds(&seeds);
    AUTO_CLOSE int pool = open("/dev/urandom", O_WRONLY | O_CLOEXEC);
    int error = fd_write_all(pool, seeds.data, seeds.length);
    if (error < 0)
        return fail_with(failure, error, "cannot write to /dev/urandom");
    /* There may never be a shutdown, and the next boot must not use the same seed. */
    bool was_ready = generator_is_ready();
    int result = renew_seed(failure);
    if (result > 0 && !was_ready && helper_fork("init-seed", NULL, 0) == 0)
        renew_seed_when_ready();
    return MIN(result, 0);
}

/* 0 if none is saved. */
static int64_t saved_time(void)
{
    char path[PATH_SIZE], text[32];
    int64_t latest = 0, seconds;
    for (size_t i = 0; i < ARRAY_SIZE(bases); i++)
        if (attribute_read(kept_file(i, CLOCK_NAME, path), text) > 0 &&
            parse_integer(text, 10, 0, INT64_MAX, &seconds))
            latest = MAX(latest, seconds);
    return latest;
}

int saved_clock_load(struct failure *failure)
{
    int64_t latest = saved_time();
    if (time(NULL) < latest) {
        log_notice("the clock is set forward to the time that was last saved");
        if (clock_settime(CLOCK_REALTIME, &(struct timespec){ .tv_sec = latest }) < 0)
            return fail_errno(failure, "cannot set the clock");
    }
    note_locations(CLOCK_NAME);
    return 0;
}

int saved_clock_save(struct failure *failure)
{
    char text[32];
    FORMAT(text, "%lld\n", (long long)time(NULL) + 1);
    int result = keep(CLOCK_NAME, text, strlen(text), failure);
    return MIN(result, 0);
}

bool saved_clock_is_in_use(void)
{
    return path_exists(LOCATIONS_PREFIX CLOCK_NAME);
}

void saved_clock_refresh(void)
{
    struct failure failure;
    if (saved_clock_is_in_use() && llabs(time(NULL) - saved_time()) > CLOCK_TOLERANCE_SECONDS &&
        saved_clock_save(&failure) < 0)
        log_warning("%s", failure.text);
}
