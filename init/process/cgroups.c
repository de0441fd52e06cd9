#include "init/process/cgroups.h"

#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <sys/stat.h>
#include <sys/sysinfo.h>

#include "lib/files.h"
#include "lib/log.h"
#include "lib/security.h"
#include "lib/strings.h"
#include "lib/trees.h"

#define PATH_SIZE 160
#define DEPTH_MAX 32

static const char *path_of(char path[PATH_SIZE], const char *service, const char *file)
{
    JOIN_INTO(path, PATH_SIZE, "service.", service, file);
    return path;
}

/* The line for version 2, "0::/PATH", or NULL. */
static char *membership_of(const char *process, char table[4 * KIB])
{
    char path[48];
    FORMAT(path, "/proc/%s/cgroup", process);
    attribute_read_at(AT_FDCWD, path, table, 4 * KIB);
    for (char *line; (line = strsep(&table, "\n"));)
        if (after_prefix(line, "0::/"))
            return line;
    return NULL;
}

static int open_parent(struct cgroups *cgroups, const char *mount_point)
{
    char table[4 * KIB], path[PATH_MAX], *own = membership_of("self", table);
    if (!own)
        return -ENOENT;
    /* An earlier image of this process may have moved itself aside: see enable_controller. */
    if (ends_with(own, "/ainit.init"))
        *strrchr(own, '/') = '\0';
    /* The root of all cgroups, which alone lacks this file, is not a container's to use. */
    FORMAT(path, "%s%s/cgroup.type", mount_point, own + strlen("0::"));
    if (cgroups->spares_root && !path_exists(path))
        return -EPERM;
    FORMAT(path, "%s/ainit/service.", equal(own, "0::/") ? "0::" : own);
    free(cgroups->prefix);
    if (!(cgroups->prefix = strdup(path)))
        return -ENOMEM;
    FORMAT(path, "%s%s/ainit", mount_point, own + strlen("0::"));
    return mkdir(path, 0755) < 0 && errno != EEXIST ? -errno
                                                    : or_errno(open(path, O_PATH | O_CLOEXEC));
}

/* Up to Android 11 the hierarchy is there for BPF programs, and not init's to divide. */
static bool is_forbidden(const char *mount_point)
{
    char label[LABEL_SIZE];
    return security_label_of_file(mount_point, label) == 0 &&
           (security_forbids(NULL, label, "dir", "add_name") ||
            security_forbids(NULL, label, "file", "write"));
}

void cgroups_discover(struct cgroups *cgroups)
{
    AUTO_BUFFER struct buffer mounts = { 0 };
    if (cgroups->parent_fd >= 0 || file_read("/proc/self/mounts", 4 * MIB, &mounts, NULL) < 0 ||
        !strstr(mounts.data, " cgroup2 "))
        return;
    for (char *rest = mounts.data, *line; cgroups->parent_fd < 0 && (line = strsep(&rest, "\n"));) {
        char *fields[4];
        if (split_words(line, fields, 4) < 4 || !equal(fields[2], "cgroup2"))
            continue;
        int fd = is_forbidden(unescape_octal(fields[1])) ? -EACCES
                 : after_prefix(fields[3], "rw")         ? open_parent(cgroups, fields[1])
                                                         : -EROFS;
        cgroups->parent_fd = MAX(fd, -1);
        log_info("services %s cgroups under %s%s%s", fd < 0 ? "get no" : "get", fields[1],
                 fd < 0 ? ": " : "", fd < 0 ? strerror(-fd) : "");
    }
}

/* Only on demand: each controller costs something, and "cpu" rules out real-time threads. */
static int enable_controller(const struct cgroups *cgroups, const char *attribute)
{
    char request[64];
    FORMAT(request, "+%.*s", (int)strcspn(attribute, "."), attribute);
    int error = attribute_write_at(cgroups->parent_fd, "../cgroup.subtree_control", request);
    /*
     * In a container, init's group is not the root,
     * and may not both hold processes and delegate.
     */
    if (error == -EBUSY) {
        mkdirat(cgroups->parent_fd, "../ainit.init", 0755);
        AUTO_BUFFER struct buffer members = { 0 };
        AUTO_CLOSE int list = openat(cgroups->parent_fd, "../cgroup.procs", O_RDONLY | O_CLOEXEC);
        fd_read_all(list, MIB, &members);
        for (char *rest = members.data, *pid; (pid = strsep(&rest, "\n")) && *pid;)
            attribute_write_at(cgroups->parent_fd, "../ainit.init/cgroup.procs", pid);
        error = attribute_write_at(cgroups->parent_fd, "../cgroup.subtree_control", request);
    }
    return error < 0 ? error
                     : attribute_write_at(cgroups->parent_fd, "cgroup.subtree_control", request);
}

static int set_attribute(const struct cgroups *cgroups, int fd, const char *name, const char *value,
                         struct failure *failure)
{
    if (fd < 0)
        return fail(failure, "cannot set %s: no cgroup2 is mounted read-write", name);
    int error = attribute_write_at(fd, name, value);
    if (error == -ENOENT && enable_controller(cgroups, name) == 0)
        error = attribute_write_at(fd, name, value);
    if (error == -ENOENT)
        return fail(failure, "cannot set %s: this cgroup2 has no such controller or attribute",
                    name);
    return explain(failure, error, "cannot set %s to '%s'", name, value);
}

/* The lesser of bytes and percent, unless a property says otherwise. -1 for no limit. */
static int64_t memory_limit(const struct service_def *def, const struct property_source *properties)
{
    int64_t bytes = def->memory_bytes, percent = def->memory_percent;
    struct sysinfo system;
    if (percent >= 0 && sysinfo(&system) == 0) {
        int64_t share = (int64_t)system.totalram * system.mem_unit / 100 * percent;
        bytes = bytes < 0 ? share : MIN(bytes, share);
    }
    int64_t overriding;
    list_each(name, def->memory_properties)
        if (parse_size(properties->get(properties, name->text) ?: "", &overriding))
            bytes = overriding;
    return bytes;
}

static int apply_settings(const struct cgroups *cgroups, const struct service_def *def,
                          const struct property_source *properties, int fd, struct failure *failure)
{
    char digits[DECIMAL_SIZE];
    int64_t limit = memory_limit(def, properties);
    int error = limit < 0 ? 0
                          : set_attribute(cgroups, fd, "memory.max",
                                          format_decimal(digits, (uint64_t)limit), failure);
    list_each(setting, error == 0 ? def->cgroup_settings : NULL) {
        int refusal = set_attribute(cgroups, fd, setting->attribute, setting->value, failure);
        if (refusal < 0 && !setting->is_hint)
            return refusal;
        if (refusal < 0)
            log_warning("service '%s': %s", def->name, failure->text);
    }
    return error;
}

int cgroup_prepare(struct cgroups *cgroups, const struct service_def *def,
                   const struct property_source *properties, int *fd, struct failure *failure)
{
    char path[PATH_SIZE];
    *fd = -1;
    if (cgroups->parent_fd >= 0) {
        mkdirat(cgroups->parent_fd, path_of(path, def->name, ""), 0755);
        *fd = openat(cgroups->parent_fd, path, O_PATH | O_CLOEXEC);
        if (*fd < 0 && error_is_transient(-errno))
            return fail_errno(failure, "cannot make its cgroup");
    }
    return apply_settings(cgroups, def, properties, *fd, failure);
}

bool cgroup_is_populated(const struct cgroups *cgroups, const char *service)
{
    char path[PATH_SIZE], events[64];
    return cgroups->parent_fd >= 0 &&
           attribute_read_at(cgroups->parent_fd, path_of(path, service, "/cgroup.events"), events,
                             sizeof(events)) > 0 &&
           strstr(events, "populated 1");
}

static void each_member(int group, void (*visit)(pid_t pid, void *context), void *context)
{
    char chunk[KIB];
    AUTO_CLOSE int list = openat(group, "cgroup.procs", O_RDONLY | O_CLOEXEC);
    pid_t pid = 0;
    for (ssize_t count; list >= 0 && (count = read(list, chunk, sizeof(chunk))) > 0;) {
        for (const char *at = chunk; at < chunk + count; at++) {
            if (*at == '\n' && pid > 1)
                visit(pid, context);
            pid = *at == '\n' ? 0 : pid * 10 + (*at - '0');
        }
    }
}

static void each_member_below(int parent, const char *name, unsigned depth,
                              void (*visit)(pid_t pid, void *context), void *context)
{
    AUTO_FOLDER struct folder group;
    if (folder_open(&group, parent, name) < 0)
        return;
    each_member(group.fd, visit, context);
    for (const char *entry; depth < DEPTH_MAX && (entry = folder_next(&group));)
        if (group.type == DT_DIR)
            each_member_below(group.fd, entry, depth + 1, visit, context);
}

struct signalling {
    int number;
    pid_t except;
};

static void signal_member(pid_t pid, void *context)
{
    const struct signalling *signalling = context;
    if (signalling->number == SIGKILL ||
        (pid != signalling->except && getpgid(pid) != signalling->except))
        kill(pid, signalling->number);
}

void cgroup_signal(const struct cgroups *cgroups, const char *service, int number, pid_t except)
{
    char path[PATH_SIZE];
    if (cgroups->parent_fd < 0)
        return;
    /* Before Linux 5.14 there is no such file. The caller then repeats this until none is left. */
    if (number != SIGKILL ||
        attribute_write_at(cgroups->parent_fd, path_of(path, service, "/cgroup.kill"), "1") < 0)
        each_member_below(cgroups->parent_fd, path_of(path, service, ""), 0, signal_member,
                          &(struct signalling){ number, except });
}

int64_t cgroup_cpu_time_ns(const struct cgroups *cgroups, const char *service)
{
    char path[PATH_SIZE], text[256];
    attribute_read_at(cgroups->parent_fd, path_of(path, service, "/cpu.stat"), text, sizeof(text));
    return number_after(text, "usage_usec") * 1000;
}

bool cgroup_service_of(const struct cgroups *cgroups, pid_t pid, char *name, size_t size)
{
    char table[4 * KIB], digits[DECIMAL_SIZE];
    const char *line = cgroups->parent_fd >= 0
                           ? membership_of(format_decimal(digits, (uint64_t)pid), table)
                           : NULL;
    const char *below = line ? after_prefix(line, cgroups->prefix) : NULL;
    return below && string_format(name, size, "%.*s", (int)strcspn(below, "/"), below);
}

bool cgroup_is_subdivided(const struct cgroups *cgroups, const char *service)
{
    char path[PATH_SIZE], controllers[8];
    struct stat status;
    return cgroups->parent_fd >= 0 &&
           fstatat(cgroups->parent_fd, path_of(path, service, ""), &status, 0) == 0 &&
           (status.st_nlink > 2 ||
            attribute_read_at(cgroups->parent_fd, path_of(path, service, "/cgroup.subtree_control"),
                              controllers, sizeof(controllers)) > 0);
}

static bool remove_tree(int parent, const char *name, unsigned depth)
{
    if (unlinkat(parent, name, AT_REMOVEDIR) == 0 || errno == ENOENT)
        return true;
    AUTO_FOLDER struct folder group;
    if (folder_open(&group, parent, name) < 0 || !folders_share_mount(parent, group.fd))
        return false;
    for (const char *entry; depth < DEPTH_MAX && (entry = folder_next(&group));)
        if (group.type == DT_DIR)
            remove_tree(group.fd, entry, depth + 1);
    return unlinkat(parent, name, AT_REMOVEDIR) == 0;
}

bool cgroup_remove(const struct cgroups *cgroups, const char *service)
{
    char path[PATH_SIZE];
    return cgroups->parent_fd < 0 || remove_tree(cgroups->parent_fd, path_of(path, service, ""), 0);
}
