/* Files and folders. Failure is -errno. */
#pragma once

#include <fcntl.h>
#include <limits.h>
#include <sys/stat.h>
#include <sys/statfs.h>

#include "lib/containers.h"

/* Appends all that `fd` yields; -EFBIG beyond `limit` bytes. */
int fd_read_all(int fd, size_t limit, struct buffer *content);
/* Replaces `content` by all of a file, without moving its offset. */
int fd_read_whole(int fd, struct buffer *content);
int fd_write_all(int fd, const void *bytes, size_t length);

/* Reads a regular file. A FIFO or device, which could block, is -ESPIPE. `status` may be NULL. */
int file_read(const char *path, size_t limit, struct buffer *content, struct stat *status);
/* Reads a short kernel attribute, less its line end. Returns the length. */
int attribute_read_at(int folder, const char *path, char *text, size_t size);
int attribute_write_at(int folder, const char *path, const char *text);
#define attribute_read(path, array) attribute_read_at(AT_FDCWD, path, array, sizeof(array))
#define attribute_write(path, text) attribute_write_at(AT_FDCWD, path, text)

/* readlink with a NUL; -ENAMETOOLONG instead of a cut. */
int link_read_at(int folder, const char *path, char *target, size_t size);
bool path_exists(const char *path);
/* Whether it is known to exist without a question to any file system. Never before Linux 5.12. */
bool path_is_cached(const char *path);
/* Polls until the path exists. Not for PID 1. */
bool path_wait(const char *path, int64_t timeout_ns);
bool path_is_mount_point(const char *path);
/* Makes each missing folder above `path`. */
int make_parents(const char *path, mode_t mode);

/*
 * Where `path` leads on this machine if `root` is taken as "/": absolute links and ".." stay
 * inside. A NULL root is the real one.
 */
int path_in_root(const char *root, const char *path, char resolved[PATH_MAX]);
/* The same, where `grafts` leads from paths in the root to folders on this machine. */
int path_in_grafted_root(const char *root, const struct map *grafts, const char *path,
                         char resolved[PATH_MAX]);
/* As path_in_root, but gives 1 as soon as `stops` holds for a path on the way, which is not looked
 * at. */
int path_resolve_until(const char *root, const char *path, char resolved[PATH_MAX],
                       bool (*stops)(const char *path, const void *context), const void *context);
/* The file system that `path` is on, or would be made on. 0 if that cannot be told. */
dev_t path_file_system(const char *path);
bool path_is_in_memory(const char *path);
bool file_system_is_in_memory(const struct statfs *file_system);
/* The file that a link of ueventd's at a device's kernel name leads to, or else `path`. */
const char *path_behind_kernel_name(const char *path, char node[PATH_MAX]);

/* A nameless file in memory, close-on-exec. */
int memory_file_create(const char *name);

/* Walks a folder without allocating, skipping "." and "..". */
struct folder {
    int fd;
    unsigned position, length;
    unsigned char type; /* DT_* of the entry last returned */
    _Alignas(8) char entries[2048];
};

int folder_open(struct folder *folder, int parent, const char *path);
const char *folder_next(struct folder *folder);
void folder_close(struct folder *folder);
#define AUTO_FOLDER __attribute__((cleanup(folder_close)))

/* A folder's names, sorted by bytes, each allocated. */
int folder_list(const char *path, struct vector *names);

/* Closes every descriptor above 2 but those in `keep`. */
void close_other_fds(const int *keep, size_t count);
