#include "property/link_files.h"

#include <net/if.h>
#include <stdio.h>
#include <sys/stat.h>

#include "lib/strings.h"

#define PATH_SIZE (sizeof(LINK_FILES_FOLDER "/" LINK_PROPERTY_PREFIX) + IF_NAMESIZE)
#define DRAFT_PATH LINK_FILES_FOLDER ".new"

bool link_file_can_hold(const char *name)
{
    const char *interface = after_prefix(name, LINK_PROPERTY_PREFIX);
    return interface && strlen(interface) < IF_NAMESIZE && !strchr(interface, '/');
}

const char *link_file_read(const char *name, char value[PROPERTY_VALUE_SIZE])
{
    char path[PATH_SIZE];
    if (!link_file_can_hold(name))
        return NULL;
    int saved_errno = errno;
    JOIN(path, LINK_FILES_FOLDER "/", name);
    ssize_t length = readlink(path, value, PROPERTY_VALUE_SIZE - 1);
    errno = saved_errno;
    value[MAX(length, 0)] = '\0';
    return length < 0 ? NULL : value;
}

int link_file_write(const char *name, const char *value)
{
    char path[PATH_SIZE];
    JOIN(path, LINK_FILES_FOLDER "/", name);
    if (!*value)
        return unlink(path) < 0 && errno != ENOENT ? -errno : 0;
    if (mkdir(LINK_FILES_FOLDER, 0755) == 0)
        chmod(LINK_FILES_FOLDER, 0755);
    unlink(DRAFT_PATH);
    return or_errno(symlink(value, DRAFT_PATH)) ?: or_errno(rename(DRAFT_PATH, path));
}
