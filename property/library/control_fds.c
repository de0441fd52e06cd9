/* A variable can outlive its descriptor, so each is checked against what it claims to be. */
#include "public.h"

#include <limits.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include "lib/strings.h"

static int announced_fd(const char *prefix, const char *name)
{
    char variable[PATH_MAX];
    int fd;
    if (!name || !FORMAT(variable, "%s%s", prefix, name))
        return -1;
    make_identifier(variable);
    return parse_int(getenv(variable) ?: "", 0, INT_MAX, &fd) ? fd : -1;
}

int android_get_control_socket(const char *name)
{
    struct sockaddr_un address = { 0 };
    socklen_t size = sizeof(address) - 1;
    int fd = announced_fd(ANDROID_SOCKET_ENV_PREFIX, name);
    if (fd < 0 || getsockname(fd, (struct sockaddr *)&address, &size) < 0 ||
        address.sun_family != AF_UNIX)
        return -1;
    const char *bound_name = after_prefix(address.sun_path, ANDROID_SOCKET_DIR "/");
    return bound_name && equal(bound_name, name) ? fd : -1;
}

int android_get_control_file(const char *path)
{
    struct stat passed, named;
    int fd = announced_fd(ANDROID_FILE_ENV_PREFIX, path);
    if (fd < 0 || fstat(fd, &passed) < 0)
        return -1;
    /* A service is often passed a file precisely because it may not reach it by name. */
    if (stat(path, &named) < 0)
        return errno == EACCES ? fd : -1;
    return passed.st_dev == named.st_dev && passed.st_ino == named.st_ino ? fd : -1;
}
