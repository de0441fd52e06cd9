/* Where a policy may be. A build without SELinux must know too, so as not to ignore one. */
#include "lib/files.h"
#include "lib/security.h"
#include "lib/strings.h"

#define OLDEST_POLICY_VERSION 15
#define NEWEST_POLICY_VERSION 40

static bool find_distribution_policy(char *path, size_t size)
{
    AUTO_BUFFER struct buffer config = { 0 };
    const char *type = NULL;
    if (file_read("/etc/selinux/config", MIB, &config, NULL) < 0)
        return false;
    for (char *rest = config.data, *line; (line = strsep(&rest, "\n"));) {
        if (equal(line = trim(line), "SELINUX=disabled"))
            return false;
        type = after_prefix(line, "SELINUXTYPE=") ?: type;
    }
    for (int version = NEWEST_POLICY_VERSION; type && version >= OLDEST_POLICY_VERSION; version--)
        if (string_format(path, size, "/etc/selinux/%s/policy/policy.%d", type, version) &&
            path_exists(path))
            return true;
    return false;
}

bool security_find_policy(char *path, size_t size)
{
    static const char *const paths[] = { "/sepolicy", "/odm/etc/selinux/precompiled_sepolicy",
                                         "/vendor/etc/selinux/precompiled_sepolicy" };
    struct stat status;
    for (size_t i = 0; i < ARRAY_SIZE(paths); i++)
        if (lstat(paths[i], &status) == 0)
            return string_copy(path, size, paths[i]);
    return find_distribution_policy(path, size);
}
