#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include "lib/sockets.h"

static int make_address(const char *path, struct sockaddr_un *address)
{
    size_t size = strlen(path) + 1;
    if (size > sizeof(address->sun_path))
        return -ENAMETOOLONG;
    *address = (struct sockaddr_un){ .sun_family = AF_UNIX };
    memcpy(address->sun_path, path, size);
    return 0;
}

int socket_bind(const char *path, int type, mode_t mode)
{
    struct sockaddr_un address;
    if (make_address(path, &address) < 0)
        return -ENAMETOOLONG;
    AUTO_CLOSE int fd = socket(AF_UNIX, type | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -errno;
    unlink(path);
    /* The file is born with its mode, so there is no moment in which it is too open. */
    mode_t old_mask = umask(~mode & 0777);
    int error = or_errno(bind(fd, (struct sockaddr *)&address, sizeof(address)));
    umask(old_mask);
    return error < 0 ? error : take_fd(&fd);
}

uint32_t socket_file_inode(const char *path)
{
    struct stat status;
    return lstat(path, &status) == 0 && S_ISSOCK(status.st_mode) ? (uint32_t)status.st_ino : 0;
}

void socket_file_remove(const char *path, uint32_t inode)
{
    uint32_t present = socket_file_inode(path);
    if (present && (inode == SOCKET_ANY_INODE || present == inode))
        unlink(path);
}

int socket_connect(const char *path)
{
    struct sockaddr_un address;
    if (make_address(path, &address) < 0)
        return -ENAMETOOLONG;
    AUTO_CLOSE int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -errno;
    while (connect(fd, (struct sockaddr *)&address, sizeof(address)) < 0)
        if (errno != EINTR)
            return -errno;
    return take_fd(&fd);
}

int socket_send_all(int fd, const void *bytes, size_t length)
{
    for (size_t done = 0; done < length;) {
        ssize_t count = send(fd, (const char *)bytes + done, length - done, MSG_NOSIGNAL);
        if (count >= 0)
            done += (size_t)count;
        else if (errno != EINTR)
            return -errno;
    }
    return 0;
}

int socket_receive_all(int fd, void *bytes, size_t length)
{
    for (size_t done = 0; done < length;) {
        ssize_t count = recv(fd, (char *)bytes + done, length - done, 0);
        if (count > 0)
            done += (size_t)count;
        else if (count == 0 || errno != EINTR)
            return count == 0 ? -ECONNRESET : -errno;
    }
    return 0;
}

int socket_send_with_fd(int fd, const void *bytes, size_t length, int passed_fd)
{
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))] = { 0 };
    struct msghdr message = { .msg_iov = &(struct iovec){ (void *)bytes, length },
                              .msg_iovlen = 1,
                              .msg_control = control,
                              .msg_controllen = sizeof(control) };
    struct cmsghdr *header = CMSG_FIRSTHDR(&message);
    header->cmsg_len = CMSG_LEN(sizeof(int));
    header->cmsg_level = SOL_SOCKET;
    header->cmsg_type = SCM_RIGHTS;
    memcpy(CMSG_DATA(header), &passed_fd, sizeof(int));
    return sendmsg(fd, &message, MSG_DONTWAIT | MSG_NOSIGNAL) < 0 ? -errno : 0;
}

int socket_send_datagram(const char *path, const char *text)
{
    struct sockaddr_un address;
    if (make_address(path, &address) < 0)
        return -ENAMETOOLONG;
    AUTO_CLOSE int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    return fd < 0 || sendto(fd, text, strlen(text), MSG_NOSIGNAL, (struct sockaddr *)&address,
                            sizeof(address)) < 0
               ? -errno
               : 0;
}
