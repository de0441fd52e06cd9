/* SELinux: the labels of files. libselinux's restorecon needs fts, which musl lacks. */
#include "lib/security.h"

#if WITH_SELINUX

#include <selinux/label.h>
#include <selinux/selinux.h>

#include "lib/files.h"
#include "lib/log.h"
#include "lib/strings.h"

#define DEPTH_MAX 128

/* The first that has a label for a path decides. NULL is the distribution's file. */
static const char *const label_files[] = {
    "/odm/etc/selinux/odm_file_contexts",
    "/vendor/etc/selinux/vendor_file_contexts",
    "/product/etc/selinux/product_file_contexts",
    "/system_ext/etc/selinux/system_ext_file_contexts",
    "/system/etc/selinux/plat_file_contexts",
    "/file_contexts",
    NULL,
};
static struct selabel_handle *handles[ARRAY_SIZE(label_files)];

void security_read_file_labels(void)
{
    for (size_t i = 0; i < ARRAY_SIZE(label_files) && security_is_active(); i++) {
        struct selinux_opt path = { SELABEL_OPT_PATH,
                                    label_files[i] ?: selinux_file_context_path() };
        if (handles[i] || !path.value || !path_exists(path.value))
            continue;
        handles[i] = selabel_open(SELABEL_CTX_FILE, &path, 1);
        if (!handles[i])
            log_error("cannot read %s: %s", path.value, strerror(errno));
    }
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

void security_label_next_file(const char *path, mode_t type)
{
    if (!security_is_active())
        return;
    int saved_errno = errno;
    char *label = path ? label_for(path, NULL, type) : NULL;
    if (setfscreatecon_raw(label) < 0 && label)
        log_error("cannot give %s the label %s: %s", path, label, strerror(errno));
    freecon(label);
    errno = saved_errno;
}

static int apply_label(const char *path, const char *const *links, mode_t type)
{
    char *wanted = label_for(path, links, type), *present = NULL;
    bool differs = wanted && (lgetfilecon_raw(path, &present) < 0 || !equal(present, wanted));
    int error = differs ? or_errno(lsetfilecon_raw(path, wanted)) : 0;
    freecon(wanted);
    freecon(present);
    return error == -EOPNOTSUPP ? 0 : error;
}

int security_relabel(const char *path, const char *const *links)
{
    struct stat status;
    if (!security_is_active())
        return 0;
    return lstat(path, &status) < 0 ? -errno : apply_label(path, links, status.st_mode);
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

struct walk {
    char path[PATH_MAX];
    unsigned flags;
    dev_t device;
    struct failure *failure;
    int error; /* the first; the walk goes on */
};

static void relabel_below(struct walk *walk, unsigned depth)
{
    struct stat status;
    int error = or_errno(lstat(walk->path, &status));
    if (error == 0 && depth == 0)
        walk->device = status.st_dev;
    if (error == 0 && status.st_dev != walk->device && !(walk->flags & RELABEL_ACROSS_MOUNTS))
        return;
    if (error == 0)
        error = apply_label(walk->path, NULL, status.st_mode);
    else
        status.st_mode = 0;
    if (error < 0 && walk->error == 0 && (error != -ENOENT || depth == 0))
        walk->error = fail_with(walk->failure, error, "cannot label %s", walk->path);
    if (!S_ISDIR(status.st_mode) || !(walk->flags & RELABEL_RECURSIVELY) || depth == DEPTH_MAX ||
        ((walk->flags & RELABEL_SKIP_CE) && after_prefix(walk->path, "/data/") &&
         ends_with(walk->path, "_ce")))
        return;
    AUTO_FOLDER struct folder folder;
    size_t length = equal(walk->path, "/") ? 0 : strlen(walk->path);
    folder_open(&folder, AT_FDCWD, walk->path);
    for (const char *name; (name = folder_next(&folder));)
        if (string_format(walk->path + length, sizeof(walk->path) - length, "/%s", name))
            relabel_below(walk, depth + 1);
}

int security_relabel_tree(const char *path, unsigned flags, struct failure *failure)
{
    struct walk walk = { .flags = flags, .failure = failure };
    struct stat status;
    if (!security_is_active())
        return 0;
    /* Labels go by the real path. A link that is named gets its own label, not its target's. */
    if (lstat(path, &status) < 0 ||
        (S_ISLNK(status.st_mode) ? !COPY(walk.path, path) : !realpath(path, walk.path)))
        return fail_errno(failure, "cannot label %s", path);
    relabel_below(&walk, 0);
    return walk.error;
}

#endif
