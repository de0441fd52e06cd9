#include "lib/files.h"

#include <dirent.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include "lib/clock.h"
#include "lib/security.h"
#include "lib/strings.h"

#define LINKS_MAX 40
#ifndef SYS_close_range
#define SYS_close_range 436
#endif

int fd_read_all(int fd, size_t limit, struct buffer *content)
{
    for (size_t start = content->length; content->length - start <= limit;) {
        if (content->length + 1 >= content->capacity && !buffer_reserve(content, KIB))
            return -ENOMEM;
        ssize_t count =
            read(fd, content->data + content->length, content->capacity - content->length - 1);
        if (count == 0)
            return 0;
        if (count > 0)
            buffer_truncate(content, content->length + (size_t)count);
        else if (errno != EINTR)
            return -errno;
    }
    return -EFBIG;
}

int fd_read_whole(int fd, struct buffer *content)
{
    struct stat status;
    buffer_free(content);
    if (fstat(fd, &status) < 0)
        return -errno;
    if (status.st_size > INT32_MAX || !buffer_reserve(content, (size_t)status.st_size))
        return -ENOMEM;
    ssize_t count = pread(fd, content->data, (size_t)status.st_size, 0);
    buffer_truncate(content, (size_t)MAX(count, 0));
    return count < 0 ? -errno : 0;
}

int fd_write_all(int fd, const void *bytes, size_t length)
{
    for (size_t done = 0; done < length;) {
        ssize_t count = write(fd, (const char *)bytes + done, length - done);
        if (count > 0)
            done += (size_t)count;
        else if (count == 0 || errno != EINTR)
            return count == 0 ? -EIO : -errno;
    }
    return 0;
}

int file_read(const char *path, size_t limit, struct buffer *content, struct stat *status)
{
    struct stat own_status;
    status = status ? status : &own_status;
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    if (fd < 0 || fstat(fd, status) < 0)
        return -errno;
    if (!S_ISREG(status->st_mode))
        return S_ISDIR(status->st_mode) ? -EISDIR : -ESPIPE;
    if ((uint64_t)status->st_size > limit)
        return -EFBIG;
    if (!buffer_reserve(content, (size_t)status->st_size + 1))
        return -ENOMEM;
    return fd_read_all(fd, limit, content);
}

int attribute_read_at(int folder, const char *path, char *text, size_t size)
{
    text[0] = '\0';
    AUTO_CLOSE int fd = openat(folder, path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    int length = fd < 0 ? -errno : or_errno(read(fd, text, size - 1));
    if (length > 0 && text[length - 1] == '\n')
        length--;
    text[MAX(length, 0)] = '\0';
    return length;
}

int attribute_write_at(int folder, const char *path, const char *text)
{
    AUTO_CLOSE int fd = openat(folder, path, O_WRONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    return fd < 0 ? -errno : fd_write_all(fd, text, strlen(text));
}

int link_read_at(int folder, const char *path, char *target, size_t size)
{
    ssize_t length = readlinkat(folder, path, target, size);
    bool fits = length >= 0 && (size_t)length < size;
    target[fits ? length : 0] = '\0';
    return fits ? 0 : length < 0 ? -errno : -ENAMETOOLONG;
}

bool path_exists(const char *path)
{
    /* The flag spares the kernel a copy of the credentials. Old seccomp filters refuse its call. */
    return faccessat(AT_FDCWD, path, F_OK, AT_EACCESS) == 0 ||
           (errno == EPERM && access(path, F_OK) == 0);
}

bool path_wait(const char *path, int64_t timeout_ns)
{
    for (int64_t deadline_ns = now_ns() + timeout_ns; !path_exists(path);
         sleep_ns(10 * MILLISECOND))
        if (now_ns() >= deadline_ns)
            return false;
    return true;
}

bool path_is_mount_point(const char *path)
{
    char parent[PATH_MAX];
    struct stat own, above;
    return FORMAT(parent, "%s/..", path) && stat(path, &own) == 0 && stat(parent, &above) == 0 &&
           (own.st_dev != above.st_dev || own.st_ino == above.st_ino);
}

int make_parents(const char *path, mode_t mode)
{
    char folder[PATH_MAX];
    if (!COPY(folder, path))
        return -ENAMETOOLONG;
    for (char *slash = folder; *slash && (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        security_label_next_file(folder, S_IFDIR);
        int error = or_errno(mkdir(folder, mode));
        security_label_next_file(NULL, 0);
        if (error < 0 && error != -EEXIST)
            return error;
        *slash = '/';
    }
    return 0;
}

int path_in_root(const char *root, const char *path, char resolved[PATH_MAX])
{
    char pending[PATH_MAX], target[PATH_MAX];
    if (!string_copy(resolved, PATH_MAX, root ? root : path) || !COPY(pending, path))
        return -ENAMETOOLONG;
    size_t root_length = strlen(resolved);
    unsigned links = 0;
    for (char *rest = pending, *name; root && (name = strsep(&rest, "/"));) {
        char *end = resolved + strlen(resolved);
        if (equal(name, "..") && end > resolved + root_length)
            *strrchr(resolved, '/') = '\0';
        if (IS_ONE_OF(name, "", ".", ".."))
            continue;
        if (!string_format(end, (size_t)(resolved + PATH_MAX - end), "/%s", name))
            return -ENAMETOOLONG;
        if (link_read_at(AT_FDCWD, resolved, target, sizeof(target)) < 0)
            continue;
        if (++links > LINKS_MAX)
            return -ELOOP;
        *(target[0] == '/' ? resolved + root_length : end) = '\0';
        size_t length = strlen(target);
        if (!string_format(target + length, sizeof(target) - length, "/%s", rest ? rest : ""))
            return -ENAMETOOLONG;
        COPY(pending, target);
        rest = pending;
    }
    return 0;
}

struct kernel_dirent {
    uint64_t inode;
    int64_t next_offset;
    unsigned short size;
    unsigned char type;
    char name[];
};

int folder_open(struct folder *folder, int parent, const char *path)
{
    folder->position = folder->length = 0;
    folder->fd = openat(parent, path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return folder->fd < 0 ? -errno : 0;
}

const char *folder_next(struct folder *folder)
{
    while (folder->fd >= 0) {
        if (folder->position == folder->length) {
            long length =
                syscall(SYS_getdents64, folder->fd, folder->entries, sizeof(folder->entries));
            if (length <= 0)
                break;
            folder->position = 0;
            folder->length = (unsigned)length;
        }
        const struct kernel_dirent *entry = (const void *)(folder->entries + folder->position);
        folder->position += entry->size;
        if (entry->name[0] == '.' && IS_ONE_OF(entry->name, ".", ".."))
            continue;
        struct stat status;
        folder->type = entry->type;
        if (entry->type == DT_UNKNOWN &&
            fstatat(folder->fd, entry->name, &status, AT_SYMLINK_NOFOLLOW) == 0)
            folder->type = IFTODT(status.st_mode);
        return entry->name;
    }
    return NULL;
}

void folder_close(struct folder *folder)
{
    close_fd(&folder->fd);
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(*(char *const *)a, *(char *const *)b);
}

int folder_list(const char *path, struct vector *names)
{
    AUTO_FOLDER struct folder folder;
    int error = folder_open(&folder, AT_FDCWD, path);
    for (const char *name; (name = folder_next(&folder));) {
        char *copy = strdup(name);
        if (!copy || !vector_push(names, copy)) {
            free(copy);
            return -ENOMEM;
        }
    }
    if (names->count > 1)
        qsort(names->items, names->count, sizeof(char *), compare_names);
    return error;
}

static void close_fds_between(int first, int last)
{
    struct rlimit limit;
    if (first > last || syscall(SYS_close_range, first, last, 0) == 0 ||
        getrlimit(RLIMIT_NOFILE, &limit) < 0)
        return;
    for (int fd = first; fd <= last && (rlim_t)fd < MIN(limit.rlim_cur, 65536); fd++)
        close(fd);
}

void close_other_fds(const int *keep, size_t count)
{
    for (int first = STDERR_FILENO + 1;;) {
        int kept = INT_MAX;
        for (size_t i = 0; i < count; i++)
            if (keep[i] >= first)
                kept = MIN(kept, keep[i]);
        close_fds_between(first, kept - 1);
        if (kept == INT_MAX)
            return;
        first = kept + 1;
    }
}
