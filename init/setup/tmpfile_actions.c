#include "init/setup/tmpfile_actions.h"

#include <stdio.h>

#include "init/setup/tmpfile_copy.h"
#include "init/setup/tmpfile_globs.h"
#include "lib/files.h"
#include "lib/safe_paths.h"
#include "lib/security.h"
#include "lib/strings.h"
#include "lib/trees.h"

#define AS_PATH (O_PATH | O_NOFOLLOW | O_CLOEXEC)
#define SET_ID_BITS (S_ISUID | S_ISGID)

static int open_parent(const char *path, unsigned flags, struct failure *failure)
{
    char parent[PATH_MAX];
    if (equal(path, "/"))
        return fail(failure, "this type of line does not apply to the root");
    FORMAT(parent, "%.*s", (int)(base_name(path) - path), path);
    return path_open_safely(parent, flags, failure);
}

static bool applies(const struct tmpfile_number *number, bool is_new)
{
    return number->is_given && (is_new || !number->only_if_new);
}

static mode_t mode_for(const struct tmpfile_line *line, mode_t present)
{
    mode_t mode = line->mode.value;
    if (!line->masks_mode)
        return mode;
    for (mode_t kind = 0111; kind <= 0444; kind <<= 1)
        if (!(present & kind))
            mode &= ~kind;
    return S_ISDIR(present) ? mode : mode & 0777;
}

static int refuse_hard_link(const char *path, const char *reason, struct failure *failure)
{
    return fail(failure, "%s%.100s has hard links, and fs.protected_hardlinks is off", reason,
                path);
}

static int set_owner_and_mode(const struct tmpfile_line *line, int fd, const struct stat *status,
                              bool is_new, struct failure *failure)
{
    char file[FD_PATH_SIZE];
    uid_t uid = applies(&line->user, is_new) ? line->user.value : status->st_uid;
    gid_t gid = applies(&line->group, is_new) ? line->group.value : status->st_gid;
    mode_t present = status->st_mode & 07777;
    bool has_mode = !S_ISLNK(status->st_mode) && applies(&line->mode, is_new);
    mode_t mode = has_mode ? mode_for(line, status->st_mode) : present;
    bool has_new_owner = uid != status->st_uid || gid != status->st_gid;
    fd_path(file, fd);
    /* In between, neither the old owner nor the new one may have more than is meant for them. */
    if (has_new_owner && (present & ~mode) && chmod(file, present & mode) < 0)
        return fail_errno(failure, "cannot set a mode");
    if (has_new_owner && chown(file, uid, gid) < 0)
        return fail_errno(failure, "cannot set an owner");
    /* chown(2) has cleared them. To put them back would let the old owner run as the new one. */
    bool has_lost_bits = has_new_owner && (present & SET_ID_BITS);
    if (has_lost_bits && !has_mode && S_ISREG(status->st_mode))
        return fail(failure, "for safety, a file that changes hands does not keep its set-id bits");
    if (has_lost_bits || mode != present)
        return explain_call(failure, chmod(file, mode), "cannot set a mode");
    return 0;
}

static int set_attributes(const struct tmpfile_line *line, int fd, const char *path, bool is_new,
                          struct failure *failure)
{
    struct stat status;
    if (fstat(fd, &status) < 0)
        return fail_errno(failure, "cannot look at it");
    bool has_changes = line->mode.is_given || line->user.is_given || line->group.is_given;
    if (hard_link_is_unsafe(&status))
        return has_changes ? refuse_hard_link(path, "", failure) : 0;
    return set_owner_and_mode(line, fd, &status, is_new, failure)
               ?: explain(failure, security_relabel_open_file(fd, path, status.st_mode),
                          "cannot set a label");
}

static bool is_root(int parent, const char *name)
{
    struct stat own, root;
    return fstatat(parent, name, &own, AT_SYMLINK_NOFOLLOW) == 0 && stat("/", &root) == 0 &&
           own.st_dev == root.st_dev && own.st_ino == root.st_ino;
}

static bool is_mounted_folder(int parent, const char *name)
{
    AUTO_CLOSE int fd = openat(parent, name, AS_PATH | O_DIRECTORY);
    return fd >= 0 && !folders_share_mount(parent, fd);
}

static int remove_all(int parent, const char *name, struct failure *failure)
{
    if (is_mounted_folder(parent, name))
        return fail(failure, "for safety, the mount at '%s' is not emptied", name);
    return explain(failure, tree_remove(parent, name), "cannot remove all of it");
}

int tmpfile_remove(const struct tmpfile_line *line, const char *path, struct failure *failure)
{
    const char *name = base_name(path);
    AUTO_CLOSE int parent = open_parent(path, 0, failure);
    if (parent < 0)
        return parent == -ENOENT || parent == -ENOTDIR ? 0 : parent;
    if (is_root(parent, name))
        return fail(failure, "it is the root, which is never removed");
    int error;
    if (line->type == 'r') {
        error = or_errno(unlinkat(parent, name, 0));
        if (error == -EISDIR)
            error = or_errno(unlinkat(parent, name, AT_REMOVEDIR));
    } else if (line->type == 'D' ||
               (!tmpfile_is_pattern(line->path) && is_mounted_folder(parent, name))) {
        error = tree_empty(parent, name);
    } else {
        error = remove_all(parent, name, failure);
        return error == -ENOENT ? 0 : error;
    }
    return explain(failure, error == -ENOENT || error == -ENOTDIR ? 0 : error,
                   "cannot remove all of it");
}

/* `fd` is O_PATH. */
static int write_argument(const struct tmpfile_line *line, int fd, int flags)
{
    char file[FD_PATH_SIZE];
    AUTO_CLOSE int out =
        open(fd_path(file, fd), O_WRONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC | flags);
    return out < 0 ? -errno : fd_write_all(out, line->argument, line->argument_length);
}

static int overwrite(const struct tmpfile_line *line, int fd, const char *path, int flags,
                     struct failure *failure)
{
    struct stat status;
    if (fstat(fd, &status) == 0 && hard_link_is_unsafe(&status))
        return refuse_hard_link(path, "for safety, it is not written: ", failure);
    return explain(failure, write_argument(line, fd, flags), "cannot write to it");
}

int tmpfile_write(const struct tmpfile_line *line, const char *path, struct failure *failure)
{
    AUTO_CLOSE int parent = open_parent(path, SAFE_SAME_OWNER, failure);
    AUTO_CLOSE int fd = parent < 0 ? parent : path_open_safely(path, 0, failure);
    if (fd < 0)
        return fd == -ENOENT ? 0 : fd;
    return overwrite(line, fd, path, line->has_plus ? O_APPEND : 0, failure)
               ?: set_attributes(line, fd, path, false, failure);
}

struct adjustment {
    struct tree_walk walk;
    const struct tmpfile_line *line;
    struct failure *failure;
    int error; /* the first; the walk goes on */
};

static int adjust_entry(struct tree_walk *walk, const struct tree_entry *entry)
{
    struct adjustment *adjustment = CONTAINER_OF(walk, struct adjustment, walk);
    struct failure later;
    int error = set_attributes(adjustment->line, entry->fd, entry->path, false,
                               adjustment->error ? &later : adjustment->failure);
    adjustment->error = adjustment->error ?: error;
    return TREE_GO_ON;
}

static int adjust_tree(const struct tmpfile_line *line, const char *path, struct failure *failure)
{
    struct adjustment adjustment = { { .visit = adjust_entry, .top_path = path }, line, failure };
    bool is_whole_root = equal(path, "/");
    AUTO_CLOSE int parent =
        is_whole_root ? path_open_safely(path, 0, failure) : open_parent(path, 0, failure);
    if (parent < 0)
        return parent;
    int error = tree_walk(&adjustment.walk, parent, is_whole_root ? "." : base_name(path));
    if (error < 0)
        return fail_with(failure, error, "cannot look at %s", adjustment.walk.failed_path);
    if (adjustment.walk.has_skipped_mounts)
        return fail(failure, "for safety, what is mounted below it is left as it is");
    return adjustment.error;
}

int tmpfile_adjust(const struct tmpfile_line *line, const char *path, struct failure *failure)
{
    struct stat status;
    if (line->type == 'Z')
        return adjust_tree(line, path, failure);
    AUTO_CLOSE int fd =
        path_open_safely(path, SAFE_SAME_OWNER | (line->type == 'e' ? 0 : SAFE_NO_FOLLOW), failure);
    if (fd < 0)
        return fd;
    if (line->type == 'e' && (fstat(fd, &status) < 0 || !S_ISDIR(status.st_mode)))
        return fail(failure, "it is not a folder");
    return set_attributes(line, fd, path, false, failure);
}

static mode_t type_at(int parent, const char *name)
{
    struct stat status;
    return fstatat(parent, name, &status, AT_SYMLINK_NOFOLLOW) < 0 ? 0 : status.st_mode & S_IFMT;
}

static mode_t type_made_by(const struct tmpfile_line *line)
{
    switch (line->type) {
    case 'f':
    case 'F':
        return S_IFREG;
    case 'p':
        return S_IFIFO;
    case 'L':
        return S_IFLNK;
    case 'c':
        return S_IFCHR;
    case 'b':
        return S_IFBLK;
    case 'C':
        return type_at(AT_FDCWD, line->argument);
    default:
        return S_IFDIR;
    }
}

static int make_file(const struct tmpfile_line *line, int parent, const char *name)
{
    AUTO_CLOSE int fd =
        openat(parent, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, line->mode.value);
    if (fd < 0)
        return -errno;
    int error = fd_write_all(fd, line->argument, line->argument_length);
    /* The next boot would keep a part of it for good. */
    if (error < 0)
        unlinkat(parent, name, 0);
    return error;
}

static int make(const struct tmpfile_line *line, int parent, const char *name)
{
    mode_t type = type_made_by(line);
    int error;
    if (line->type == 'C')
        return tmpfile_copy(line, parent, name);
    security_label_next_file(line->path, type);
    if (type == S_IFREG)
        error = make_file(line, parent, name);
    else if (type == S_IFDIR)
        error = or_errno(mkdirat(parent, name, line->mode.value));
    else if (type == S_IFLNK)
        error = or_errno(symlinkat(line->argument, parent, name));
    else
        error = or_errno(mknodat(parent, name, type | line->mode.value, line->device));
    security_label_next_file(NULL, 0);
    return error;
}

/* The new file is made first, so that the old one is not lost if that fails. */
static int replace(const struct tmpfile_line *line, int parent, const char *name,
                   struct failure *failure)
{
    char draft[32];
    int error = -EEXIST;
    for (unsigned number = 0; error == -EEXIST && number < 100; number++) {
        FORMAT(draft, ".tmpfiles-%u", number);
        error = type_at(parent, draft) ? -EEXIST : make(line, parent, draft);
    }
    if (error < 0)
        return fail_with(failure, error, "cannot make it");
    if (type_at(parent, name) == S_IFDIR || type_made_by(line) == S_IFDIR)
        error = remove_all(parent, name, failure);
    if (error == 0)
        error = explain_call(failure, renameat(parent, draft, parent, name), "cannot replace it");
    if (error < 0)
        tree_remove(parent, draft);
    return error;
}

/* For '=': removes the file, if any, that is where a folder above `path` has to be. */
static int clear_the_way(const char *path, struct failure *failure)
{
    uid_t owner = 0;
    for (const char *slash = path; (slash = strchr(slash + 1, '/'));) {
        char above[PATH_MAX];
        struct stat status;
        FORMAT(above, "%.*s", (int)(slash - path), path);
        if (stat(above, &status) < 0 && (errno != ENOENT || lstat(above, &status) < 0))
            return 0;
        if (owner != 0 && status.st_uid != owner)
            return fail(failure, "the way to '%s' is unsafe: it leads from user %u to user %u",
                        base_name(above), owner, status.st_uid);
        owner = status.st_uid;
        if (S_ISDIR(status.st_mode))
            continue;
        AUTO_CLOSE int parent = open_parent(above, 0, failure);
        return parent < 0 ? parent
                          : explain_call(failure, unlinkat(parent, base_name(above), 0),
                                         "cannot remove %s", above);
    }
    return 0;
}

static bool is_as_wanted(const struct tmpfile_line *line, int parent, const char *name)
{
    char target[PATH_MAX];
    if (line->type != 'L')
        return type_at(parent, name) == type_made_by(line);
    return link_read_at(parent, name, target, sizeof(target)) == 0 && equal(target, line->argument);
}

static bool may_replace(const struct tmpfile_line *line, int parent, const char *name)
{
    if (line->has_plus && tmpfile_type_is(line, "Lpcb"))
        return true;
    return line->replaces_wrong_type && line->type != 'C' &&
           type_at(parent, name) != type_made_by(line);
}

int tmpfile_create(const struct tmpfile_line *line, const char *path, struct failure *failure)
{
    const char *name = base_name(path);
    int error = line->replaces_wrong_type ? clear_the_way(path, failure) : 0;
    if (error < 0)
        return error;
    AUTO_CLOSE int made = open_parent(
        path, SAFE_MAKE_FOLDERS | (line->replaces_wrong_type ? 0 : SAFE_NO_SET_GID), failure);
    AUTO_CLOSE int parent = made < 0 ? made : open_parent(path, SAFE_SAME_OWNER, failure);
    if (parent < 0)
        return parent;
    error = make(line, parent, name);
    if (error < 0 && error != -EEXIST)
        return fail_with(failure, error, "cannot make it");
    bool is_new = error == 0;
    if (!is_new && !is_as_wanted(line, parent, name)) {
        if (!may_replace(line, parent, name))
            return tmpfile_type_is(line, "LC") ? 0 : fail(failure, "it is another type of file");
        if ((error = replace(line, parent, name, failure)) < 0)
            return error;
        is_new = true;
    }
    struct stat status;
    AUTO_CLOSE int fd = openat(parent, name, AS_PATH);
    if (fd < 0 || fstat(fd, &status) < 0 || (status.st_mode & S_IFMT) != type_made_by(line))
        return fail(failure, "it was replaced meanwhile");
    if (!is_new && line->has_plus && tmpfile_type_is(line, "fF") &&
        (error = overwrite(line, fd, path, O_TRUNC, failure)) < 0)
        return error;
    /* systemd heeds no ':' on a C line. */
    return set_attributes(line, fd, path, is_new || line->type == 'C', failure);
}
