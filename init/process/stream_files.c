#include "init/process/stream_files.h"

#include "lib/files.h"
#include "lib/safe_paths.h"
#include "lib/strings.h"

/* Root opens it, in a folder that may be the service's. So it follows only root's own links. */
static int open_stream(const struct stream_def *stream)
{
    char folder[PATH_MAX];
    struct stat status;
    const char *name = base_name(stream->path);
    if (!FORMAT(folder, "%.*s", (int)(name - stream->path), stream->path))
        return -ENAMETOOLONG;
    AUTO_CLOSE int parent = folder_open_safely(folder, false);
    if (parent < 0)
        return parent;
    bool is_roots_folder = fstat(parent, &status) == 0 && status.st_uid == 0 &&
                           !(status.st_mode & (S_IWGRP | S_IWOTH));
    return or_errno(openat(parent, name,
                           O_WRONLY | O_CREAT | O_NOCTTY | O_CLOEXEC | stream->flags |
                               (is_roots_folder ? 0 : O_NOFOLLOW),
                           0666));
}

static void put_on(const struct child_setup *setup, const struct stream_def *stream, int target)
{
    AUTO_CLOSE int fd = open_stream(stream);
    setup_require_of(setup, fd < 0 ? fd : or_errno(dup2(fd, target)), "cannot open its output file",
                     stream->path);
}

void stream_files_open(struct child_setup *setup)
{
    const struct stream_def *out = &setup->def->stdout_file, *err = &setup->def->stderr_file;
    umask(setup->umask);
    setup->has_own_stdout = out->path;
    setup->has_own_stderr = err->path;
    if (out->path)
        put_on(setup, out, STDOUT_FILENO);
    /* With an offset each, the two would write over one another. */
    if (out->path && err->path && equal(out->path, err->path))
        setup_require(setup, or_errno(dup2(STDOUT_FILENO, STDERR_FILENO)),
                      "cannot pass its descriptors");
    else if (err->path)
        put_on(setup, err, STDERR_FILENO);
}
