#include "init/process/service_sockets.h"

#include <sys/socket.h>
#include <sys/stat.h>

#include "lib/files.h"
#include "lib/ids.h"
#include "lib/log.h"
#include "lib/security.h"
#include "lib/sockets.h"
#include "lib/strings.h"

#define BACKLOG 4096
#define PATH_SIZE 128

static const char *path_of(const struct socket_def *socket, char path[PATH_SIZE])
{
    string_format(path, PATH_SIZE, SOCKET_FOLDER "/%s", socket->name);
    return path;
}

static int make_socket(const struct socket_def *socket, const char *path, const char *label,
                       uid_t uid, gid_t gid, bool listens)
{
    const struct socket_kind *kind = &socket->kind;
    if (strchr(socket->name, '/'))
        make_parents(path, 0755);
    security_label_next_file(path, S_IFSOCK);
    int error = security_label_next_socket(label);
    AUTO_CLOSE int fd = error < 0 ? error : socket_bind(path, kind->type, socket->mode);
    security_label_next_socket(NULL);
    security_label_next_file(NULL, 0);
    if (fd < 0)
        return fd;
    if (lchown(path, uid, gid) < 0 ||
        (kind->passcred && setsockopt(fd, SOL_SOCKET, SO_PASSCRED, &(int){ 1 }, sizeof(int)) < 0) ||
        ((kind->listen || listens) && kind->type != SOCK_DGRAM && listen(fd, BACKLOG) < 0))
        return -errno;
    return take_fd(&fd);
}

int service_socket_open(const struct service_def *def, const struct socket_def *socket,
                        const char *label, int *fd, uint32_t *inode, struct failure *failure)
{
    char path[PATH_SIZE];
    uid_t uid = 0;
    gid_t gid = 0;
    int error = socket->user ? ids_find_user(NULL, socket->user, &uid, failure) : 0;
    if (error == 0 && socket->group)
        error = ids_find_group(NULL, socket->group, &gid, failure);
    if (error < 0)
        return error;
    if (socket->label && security_is_active() && security_lacks_label(socket->label))
        return fail(failure, "the SELinux policy has no label %s", socket->label);

    int made =
        make_socket(socket, path_of(socket, path), socket->label ?: label, uid, gid, def->notify);
    *fd = MAX(made, -1);
    *inode = made >= 0 ? socket_file_inode(path) : 0;
    if (error_is_transient(made))
        return fail_with(failure, made, "cannot make the socket %s", path);
    if (made < 0)
        log_error("service '%s' goes without the socket %s: %s", def->name, path, strerror(-made));
    return 0;
}

void service_sockets_remove(const struct service_def *def, const uint32_t *inodes)
{
    char path[PATH_SIZE];
    list_each(socket, def->sockets)
        socket_file_remove(path_of(socket, path), inodes ? *inodes++ : 0);
}
