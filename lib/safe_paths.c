#include "lib/safe_paths.h"

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>

#include "lib/files.h"
#include "lib/security.h"
#include "lib/strings.h"

#define LINKS_MAX 40

struct lookup {
    const char *path;
    unsigned flags;
    struct failure *failure;
    int fd;             /* how far it has come */
    struct stat status; /* of `fd` */
    uid_t last_owner;   /* of the last step, which may have been a link */
    uid_t link_owner;   /* not 0 once a user's link has been followed */
    unsigned links;
    char rest[PATH_MAX]; /* the names that are left: links' targets, then the end of `path` */
    size_t own_length;   /* how much of `rest` is the end of `path` */
};

static bool only_root_can_have_put(const struct stat *link, const struct stat *folder)
{
    bool is_shared =
        (folder->st_mode & S_IWOTH) || ((folder->st_mode & S_IWGRP) && folder->st_gid != 0);
    return folder->st_uid == 0 && (!is_shared || ((folder->st_mode & S_ISVTX) &&
                                                  link->st_uid == 0 && link->st_nlink == 1));
}

static int refuse_link(const struct lookup *lookup)
{
    failure_set(lookup->failure,
                "for safety, a link that a user can have put there is not followed");
    return -ELOOP;
}

static int check_owner(struct lookup *lookup, const char *name, uid_t owner)
{
    if ((lookup->flags & SAFE_SAME_OWNER) && lookup->last_owner && owner != lookup->last_owner) {
        failure_set(lookup->failure, "the way to '%s' is unsafe: it leads from user %u to user %u",
                    name, lookup->last_owner, owner);
        return -EPERM;
    }
    lookup->last_owner = owner;
    return lookup->link_owner && owner != lookup->link_owner ? refuse_link(lookup) : 0;
}

static int follow(struct lookup *lookup, int fd, const struct stat *link)
{
    char target[PATH_MAX];
    if (!only_root_can_have_put(link, &lookup->status)) {
        if (link->st_uid == 0 || (lookup->flags & SAFE_ROOTS_LINKS))
            return refuse_link(lookup);
        lookup->link_owner = link->st_uid;
    }
    int error = ++lookup->links > LINKS_MAX ? -ELOOP : link_read_at(fd, "", target, sizeof(target));
    size_t length = error < 0 ? 0 : strlen(target);
    if (error == 0 && !string_format(target + length, sizeof(target) - length, "%s%s",
                                     *lookup->rest ? "/" : "", lookup->rest))
        error = -ENAMETOOLONG;
    if (error == 0)
        COPY(lookup->rest, target);
    return explain(lookup->failure, error, "cannot follow a link");
}

static int make_folder(const struct lookup *lookup, const char *name)
{
    char path[PATH_MAX];
    size_t length = strlen(lookup->path) - lookup->own_length;
    while (length > 1 && lookup->path[length - 1] == '/')
        length--;
    FORMAT(path, "%.*s", (int)length, lookup->path);
    security_label_next_file(path, S_IFDIR);
    int error = or_errno(mkdirat(lookup->fd, name, 0755));
    security_label_next_file(NULL, 0);
    return error;
}

static int open_name(const struct lookup *lookup, const char *name, bool makes)
{
    int fd = or_errno(openat(lookup->fd, name, O_PATH | O_NOFOLLOW | O_CLOEXEC));
    if (fd != -ENOENT || !makes)
        return fd;
    int error = make_folder(lookup, name);
    if (error < 0 && error != -EEXIST)
        return error;
    if (error == 0 && (lookup->flags & SAFE_NO_SET_GID) && (lookup->status.st_mode & S_ISGID)) {
        AUTO_CLOSE int made =
            openat(lookup->fd, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
        fchmod(made, 0755);
    }
    return or_errno(openat(lookup->fd, name, O_PATH | O_NOFOLLOW | O_CLOEXEC));
}

static int take_step(struct lookup *lookup)
{
    char name[NAME_MAX + 1];
    struct stat status;
    char *rest = lookup->rest;
    /* What a link leads to is never made. */
    bool makes = (lookup->flags & SAFE_MAKE_FOLDERS) && strlen(rest) <= lookup->own_length;
    size_t length = *rest == '/' ? 1 : strcspn(rest, "/");
    if (!FORMAT(name, "%.*s", (int)length, rest))
        return fail_with(lookup->failure, -ENAMETOOLONG, "cannot open '%.20s...'", name);
    length += strspn(rest + length, "/");
    memmove(rest, rest + length, strlen(rest + length) + 1);
    lookup->own_length = MIN(lookup->own_length, strlen(rest));
    if (equal(name, "."))
        return 0;

    AUTO_CLOSE int fd = open_name(lookup, name, makes);
    if (fd < 0 || fstat(fd, &status) < 0)
        return fail_with(lookup->failure, fd < 0 ? fd : -errno, "cannot open '%s'", name);
    int error = check_owner(lookup, name, status.st_uid);
    if (error < 0)
        return error;
    if (S_ISLNK(status.st_mode) && (*rest || !(lookup->flags & SAFE_NO_FOLLOW)))
        return follow(lookup, fd, &status);
    close_fd(&lookup->fd);
    lookup->fd = take_fd(&fd);
    lookup->status = status;
    return 0;
}

int path_open_safely(const char *path, unsigned flags, struct failure *failure)
{
    struct lookup lookup = { path, flags, failure, .fd = -1, .own_length = strlen(path) };
    if (*path != '/' || !COPY(lookup.rest, path))
        return fail(failure, "the path is not absolute, or too long");
    int error = 0;
    while (error == 0 && *lookup.rest)
        error = take_step(&lookup);
    if (error < 0)
        close_fd(&lookup.fd);
    return error ?: lookup.fd;
}

int folder_open_safely(const char *path, bool makes)
{
    struct failure unused;
    AUTO_CLOSE int fd =
        path_open_safely(path, SAFE_ROOTS_LINKS | (makes ? SAFE_MAKE_FOLDERS : 0), &unused);
    return fd < 0 ? fd : or_errno(openat(fd, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC));
}

bool hard_link_is_unsafe(const struct stat *status)
{
    char setting[4];
    return !S_ISDIR(status->st_mode) && status->st_nlink > 1 &&
           (attribute_read("/proc/sys/fs/protected_hardlinks", setting) <= 0 || *setting == '0');
}

int file_replace_at(int folder, const char *path, const void *bytes, size_t length, unsigned mode)
{
    char draft[PATH_MAX];
    if (!FORMAT(draft, "%s.tmp", path))
        return -ENAMETOOLONG;
    unlinkat(folder, draft, 0);
    AUTO_CLOSE int fd = openat(folder, draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    int error = fd < 0 ? -errno : fd_write_all(fd, bytes, length) ?: or_errno(fsync(fd));
    if (error == 0)
        error = or_errno(renameat(folder, draft, folder, path));
    if (error < 0)
        unlinkat(folder, draft, 0);
    return error;
}

int file_replace(const char *path, const void *bytes, size_t length, unsigned mode)
{
    return file_replace_at(AT_FDCWD, path, bytes, length, mode);
}

int file_overwrite_at(int folder, const char *path, const void *bytes, size_t length, unsigned mode)
{
    AUTO_CLOSE int fd =
        openat(folder, path, O_WRONLY | O_CREAT | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, mode);
    off_t size = fd < 0 ? -1 : lseek(fd, 0, SEEK_END);
    if (size < 0)
        return -errno;
    /* The part that needs more room goes first, so that a lack of it spoils nothing. */
    size_t covered = (size_t)MIN(size, (off_t)length);
    int error = fd_write_all(fd, (const char *)bytes + covered, length - covered);
    if (error == 0)
        error = lseek(fd, 0, SEEK_SET) < 0 ? -errno : fd_write_all(fd, bytes, covered);
    int cut = or_errno(ftruncate(fd, error < 0 ? size : (off_t)length));
    return error ?: cut ?: or_errno(fsync(fd));
}
