/* Walking a tree. tree_removal.c deletes with it. */
#include "lib/trees.h"

#include <stdio.h>
#include <sys/syscall.h>

#include "lib/files.h"
#include "lib/mounts.h"
#include "lib/strings.h"

/* A deeper folder is closed while the walk is below it, so that descriptors cannot run out. */
#define OPEN_DEPTH_MAX 16
#define ATTRIBUTE_MOUNT_ROOT 0x2000
#define STATX_FROM_CACHE 0x4000

/* A folder that the walk is in. */
struct level {
    struct level *above;
    struct tree_entry entry;
    size_t path_length;
    struct buffer names; /* each with its NUL; read at once, as removals disturb a listing */
    size_t next;
};

struct walker {
    struct tree_walk *walk;
    struct level *level;
    struct buffer path;
    struct mount_table mounts; /* read when it is first needed */
    int error;
};

const char *fd_path(char path[FD_PATH_SIZE], int fd)
{
    string_format(path, FD_PATH_SIZE, "/proc/self/fd/%d", fd);
    return path;
}

/* rename(2) compares the mounts first, with EXDEV, and then refuses the name ".", with EBUSY. */
bool folders_share_mount(int a, int b)
{
    return renameat(a, ".", b, ".") < 0 && errno == EBUSY;
}

static int is_in_mount_table(struct mount_table *table, const struct tree_entry *entry)
{
    char link[FD_PATH_SIZE], path[PATH_MAX];
    int error = table->entries ? 0 : mount_table_read(table);
    mount_each(mount, table) {
        if (!equal(base_name(mount->path), entry->name))
            continue;
        error = link_read_at(AT_FDCWD, fd_path(link, entry->fd), path, sizeof(path));
        if (error < 0 || equal(path, mount->path))
            return error ?: 1;
    }
    /* The walk takes -ENOENT for an entry that has gone. */
    return error == -ENOENT ? -ENOSYS : error;
}

/* 1, 0 or an error. st_dev cannot tell: a bind mount has the same, and a subvolume another. */
static int is_mount_point(struct walker *walker, const struct tree_entry *entry)
{
    /* struct statx, which musl lacks. It has this attribute since Linux 5.8. */
    struct {
        uint64_t before, attributes, between[5], known_attributes, after[24];
    } status = { 0 };
    if (syscall(SYS_statx, entry->fd, "", AT_EMPTY_PATH | STATX_FROM_CACHE, 0, &status) == 0 &&
        (status.known_attributes & ATTRIBUTE_MOUNT_ROOT))
        return (status.attributes & ATTRIBUTE_MOUNT_ROOT) != 0;
    if (folders_share_mount(entry->parent, entry->fd))
        return 0;
    if (errno == EXDEV)
        return 1;
    return errno == ENOTDIR ? is_in_mount_table(&walker->mounts, entry) : -errno;
}

static void note_result(struct walker *walker, const struct tree_entry *entry, int result)
{
    if (result >= 0 || walker->error < 0 || (result == -ENOENT && entry->depth > 0))
        return;
    walker->error = result;
    COPY(walker->walk->failed_path, buffer_text(&walker->path));
}

static int list_names(struct tree_walk *walk, struct level *level)
{
    AUTO_FOLDER struct folder folder;
    int error = folder_open(&folder, level->entry.fd, ".");
    for (const char *name; (name = folder_next(&folder));) {
        if (walk->listing_max && level->names.length > walk->listing_max) {
            walk->has_cut_listing = true;
            break;
        }
        buffer_append(&level->names, name, strlen(name) + 1);
    }
    return level->names.failed ? -ENOMEM : error;
}

/* Takes the entry's descriptor. */
static int descend(struct walker *walker, struct tree_entry *entry)
{
    struct level *level = malloc(sizeof(*level));
    if (!level)
        return -ENOMEM;
    *level = (struct level){ walker->level, *entry, walker->path.length };
    entry->fd = -1;
    if (level->above && level->above->entry.depth >= OPEN_DEPTH_MAX)
        close_fd(&level->above->entry.fd);
    walker->level = level;
    return list_names(walker->walk, level);
}

/* If the folder has been moved meanwhile, ".." is not the one that the walk came from. */
static int reopen_above(const struct level *level)
{
    struct stat status;
    struct tree_entry *above = &level->above->entry;
    AUTO_CLOSE int fd = openat(level->entry.fd, "..", O_PATH | O_CLOEXEC);
    if (fd < 0 || fstat(fd, &status) < 0 || status.st_dev != above->status.st_dev ||
        status.st_ino != above->status.st_ino)
        return -ESTALE;
    above->fd = take_fd(&fd);
    return 0;
}

static void ascend(struct walker *walker)
{
    struct level *level = walker->level, *above = level->above;
    struct tree_entry *entry = &level->entry;
    buffer_truncate(&walker->path, level->path_length);
    entry->path = buffer_text(&walker->path);
    int result = above && above->entry.fd < 0 ? reopen_above(level) : 0;
    if (above)
        entry->parent = above->entry.fd;
    if (result == 0 && entry->fd >= 0 && walker->walk->leave)
        result = walker->walk->leave(walker->walk, entry);
    note_result(walker, entry, result);
    close_fd(&entry->fd);
    buffer_free(&level->names);
    free(level);
    walker->level = above;
}

static int examine(struct walker *walker, struct tree_entry *entry)
{
    struct tree_walk *walk = walker->walk;
    if (walker->path.failed)
        return -ENOMEM;
    int result = walk->filter ? walk->filter(walk, entry) : TREE_GO_ON;
    if (result != TREE_GO_ON)
        return result;
    /* All that follows is done through this descriptor, whatever becomes of the name. */
    if ((entry->fd = openat(entry->parent, entry->name, O_PATH | O_NOFOLLOW | O_CLOEXEC)) < 0)
        return -errno;
    if (entry->depth > 0 && !walk->crosses_mounts && (result = is_mount_point(walker, entry))) {
        walk->has_skipped_mounts |= result > 0;
        return MIN(result, 0);
    }
    if (fstat(entry->fd, &entry->status) < 0)
        return -errno;
    result = walk->visit ? walk->visit(walk, entry) : TREE_GO_ON;
    return result == TREE_GO_ON && S_ISDIR(entry->status.st_mode) ? descend(walker, entry) : result;
}

static void step(struct walker *walker, int parent, const char *name, size_t depth)
{
    struct tree_entry entry = { parent, name, buffer_text(&walker->path), depth, .fd = -1 };
    note_result(walker, &entry, examine(walker, &entry));
    close_fd(&entry.fd);
}

int tree_walk(struct tree_walk *walk, int parent, const char *name)
{
    struct walker walker = { walk };
    /* A slash at the end would have a link followed. */
    if (equal(base_name(name), "..") || (ends_with(name, "/") && !equal(name, "/")))
        return -EINVAL;
    buffer_add(&walker.path, walk->top_path ?: name);
    step(&walker, parent, name, 0);
    for (struct level *level; (level = walker.level);) {
        if (level->next >= level->names.length || level->entry.fd < 0) {
            ascend(&walker);
            continue;
        }
        const char *next = level->names.data + level->next;
        level->next += strlen(next) + 1;
        buffer_truncate(&walker.path, level->path_length);
        buffer_printf(&walker.path, "%s%s", equal(buffer_text(&walker.path), "/") ? "" : "/", next);
        step(&walker, level->entry.fd, next, level->entry.depth + 1);
    }
    buffer_free(&walker.path);
    mount_table_free(&walker.mounts);
    return walker.error;
}
