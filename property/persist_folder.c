/* The files in the folder of persistent properties. */
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>

#include "lib/disk_location.h"
#include "lib/files.h"
#include "lib/log.h"
#include "lib/strings.h"
#include "property/persist.h"
#include "property/protocol.h"

#define STORE_NAME "persistent_properties"
#define TEMPORARY_NAME STORE_NAME ".tmp"
#define STORE_SIZE_MAX (16 * MIB)
#define DAMAGED_COPIES_MAX 100
#define NO_STORE_STAMP 1U

/* A file of Android 8 or older counts only if nobody but root can have made or changed it. */
static int read_per_name_file(int folder, const char *name, char value[PROPERTY_VALUE_SIZE + 1])
{
    struct stat status;
    AUTO_CLOSE int fd =
        openat(folder, name, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY);
    if (fd < 0 || fstat(fd, &status) < 0)
        return errno == ELOOP || errno == ENXIO ? -EPERM : -errno;
    if (!S_ISREG(status.st_mode) || status.st_uid != 0 || status.st_gid != 0 ||
        status.st_nlink != 1 || (status.st_mode & (S_IRWXG | S_IRWXO)))
        return -EPERM;
    ssize_t length = read(fd, value, PROPERTY_VALUE_SIZE);
    if (length < 0)
        return -errno;
    value[length] = '\0';
    return property_name_fault(name) || property_value_fault(name, value) ? -EPERM : 0;
}

static int read_per_name_files(const char *path, struct persist_table *table,
                               struct persist_chores *chores)
{
    AUTO_FOLDER struct folder folder;
    int error = folder_open(&folder, AT_FDCWD, path);
    if (error < 0)
        return error == -ENOENT ? 0 : error;
    for (const char *name; (name = folder_next(&folder));) {
        char value[PROPERTY_VALUE_SIZE + 1];
        if (!after_prefix(name, "persist.") || map_get(&table->by_name, name))
            continue;
        error = read_per_name_file(folder.fd, name, value);
        if (error == -EPERM) {
            log_warning("%s/%s is ignored: it must be a file of root's alone, with one link and a "
                        "legal value",
                        path, name);
            continue;
        }
        if (error < 0 || (error = persist_table_put(table, name, value)) < 0)
            return error;
        chores->rewrite = chores->remove_per_name_files = true;
    }
    return 0;
}

int persist_read_folder(const char *folder, struct persist_table *table,
                        struct persist_chores *chores)
{
    char path[PATH_MAX];
    AUTO_BUFFER struct buffer content = { 0 };
    if (!FORMAT(path, "%s/" STORE_NAME, folder))
        return -ENAMETOOLONG;
    int error = file_read(path, STORE_SIZE_MAX, &content, NULL);
    if (error == 0)
        error = persist_decode(table, content.data, content.length);
    if (error == -EBADMSG || error == -EFBIG) {
        log_error("%s is damaged: %zu values were readable; it is kept as " STORE_NAME ".damaged",
                  path, table->entries.count);
        chores->rewrite = chores->keep_damaged_file = true;
    }
    if (error == -ENOENT || chores->keep_damaged_file)
        error = read_per_name_files(folder, table, chores);
    return error;
}

/* A second name, so that the store itself is there at every moment. */
static int keep_damaged_file(int folder)
{
    for (int number = 0; number < DAMAGED_COPIES_MAX; number++) {
        char name[64];
        FORMAT(name, number ? STORE_NAME ".damaged.%d" : STORE_NAME ".damaged", number);
        if (faccessat(folder, name, F_OK, 0) == 0)
            continue;
        if (linkat(folder, STORE_NAME, folder, name, 0) == 0 || errno == ENOENT)
            return 0;
        return or_errno(renameat(folder, STORE_NAME, folder, name));
    }
    return 0;
}

int persist_make_folder(const char *path)
{
    char inside[PATH_MAX];
    return JOIN(inside, path, "/") ? make_parents(path, 0755) ?: make_parents(inside, 0700)
                                   : -ENAMETOOLONG;
}

static uint32_t stamp_of(int parent, const char *path)
{
    struct stat status;
    if (fstatat(parent, path, &status, 0) < 0)
        return NO_STORE_STAMP;
    const int64_t facts[] = { (int64_t)status.st_dev, (int64_t)status.st_ino, status.st_size,
                              status.st_mtim.tv_sec, status.st_mtim.tv_nsec };
    return MAX(hash_bytes(HASH_SEED, facts, sizeof(facts)), NO_STORE_STAMP + 1);
}

uint32_t persist_stamp(const char *folder)
{
    char path[PATH_MAX];
    return JOIN(path, folder, "/" STORE_NAME) ? stamp_of(AT_FDCWD, path) : NO_STORE_STAMP;
}

uint32_t persist_stamp_at(int folder)
{
    return stamp_of(folder, STORE_NAME);
}

uint32_t persist_location(const char *folder)
{
    bool may_get_a_disk = persist_stamp(folder) == NO_STORE_STAMP &&
                          path_file_system(folder) == path_file_system("/");
    return may_get_a_disk ? 0 : disk_location_of(folder);
}

int persist_open_folder(const char *path, uint32_t location, uint32_t stamp)
{
    /* To find the file of the last save is proof enough, and spares a look at the mounts. */
    AUTO_CLOSE int fd = disk_location_open(path, 0, NULL);
    if (fd >= 0 && stamp != NO_STORE_STAMP && persist_stamp_at(fd) == stamp)
        return take_fd(&fd);
    close_fd(&fd);
    bool is_first_save = persist_stamp(path) == NO_STORE_STAMP;
    fd = disk_location_open(path, location, is_first_save ? persist_make_folder : NULL);
    /* Whoever made them, the new names must be as durable as the file below them. */
    if (fd >= 0 && is_first_save && syncfs(fd) < 0)
        return -errno;
    return take_fd(&fd);
}

static int write_temporary(int folder, const struct buffer *content)
{
    unlinkat(folder, TEMPORARY_NAME, 0);
    AUTO_CLOSE int fd =
        openat(folder, TEMPORARY_NAME, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    int error = fd < 0 ? -errno : fd_write_all(fd, content->data, content->length);
    return error < 0 ? error : or_errno(fsync(fd));
}

int persist_write_folder(int folder, const struct persist_table *table,
                         struct persist_chores chores)
{
    AUTO_BUFFER struct buffer content = { 0 };
    persist_encode(table, &content);
    if (content.failed)
        return -ENOMEM;
    int error = write_temporary(folder, &content);
    if (error == 0 && chores.keep_damaged_file)
        error = keep_damaged_file(folder);
    if (error == 0)
        error = or_errno(renameat(folder, TEMPORARY_NAME, folder, STORE_NAME));
    if (error < 0) {
        unlinkat(folder, TEMPORARY_NAME, 0);
        return error;
    }
    if (fsync(folder) < 0)
        return -errno;
    vector_each(struct persist_entry, entry, &table->entries) {
        char value[PROPERTY_VALUE_SIZE + 1];
        if (chores.remove_per_name_files && read_per_name_file(folder, entry->name, value) == 0)
            unlinkat(folder, entry->name, 0);
    }
    return 0;
}
