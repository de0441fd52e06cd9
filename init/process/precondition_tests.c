#include "init/process/precondition_tests.h"

#include <fnmatch.h>
#include <glob.h>
#include <linux/netlink.h>
#include <sched.h>
#include <strings.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/statvfs.h>
#include <sys/utsname.h>

#include "lib/files.h"
#include "lib/mounts.h"
#include "lib/strings.h"

#define POWER_SUPPLIES "/sys/class/power_supply"

static bool attribute_is(const char *folder, const char *name, const char *value)
{
    char path[PATH_MAX], text[64];
    return FORMAT(path, "%s/%s", folder, name) && attribute_read(path, text) >= 0 &&
           equal(text, value);
}

/* Only a battery that runs down, with no supply beside it, says that there is none. */
static bool has_ac_power(void)
{
    AUTO_FOLDER struct folder supplies;
    char path[PATH_MAX];
    bool runs_down = false;
    folder_open(&supplies, AT_FDCWD, POWER_SUPPLIES);
    for (const char *name; (name = folder_next(&supplies));) {
        FORMAT(path, POWER_SUPPLIES "/%s", name);
        if (attribute_is(path, "type", "Battery"))
            runs_down |= !attribute_is(path, "scope", "Device") &&
                         attribute_is(path, "status", "Discharging");
        else if (attribute_is(path, "online", "1") || attribute_is(path, "online", "2"))
            return true;
    }
    return !runs_down;
}

static bool is_architecture(const char *machine, const char *name)
{
    static const char *const patterns[][2] = { { "x86_64", "x86-64" },
                                               { "i?86", "x86" },
                                               { "aarch64", "arm64" },
                                               { "arm*l", "arm" },
                                               { "ppc64le", "ppc64-le" } };
    for (size_t i = 0; i < ARRAY_SIZE(patterns); i++)
        if (fnmatch(patterns[i][0], machine, 0) == 0)
            return equal(patterns[i][1], name);
    return equal(machine, name);
}

static bool is_host(const char *host, const char *pattern)
{
    char id[64];
    return fnmatch(pattern, host, FNM_CASEFOLD) == 0 ||
           (attribute_read("/etc/machine-id", id) > 0 && strcasecmp(id, pattern) == 0);
}

/* A name alone also stands for that name with any value. */
static bool is_on_the_command_line(const char *wanted)
{
    static char text[16 * KIB] SPARSE;
    AUTO_BUFFER struct buffer word = { 0 };
    if (attribute_read("/proc/cmdline", text) < 0)
        return false;
    for (const char *at = text; *(at += strspn(at, " \t")); buffer_truncate(&word, 0)) {
        for (char quote = '\0'; *at && (quote || !strchr(" \t", *at)); at++) {
            if (quote ? *at == quote : *at == '"' || *at == '\'')
                quote = (char)(quote ? '\0' : *at);
            else
                buffer_add_char(&word, *at);
        }
        const char *rest = after_prefix(buffer_text(&word), wanted);
        if (rest && (!*rest || (*rest == '=' && !strchr(wanted, '='))))
            return true;
    }
    return false;
}

static bool has_security(const char *name)
{
    if (equal(name, "selinux"))
        return path_exists("/sys/fs/selinux/enforce") && path_exists("/etc/selinux/config");
    if (equal(name, "apparmor"))
        return attribute_is("/sys/module/apparmor/parameters", "enabled", "Y");
    AUTO_CLOSE int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_AUDIT);
    return fd >= 0;
}

static bool compares(const struct precondition *line, int64_t difference)
{
    return line->comparison & (difference < 0 ? IF_LESS : difference > 0 ? IF_GREATER : IF_EQUAL);
}

static int count_cpus(void)
{
    cpu_set_t set;
    return sched_getaffinity(0, sizeof(set), &set) < 0 ? 1 : CPU_COUNT(&set);
}

/* Those that systemd passes over: hidden files, and what editors and package managers leave. */
static bool is_hidden_or_a_backup(const char *name)
{
    return name[0] == '.' || ends_with(name, "~") ||
           IS_ONE_OF(name, "lost+found", "aquota.user", "aquota.group") ||
           (strchr(name, '.') &&
            list_has("rpmnew,rpmsave,rpmorig,dpkg-old,dpkg-new,dpkg-tmp,dpkg-dist,dpkg-bak,"
                     "dpkg-backup,dpkg-remove,ucf-new,ucf-old,ucf-dist,swp,bak,old,new",
                     strrchr(name, '.') + 1));
}

static bool has_an_entry(const char *path)
{
    AUTO_FOLDER struct folder folder;
    folder_open(&folder, AT_FDCWD, path);
    for (const char *name; (name = folder_next(&folder));)
        if (!is_hidden_or_a_backup(name))
            return true;
    return false;
}

static bool has_a_match(const char *pattern)
{
    glob_t found;
    if (glob(pattern, GLOB_NOSORT, NULL, &found) != 0)
        return false;
    bool has_one = false;
    for (size_t i = 0; i < found.gl_pathc; i++)
        has_one |= !ends_with(found.gl_pathv[i], "/.") && !ends_with(found.gl_pathv[i], "/..");
    globfree(&found);
    return has_one;
}

static bool is_a_mount_point(const char *path)
{
    char real_path[PATH_MAX];
    AUTO_MOUNTS struct mount_table table = { 0 };
    return realpath(path, real_path) && mount_table_read(&table) == 0 &&
           mount_at(&table, real_path);
}

static bool path_passes(enum precondition_test test, const char *path)
{
    struct stat status;
    struct statvfs file_system;
    if (test == TEST_PATH_EXISTS_GLOB)
        return has_a_match(path);
    if ((test == TEST_PATH_IS_SYMBOLIC_LINK ? lstat : stat)(path, &status) < 0)
        return false;
    switch (test) {
    case TEST_DIRECTORY_NOT_EMPTY:
        return has_an_entry(path);
    case TEST_FILE_IS_EXECUTABLE:
        return S_ISREG(status.st_mode) && (status.st_mode & 0111);
    case TEST_FILE_NOT_EMPTY:
        return S_ISREG(status.st_mode) && status.st_size > 0;
    case TEST_PATH_IS_DIRECTORY:
        return S_ISDIR(status.st_mode);
    case TEST_PATH_IS_MOUNT_POINT:
        return is_a_mount_point(path);
    case TEST_PATH_IS_READ_WRITE:
        return statvfs(path, &file_system) == 0 && !(file_system.f_flag & ST_RDONLY);
    case TEST_PATH_IS_SYMBOLIC_LINK:
        return S_ISLNK(status.st_mode);
    default:
        return true;
    }
}

static bool passes(const struct precondition *line, bool in_container)
{
    struct utsname system;
    uname(&system);
    switch (line->test) {
    case TEST_AC_POWER:
        return has_ac_power();
    case TEST_ARCHITECTURE:
        return is_architecture(system.machine, line->value);
    case TEST_CAPABILITY:
        return prctl(PR_CAPBSET_READ, (unsigned long)line->number) == 1;
    case TEST_CONTAINER:
        return in_container;
    case TEST_CPUS:
        return compares(line, count_cpus() - line->number);
    case TEST_HOST:
        return is_host(system.nodename, line->value);
    case TEST_KERNEL_COMMAND_LINE:
        return is_on_the_command_line(line->value);
    case TEST_KERNEL_VERSION:
        return line->comparison ? compares(line, strverscmp(system.release, line->value))
                                : fnmatch(line->value, system.release, 0) == 0;
    case TEST_MEMORY:
        return compares(line, (int64_t)sysconf(_SC_PHYS_PAGES) * getpagesize() - line->number);
    case TEST_SECURITY:
        return has_security(line->value);
    default:
        return path_passes(line->test, line->value);
    }
}

static int find_false(const struct service_def *def, bool among_assertions, bool in_container)
{
    int index = -1, first_alternative = -1;
    bool has_a_true_alternative = false;
    list_each(line, def->preconditions) {
        index++;
        if (line->is_assertion != among_assertions)
            continue;
        bool holds = passes(line, in_container) != line->is_negated;
        if (!line->is_alternative && !holds)
            return index;
        if (line->is_alternative && first_alternative < 0)
            first_alternative = index;
        has_a_true_alternative |= line->is_alternative && holds;
    }
    return has_a_true_alternative ? -1 : first_alternative;
}

int preconditions_find_false(const struct service_def *def, bool in_container)
{
    int index = find_false(def, false, in_container);
    return index < 0 ? find_false(def, true, in_container) : index;
}
