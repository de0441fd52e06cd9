/* SELinux: the labels of files. libselinux's restorecon needs fts, which musl lacks. */
#include "lib/security.h"

#if WITH_SELINUX

#include <fnmatch.h>
#include <selinux/label.h>
#include <selinux/selinux.h>

#include "lib/file_contexts.h"
#include "lib/files.h"
#include "lib/log.h"
#include "lib/strings.h"
#include "lib/trees.h"

/* The first that has a label for a path decides. The last is the distribution's. */
static struct selabel_handle *handles[FILE_CONTEXTS_MAX + 1];
static size_t files_read;

static struct selabel_handle *open_file(const char *path)
{
    return selabel_open(SELABEL_CTX_FILE, &(struct selinux_opt){ SELABEL_OPT_PATH, path }, 1);
}

/*
 * Android's files are one list, but libselinux opens one path. A pipe is the only file that its
 * policy lets every domain make and open. The first word goes in a test for the compiled format.
 */
static struct selabel_handle *open_joined(const char *const *paths, size_t count)
{
    AUTO_BUFFER struct buffer text = { 0 };
    char path[32];
    int ends[2];
    buffer_add(&text, "\n\n\n\n");
    for (size_t i = 0; i < count; i++)
        if (file_contexts_append(paths[i], &text) < 0)
            return NULL;
    if (pipe2(ends, O_CLOEXEC | O_NONBLOCK) < 0)
        return NULL;
    AUTO_CLOSE int read_end = ends[0];
    fcntl(ends[1], F_SETPIPE_SZ, (int)text.length);
    int error = fd_write_all(ends[1], text.data, text.length);
    close(ends[1]);
    FORMAT(path, "/proc/self/fd/%d", read_end);
    return error < 0 ? NULL : open_file(path);
}

static struct selabel_handle *open_or_log(const char *path)
{
    struct selabel_handle *handle = open_file(path);
    if (!handle)
        log_error("cannot read %s: %s", path, strerror(errno));
    return handle;
}

void security_read_file_labels(void)
{
    const char *paths[FILE_CONTEXTS_MAX];
    if (!security_is_active())
        return;
    const char *of_distribution = selinux_file_context_path();
    if (!handles[FILE_CONTEXTS_MAX] && of_distribution && path_exists(of_distribution))
        handles[FILE_CONTEXTS_MAX] = open_or_log(of_distribution);
    size_t count = file_contexts_list(paths);
    if (count <= files_read)
        return;
    files_read = count;
    for (size_t i = 0; i < FILE_CONTEXTS_MAX; i++) {
        if (handles[i])
            selabel_close(handles[i]);
        handles[i] = NULL;
    }
    if ((count > 1 || ends_with(paths[0], ".bin")) && (handles[0] = open_joined(paths, count)))
        return;
    for (size_t i = 0; i < count; i++)
        handles[i] = open_or_log(paths[count - 1 - i]);
}

/* The result is for freecon. NULL if no file has one. */
static char *label_for(const char *path, const char *const *links, mode_t type)
{
    char *label = NULL;
    for (size_t i = 0; i < ARRAY_SIZE(handles); i++)
        if (handles[i] &&
            selabel_lookup_best_match_raw(handles[i], &label, path, (const char **)links,
                                          (int)(type & S_IFMT)) == 0)
            return label;
    return NULL;
}

int security_label_for(const char *path, mode_t type, char label[LABEL_SIZE])
{
    char *found = label_for(path, NULL, type);
    int error = found && string_copy(label, LABEL_SIZE, found) ? 0 : -ENOENT;
    freecon(found);
    return error;
}

int security_set_label(int fd, const char *label)
{
    return security_is_active() ? or_errno(fsetfilecon_raw(fd, label)) : 0;
}

void security_label_next_file(const char *path, mode_t type)
{
    security_label_next_node(path, NULL, type);
}

void security_label_next_node(const char *path, const char *const *links, mode_t type)
{
    if (!security_is_active())
        return;
    int saved_errno = errno;
    char *label = path ? label_for(path, links, type) : NULL;
    if (setfscreatecon_raw(label) < 0 && label)
        log_error("cannot give %s the label %s: %s", path, label, strerror(errno));
    freecon(label);
    errno = saved_errno;
}

/* `fd` is the file, or -1 to go by the path. */
static int apply_label(int fd, const char *path, const char *const *links, mode_t type)
{
    char *wanted = label_for(path, links, type), *present = NULL, link[FD_PATH_SIZE];
    if (!wanted)
        return 0;
    int error =
        fd < 0 ? lgetfilecon_raw(path, &present) : getfilecon_raw(fd_path(link, fd), &present);
    if (error < 0 || !equal(present, wanted))
        error = or_errno(fd < 0 ? lsetfilecon_raw(path, wanted) : setfilecon_raw(link, wanted));
    freecon(wanted);
    freecon(present);
    return error == -EOPNOTSUPP ? 0 : MIN(error, 0);
}

int security_relabel_open_file(int fd, const char *path, mode_t type)
{
    return security_is_active() ? apply_label(fd, path, NULL, type) : 0;
}

int security_relabel(const char *path, const char *const *links)
{
    struct stat status;
    if (!security_is_active())
        return 0;
    return lstat(path, &status) < 0 ? -errno : apply_label(-1, path, links, status.st_mode);
}

/* It may have lost its name with the ramdisk. On a read-only root, it came with its label. */
void security_relabel_own_binary(void)
{
    char path[PATH_MAX], *label = realpath("/proc/self/exe", path)
                                      ? label_for(path, (const char *[]){ "/init", NULL }, S_IFREG)
                                      : label_for("/init", NULL, S_IFREG);
    if (label)
        setfilecon_raw("/proc/self/exe", label);
    freecon(label);
}

struct relabelling {
    struct tree_walk walk;
    unsigned flags;
    dev_t device;
    struct failure *failure;
    int error; /* the first; the walk goes on */
};

/* Most of /sys, where the policy itself gives the labels. */
static bool is_beyond_all_rules(const char *path)
{
    if (!after_prefix(path, "/sys/"))
        return false;
    for (size_t i = 0; i < ARRAY_SIZE(handles); i++)
        if (handles[i] && selabel_partial_match(handles[i], path))
            return false;
    return true;
}

/* Android labels these by seapp_contexts. By file_contexts, the apps would lose their data. */
static bool holds_data_of_apps(const char *path)
{
    static const char *const folders[] = { "/data/data", "/data/user/*", "/data/user_de/*",
                                           "/mnt/expand/*/user/*", "/mnt/expand/*/user_de/*" };
    for (size_t i = 0; i < ARRAY_SIZE(folders); i++)
        if (fnmatch(folders[i], path, FNM_PATHNAME) == 0)
            return path_exists("/system/bin/installd");
    return false;
}

static int filter_by_rules(struct tree_walk *walk, const struct tree_entry *entry)
{
    (void)walk;
    if (strnlen(entry->path, PATH_MAX) == PATH_MAX)
        return -ENAMETOOLONG;
    return is_beyond_all_rules(entry->path) ? TREE_SKIP : TREE_GO_ON;
}

static int relabel_entry(struct tree_walk *walk, const struct tree_entry *entry)
{
    struct relabelling *relabelling = CONTAINER_OF(walk, struct relabelling, walk);
    const char *path = entry->path;
    if (entry->depth == 0)
        relabelling->device = entry->status.st_dev;
    /* A subvolume counts as another file system, though it is no mount. */
    if (S_ISDIR(entry->status.st_mode) && entry->status.st_dev != relabelling->device &&
        !walk->crosses_mounts)
        return TREE_SKIP;
    int error = apply_label(entry->fd, path, NULL, entry->status.st_mode);
    if (error < 0 && relabelling->error == 0)
        relabelling->error = fail_with(relabelling->failure, error, "cannot label %s", path);
    if (!(relabelling->flags & RELABEL_RECURSIVELY) || holds_data_of_apps(path) ||
        ((relabelling->flags & RELABEL_SKIP_CE) && after_prefix(path, "/data/") &&
         ends_with(path, "_ce")))
        return TREE_SKIP;
    return TREE_GO_ON;
}

int security_relabel_tree(const char *path, unsigned flags, struct failure *failure)
{
    struct relabelling relabelling = { { filter_by_rules, relabel_entry,
                                         .crosses_mounts = flags & RELABEL_ACROSS_MOUNTS },
                                       flags,
                                       .failure = failure };
    char top[PATH_MAX];
    struct stat status;
    if (!security_is_active())
        return 0;
    /* Labels go by the real path. A link that is named gets its own label, not its target's. */
    if (lstat(path, &status) < 0 ||
        (S_ISLNK(status.st_mode) ? !COPY(top, path) : !realpath(path, top)))
        return fail_errno(failure, "cannot label %s", path);
    int error = tree_walk(&relabelling.walk, AT_FDCWD, top);
    /* A policy may keep this domain out of a folder on purpose. */
    if (relabelling.error < 0 || error == -EACCES)
        return relabelling.error;
    return explain(failure, error, "cannot label %s", relabelling.walk.failed_path);
}

#endif
