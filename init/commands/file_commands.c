/* Commands that work on files. Any of them can block, so all run in the worker. */
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "init/action/runner.h"
#include "init/commands/tables.h"
#include "init/rc/values.h"
#include "lib/android.h"
#include "lib/files.h"
#include "lib/helper.h"
#include "lib/ids.h"
#include "lib/security.h"
#include "lib/strings.h"
#include "property/tools.h"

#define COPY_SIZE_MAX (256 * MIB)
#define WRITE_STALL_MS 5000
#define READAHEAD_DEPTH_MAX 64

static int check_mode_first(char *const *args, struct failure *failure)
{
    mode_t mode;
    return value_mode(args[0], &mode, failure);
}

/* Without a stat, which Android's policy forbids for some files that it lets init change. */
static bool is_a_link(int folder, const char *path)
{
    return readlinkat(folder, path, (char[1]){ 0 }, 1) >= 0;
}

static int change_mode(const char *path, mode_t mode, struct failure *failure)
{
    char by_descriptor[32];
    AUTO_CLOSE int fd = open(path, O_PATH | O_NOFOLLOW | O_CLOEXEC);
    if (fd >= 0 && is_a_link(fd, ""))
        return fail(failure, "%s is a symbolic link, which chmod does not follow", path);
    FORMAT(by_descriptor, "/proc/self/fd/%d", fd);
    return explain_call(failure, fd < 0 ? -1 : chmod(by_descriptor, mode),
                        "cannot change the mode of %s", path);
}

static int run_chmod(struct command_call *call)
{
    mode_t mode = 0;
    char node[PATH_MAX];
    parse_mode(call->args[0], &mode);
    return change_mode(path_behind_kernel_name(call->args[1], node), mode, call->failure);
}

struct owner {
    uid_t uid;
    gid_t gid;
};

/* A NULL name leaves that id unchanged. */
static int find_owner(const char *user, const char *group, struct owner *owner,
                      struct failure *failure)
{
    *owner = (struct owner){ (uid_t)-1, (gid_t)-1 };
    int error = user ? ids_find_user(NULL, user, &owner->uid, failure) : 0;
    return error == 0 && group ? ids_find_group(NULL, group, &owner->gid, failure) : error;
}

static int change_owner(const char *path, struct owner owner, struct failure *failure)
{
    return explain_call(failure, lchown(path, owner.uid, owner.gid),
                        "cannot change the owner of %s", path);
}

static int run_chown(struct command_call *call)
{
    struct owner owner;
    int error =
        find_owner(call->args[0], call->count == 3 ? call->args[1] : NULL, &owner, call->failure);
    if (error < 0)
        return error;
    char node[PATH_MAX];
    const char *path = path_behind_kernel_name(call->args[call->count - 1], node);
    if (is_a_link(AT_FDCWD, path))
        log_notice("%s:%u: %s is a symbolic link: its own owner changes, not its target's",
                   call->origin.file, call->origin.line, path);
    return change_owner(path, owner, call->failure);
}

static int check_mkdir(char *const *args, struct failure *failure)
{
    for (size_t i = 0; args[i]; i++)
        if (i >= 4 && !after_prefix(args[i], "encryption=") && !after_prefix(args[i], "key="))
            return fail(failure, "expected encryption= or key= after the group, not '%s'", args[i]);
    return args[1] ? check_mode_first(args + 1, failure) : 0;
}

/* Up to Android 10, the vendor may change some folders that it may not look at. */
static bool works_blindly(const struct command_call *call)
{
    int release = call->for_vendor
                      ? android_release_of(&(struct reader){ .properties = &system_properties })
                      : 0;
    return release && release < ANDROID_11;
}

static int run_mkdir(struct command_call *call)
{
    const char *path = call->args[0];
    mode_t mode = 0755;
    struct owner owner;
    struct stat status;
    if (call->count > 1)
        parse_mode(call->args[1], &mode);
    int error = find_owner(call->count > 2 ? call->args[2] : NULL,
                           call->count > 3 ? call->args[3] : NULL, &owner, call->failure);
    if (error < 0)
        return error;
    security_label_next_file(path, S_IFDIR);
    bool exists = mkdir(path, mode) == 0 || errno == EEXIST;
    security_label_next_file(NULL, 0);
    if (exists && works_blindly(call))
        return (call->count > 2 ? change_owner(path, owner, call->failure) : 0)
                   ?: change_mode(path, mode, call->failure);
    if (!exists || lstat(path, &status) < 0)
        return fail_errno(call->failure, "cannot make %s", path);
    if (!S_ISDIR(status.st_mode))
        return fail(call->failure, "%s exists, and is not a folder", path);

    /* Only what differs is changed, so that a folder on a read-only root is no error. */
    bool new_owner = (owner.uid != (uid_t)-1 && owner.uid != status.st_uid) ||
                     (owner.gid != (gid_t)-1 && owner.gid != status.st_gid);
    if (new_owner && (error = change_owner(path, owner, call->failure)) < 0)
        return error;
    return (status.st_mode & 07777) != mode ? change_mode(path, mode, call->failure) : 0;
}

static int open_for_writing(const char *path, struct failure *failure)
{
    char node[PATH_MAX];
    path = path_behind_kernel_name(path, node);
    security_label_next_file(path, S_IFREG);
    int fd = open(
        path, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC, 0600);
    security_label_next_file(NULL, 0);
    if (fd >= 0)
        return fd;
    if (errno == ELOOP)
        return fail(failure, "%s is a symbolic link, which is not followed for writing", path);
    if (errno == ENXIO)
        return fail(failure, "nothing reads from %s, or no device is behind it", path);
    return fail_errno(failure, "cannot open %s", path);
}

/* A pipe or terminal that nobody drains fails the command, rather than hold the queue for good. */
static int write_patiently(int fd, const char *bytes, size_t length)
{
    for (size_t done = 0; done < length;) {
        ssize_t count = write(fd, bytes + done, length - done);
        if (count > 0)
            done += (size_t)count;
        else if (count == 0 || errno != EAGAIN)
            return count == 0 ? -EIO : -errno;
        else if (poll(&(struct pollfd){ .fd = fd, .events = POLLOUT }, 1, WRITE_STALL_MS) <= 0)
            return -ETIMEDOUT;
        else if (lseek(fd, 0, SEEK_CUR) >= 0)
            return -EAGAIN; /* a driver's outcome: files always poll as writable */
    }
    return 0;
}

static int write_file(const char *path, const char *bytes, size_t length, struct failure *failure)
{
    AUTO_CLOSE int fd = open_for_writing(path, failure);
    return fd < 0
               ? fd
               : explain(failure, write_patiently(fd, bytes, length), "cannot write to %s", path);
}

static int run_write(struct command_call *call)
{
    return write_file(call->args[0], call->args[1], strlen(call->args[1]), call->failure);
}

static int read_source(const char *path, struct buffer *content, struct failure *failure)
{
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    return explain(failure, fd < 0 ? -errno : fd_read_all(fd, COPY_SIZE_MAX, content),
                   "cannot read %s", path);
}

static int run_copy(struct command_call *call)
{
    AUTO_BUFFER struct buffer content = { 0 };
    struct stat status;
    /* Kernel attributes aside, whoever can change the source would be writing as root. */
    if (lstat(call->args[0], &status) == 0 && S_ISREG(status.st_mode) && (status.st_mode & S_IWOTH))
        return fail(call->failure, "%s is refused, as anyone can write to it", call->args[0]);
    int error = read_source(call->args[0], &content, call->failure);
    return error < 0 ? error
                     : write_file(call->args[1], content.data, content.length, call->failure);
}

static int run_copy_per_line(struct command_call *call)
{
    AUTO_BUFFER struct buffer content = { 0 };
    int error = read_source(call->args[0], &content, call->failure);
    AUTO_CLOSE int fd = error < 0 ? error : open_for_writing(call->args[1], call->failure);
    /*
     * This moves tasks between cgroups,
     * where the kernel refuses some lines as a matter of course.
     */
    for (char *rest = content.data, *line; fd >= 0 && (line = strsep(&rest, "\n"));)
        write_patiently(fd, line, strlen(line));
    return MIN(fd, 0);
}

static int run_rm(struct command_call *call)
{
    return explain_call(call->failure, unlink(call->args[0]), "cannot remove %s", call->args[0]);
}

static int run_rmdir(struct command_call *call)
{
    return explain_call(call->failure, rmdir(call->args[0]), "cannot remove %s", call->args[0]);
}

static int run_symlink(struct command_call *call)
{
    char target[PATH_MAX];
    security_label_next_file(call->args[1], S_IFLNK);
    int error = or_errno(symlink(call->args[0], call->args[1]));
    security_label_next_file(NULL, 0);
    if (error == -EEXIST && call->for_vendor)
        return 0;
    if (error < 0 && link_read_at(AT_FDCWD, call->args[1], target, sizeof(target)) == 0 &&
        equal(target, call->args[0]))
        return 0;
    return explain(call->failure, error, "cannot make the link %s", call->args[1]);
}

static int check_wait(char *const *args, struct failure *failure)
{
    int64_t ns;
    return args[1] ? value_seconds(args[1], &ns, failure) : 0;
}

static int run_wait(struct command_call *call)
{
    int64_t timeout_ns = 5 * SECOND;
    if (call->args[1])
        parse_seconds(call->args[1], &timeout_ns);
    if (path_wait(call->args[0], timeout_ns))
        return 0;
    return fail(call->failure, "%s did not appear within %s s", call->args[0],
                call->args[1] ?: "5");
}

static void read_ahead(int parent, const char *name, dev_t device, bool fully, unsigned depth)
{
    static SPARSE char discarded[16 * KIB];
    struct stat status;
    if (fstatat(parent, name, &status, depth ? AT_SYMLINK_NOFOLLOW : 0) < 0 ||
        (depth && status.st_dev != device))
        return;
    if (S_ISDIR(status.st_mode) && depth < READAHEAD_DEPTH_MAX) {
        AUTO_FOLDER struct folder folder;
        folder_open(&folder, parent, name);
        for (const char *entry; (entry = folder_next(&folder));)
            read_ahead(folder.fd, entry, status.st_dev, fully, depth + 1);
    } else if (S_ISREG(status.st_mode)) {
        AUTO_CLOSE int fd = openat(parent, name, O_RDONLY | O_CLOEXEC);
        readahead(fd, 0, (size_t)MIN(status.st_size, INT32_MAX));
        while (fully && read(fd, discarded, sizeof(discarded)) > 0)
            continue;
    }
}

static int check_readahead(char *const *args, struct failure *failure)
{
    return !args[1] || equal(args[1], "--fully")
               ? 0
               : fail(failure, "expected --fully, not '%s'", args[1]);
}

static int run_readahead(struct command_call *call)
{
    enum {
        IOPRIO_WHO_PROCESS = 1,
        IOPRIO_IDLE = 3 << 13
    };
    if (!path_exists(call->args[0]))
        return fail_errno(call->failure, "cannot read %s", call->args[0]);
    pid_t pid = helper_fork("init-readahead", NULL, 0);
    if (pid == 0) {
        setpriority(PRIO_PROCESS, 0, 19);
        syscall(SYS_ioprio_set, IOPRIO_WHO_PROCESS, 0, IOPRIO_IDLE);
        read_ahead(AT_FDCWD, call->args[0], 0, call->count == 2, 0);
        _exit(EXIT_SUCCESS);
    }
    return explain(call->failure, pid, "cannot start a process for it");
}

#define ON_FILES .place = IN_WORKER, .subcontext = true

/* clang-format off */
const struct command_spec file_commands[] = {
    { "chown", 2, 3, ON_FILES, .optional = true, .roles = "ug", .run = run_chown },
    { "write", 2, 2, ON_FILES, .optional = true, .run = run_write },
    { "chmod", 2, 2, ON_FILES, .optional = true, .check = check_mode_first, .run = run_chmod },
    { "mkdir", 1, 6, ON_FILES, .optional = true, .roles = "--ug", .check = check_mkdir, .run = run_mkdir },
    { "symlink", 2, 2, ON_FILES, .optional = true, .run = run_symlink },
    { "copy", 2, 2, ON_FILES, .optional = true, .run = run_copy },
    { "copy_per_line", 2, 2, ON_FILES, .optional = true, .run = run_copy_per_line },
    { "readahead", 1, 2, ON_FILES, .check = check_readahead, .run = run_readahead },
    { "rm", 1, 1, ON_FILES, .optional = true, .run = run_rm },
    { "rmdir", 1, 1, ON_FILES, .optional = true, .run = run_rmdir },
    { "wait", 1, 2, ON_FILES, .check = check_wait, .run = run_wait },
    { NULL },
};
/* clang-format on */
