#include "init/setup/tmpfile_copy.h"

#include <linux/limits.h>
#include <sys/xattr.h>

#include "lib/files.h"
#include "lib/security.h"
#include "lib/strings.h"
#include "lib/trees.h"

#define DEPTH_MAX 256

struct earlier_copy {
    const char *path;
    ino_t inode;
};

struct copy {
    struct tree_walk walk;
    const struct tmpfile_line *line;
    const char *top_name;
    bool has_made_top, fills_top;
    struct stat top;
    int folders[DEPTH_MAX + 1]; /* where the entries of each depth go */
    struct arena arena;
    struct map linked; /* from the inode of a file with hard links to its earlier_copy */
};

static bool is_empty_folder(int parent, const char *name)
{
    AUTO_CLOSE int fd = openat(parent, name, O_PATH | O_NOFOLLOW | O_CLOEXEC);
    AUTO_FOLDER struct folder folder;
    return folder_open(&folder, fd, ".") == 0 && !folder_next(&folder);
}

static void copy_user_attributes(const char *from, const char *to)
{
    char *names = malloc(XATTR_LIST_MAX + XATTR_SIZE_MAX);
    ssize_t length = names ? listxattr(from, names, XATTR_LIST_MAX) : 0;
    for (ssize_t at = 0; at < length; at += (ssize_t)strlen(names + at) + 1) {
        char *value = names + XATTR_LIST_MAX;
        ssize_t size = getxattr(from, names + at, value, XATTR_SIZE_MAX);
        if (size >= 0 && after_prefix(names + at, "user."))
            setxattr(to, names + at, value, (size_t)size, 0);
    }
    free(names);
}

static int copy_attributes(const struct copy *copy, const struct tree_entry *entry, int fd)
{
    const struct stat *source = &entry->status;
    const struct tmpfile_line *line = copy->line;
    char from[FD_PATH_SIZE], to[FD_PATH_SIZE];
    fd_path(to, fd);
    /* FAT keeps neither owners nor modes. Without its owner, a file must not get set-id bits. */
    bool has_owner = chown(to, line->user.is_given ? line->user.value : source->st_uid,
                           line->group.is_given ? line->group.value : source->st_gid) == 0;
    if (!has_owner && errno != EPERM)
        return -errno;
    if (!S_ISLNK(source->st_mode) && chmod(to, source->st_mode & (has_owner ? 07777 : 0777)) < 0 &&
        errno != EPERM)
        return -errno;
    copy_user_attributes(fd_path(from, entry->fd), to);
    utimensat(AT_FDCWD, to, (struct timespec[]){ source->st_atim, source->st_mtim }, 0);
    return 0;
}

static int copy_content(const struct tree_entry *entry, int to)
{
    char path[FD_PATH_SIZE], chunk[16 * KIB];
    AUTO_CLOSE int from = open(fd_path(path, entry->fd), O_RDONLY | O_CLOEXEC);
    if (from < 0)
        return -errno;
    int length, error = 0;
    while (error == 0 && (length = or_errno(read(from, chunk, sizeof(chunk)))) != 0)
        error = length < 0 ? length : fd_write_all(to, chunk, (size_t)length);
    return error;
}

/* Gives a descriptor. The file is root's alone until it is whole. */
static int make_like(const struct tree_entry *entry, int folder, const char *name)
{
    char target[PATH_MAX];
    mode_t type = entry->status.st_mode & S_IFMT;
    int error;
    if (type == S_IFREG)
        return or_errno(openat(folder, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600));
    if (type == S_IFDIR)
        error = or_errno(mkdirat(folder, name, 0700));
    else if (type == S_IFLNK)
        error = link_read_at(entry->fd, "", target, sizeof(target))
                    ?: or_errno(symlinkat(target, folder, name));
    else
        error = or_errno(mknodat(folder, name, type | 0600, entry->status.st_rdev));
    return error ?: or_errno(openat(folder, name, O_PATH | O_NOFOLLOW | O_CLOEXEC));
}

/* NULL for a file without hard links. */
static const char *link_key(struct copy *copy, const struct stat *source)
{
    if (S_ISDIR(source->st_mode) || source->st_nlink < 2)
        return NULL;
    return arena_format(&copy->arena, "%ju:%ju", (uintmax_t)source->st_dev,
                        (uintmax_t)source->st_ino);
}

static void note_copy(struct copy *copy, const char *key, const char *path, ino_t inode)
{
    struct earlier_copy *earlier = arena_alloc(&copy->arena, sizeof(*earlier));
    if (!earlier)
        return;
    *earlier = (struct earlier_copy){ arena_string(&copy->arena, path), inode };
    if (earlier->path)
        map_put(&copy->linked, key, earlier);
}

/* Whoever owns a folder on its path can have put another file there. */
static bool link_to(const struct earlier_copy *earlier, int folder, const char *name)
{
    char file[FD_PATH_SIZE];
    struct stat status;
    AUTO_CLOSE int fd = earlier ? open(earlier->path, O_PATH | O_NOFOLLOW | O_CLOEXEC) : -1;
    return fd >= 0 && fstat(fd, &status) == 0 && status.st_ino == earlier->inode &&
           linkat(AT_FDCWD, fd_path(file, fd), folder, name, AT_SYMLINK_FOLLOW) == 0;
}

static int copy_entry(struct tree_walk *walk, const struct tree_entry *entry)
{
    struct copy *copy = CONTAINER_OF(walk, struct copy, walk);
    const struct stat *status = &entry->status;
    bool is_top = entry->depth == 0, is_folder = S_ISDIR(status->st_mode);
    const char *name = is_top ? copy->top_name : entry->name;
    if (entry->depth >= DEPTH_MAX)
        return -ENAMETOOLONG;
    /* The copy may lie within its source. */
    if (!is_top && status->st_dev == copy->top.st_dev && status->st_ino == copy->top.st_ino)
        return TREE_SKIP;
    int folder = copy->folders[entry->depth];
    const char *key = link_key(copy, status);
    if (key && link_to(map_get(&copy->linked, key), folder, name))
        return TREE_SKIP;
    security_label_next_file(entry->path, status->st_mode);
    AUTO_CLOSE int fd = make_like(entry, folder, name);
    security_label_next_file(NULL, 0);
    copy->has_made_top |= is_top && fd >= 0;
    if (is_top && is_folder && fd == -EEXIST && (copy->fills_top = is_empty_folder(folder, name)))
        fd = or_errno(openat(folder, name, O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC));
    struct stat made;
    if (fd < 0 || fstat(fd, &made) < 0)
        return fd < 0 ? fd : -errno;
    if ((made.st_mode ^ status->st_mode) & S_IFMT || (!is_folder && made.st_nlink > 1))
        return -ESTALE;
    if (is_top)
        copy->top = made;
    if (key)
        note_copy(copy, key, entry->path, made.st_ino);
    if (is_folder) {
        copy->folders[entry->depth + 1] = take_fd(&fd);
        return TREE_GO_ON;
    }
    int error = S_ISREG(status->st_mode) ? copy_content(entry, fd) : 0;
    return error ?: copy_attributes(copy, entry, fd);
}

static int finish_folder(struct tree_walk *walk, const struct tree_entry *entry)
{
    struct copy *copy = CONTAINER_OF(walk, struct copy, walk);
    AUTO_CLOSE int fd = take_fd(&copy->folders[entry->depth + 1]);
    return entry->depth == 0 && copy->fills_top ? 0 : copy_attributes(copy, entry, fd);
}

int tmpfile_copy(const struct tmpfile_line *line, int parent, const char *name)
{
    /* It only reads what it walks, so it may cross mounts. Its paths are those of the copy. */
    struct copy copy = { { .visit = copy_entry,
                           .leave = finish_folder,
                           .top_path = line->path,
                           .crosses_mounts = true },
                         line,
                         name,
                         .folders = { parent } };
    int error = tree_walk(&copy.walk, AT_FDCWD, line->argument);
    if (error < 0 && copy.has_made_top)
        tree_remove(parent, name);
    else if (error < 0 && copy.fills_top)
        tree_empty(parent, name);
    map_free(&copy.linked);
    arena_free(&copy.arena);
    return error;
}
