#include "init/process/listen_sockets.h"

#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include "lib/files.h"
#include "lib/ids.h"
#include "lib/mounts.h"
#include "lib/security.h"
#include "lib/sockets.h"

#define BACKLOG 4096

static int set_flag(int fd, int level, int name, int value)
{
    return or_errno(setsockopt(fd, level, name, &value, sizeof(value)));
}

static int bind_internet(const struct listen_def *def, int family)
{
    struct sockaddr_in four = { AF_INET, htons(def->port) };
    struct sockaddr_in6 six = { AF_INET6, htons(def->port) };
    memcpy(&four.sin_addr, def->host, sizeof(four.sin_addr));
    memcpy(&six.sin6_addr, def->host, sizeof(six.sin6_addr));
    AUTO_CLOSE int fd = socket(family, def->type | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -errno;
    if (def->type == SOCK_STREAM)
        set_flag(fd, SOL_SOCKET, SO_REUSEADDR, 1);
    if (family == AF_INET6)
        set_flag(fd, IPPROTO_IPV6, IPV6_V6ONLY, def->family == AF_INET6);
    /* The address may be given to an interface later. */
    set_flag(fd, IPPROTO_IP, IP_FREEBIND, 1);
    int result = family == AF_INET ? bind(fd, (struct sockaddr *)&four, sizeof(four))
                                   : bind(fd, (struct sockaddr *)&six, sizeof(six));
    return result < 0 ? -errno : take_fd(&fd);
}

static int bind_abstract(const struct listen_def *def)
{
    struct sockaddr_un address = { AF_UNIX };
    size_t length = strlen(def->address);
    memcpy(address.sun_path + 1, def->address + 1, length - 1);
    AUTO_CLOSE int fd = socket(AF_UNIX, def->type | SOCK_CLOEXEC, 0);
    return fd < 0 || bind(fd, (struct sockaddr *)&address,
                          (socklen_t)(offsetof(struct sockaddr_un, sun_path) + length)) < 0
               ? -errno
               : take_fd(&fd);
}

static int bind_file(const struct listen_def *def, uid_t uid, gid_t gid)
{
    struct stat status;
    if (path_is_served(def->address))
        return -EREMOTE;
    if (lstat(def->address, &status) == 0 && !S_ISSOCK(status.st_mode))
        return -EEXIST;
    make_parents(def->address, def->folder_mode);
    security_label_next_file(def->address, S_IFSOCK);
    AUTO_CLOSE int fd = socket_bind(def->address, def->type, def->mode);
    security_label_next_file(NULL, 0);
    return fd < 0 ? fd : lchown(def->address, uid, gid) < 0 ? -errno : take_fd(&fd);
}

static int bind_any(const struct listen_def *def, uid_t uid, gid_t gid)
{
    if (def->family == AF_UNIX)
        return def->address[0] == '@' ? bind_abstract(def) : bind_file(def, uid, gid);
    int fd = bind_internet(def, def->family ?: AF_INET6);
    return fd == -EAFNOSUPPORT && !def->family ? bind_internet(def, AF_INET) : fd;
}

int listen_socket_open(const struct listen_def *def, uint32_t *inode, struct failure *failure)
{
    uid_t uid = 0;
    gid_t gid = 0;
    int error = def->user ? ids_find_user(NULL, def->user, &uid, failure) : 0;
    if (error == 0 && def->group)
        error = ids_find_group(NULL, def->group, &gid, failure);
    if (error < 0)
        return error;
    AUTO_CLOSE int fd = bind_any(def, uid, gid);
    *inode = fd >= 0 && def->address[0] == '/' ? socket_file_inode(def->address) : 0;
    error = fd < 0 ? fd : def->passcred ? set_flag(fd, SOL_SOCKET, SO_PASSCRED, 1) : 0;
    if (error == 0 && def->type != SOCK_DGRAM)
        error = or_errno(listen(fd, BACKLOG));
    return error < 0 ? fail_with(failure, error, "cannot listen at %s", def->address)
                     : take_fd(&fd);
}

bool listen_socket_unlink(int fd, uint32_t inode)
{
    struct sockaddr_un address = { 0 };
    if (getsockname(fd, (struct sockaddr *)&address, &(socklen_t){ sizeof(address) - 1 }) < 0 ||
        address.sun_family != AF_UNIX)
        return false;
    if (address.sun_path[0] && !path_is_served(address.sun_path))
        socket_file_remove(address.sun_path, inode);
    return true;
}
