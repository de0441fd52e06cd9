#include "init/process/notify_socket.h"

#include <sys/stat.h>

#include "init/process/listen_sockets.h"
#include "lib/security.h"
#include "lib/sockets.h"

#define MESSAGES_A_TURN 16
#define DESCRIPTORS_A_MESSAGE 253
#define REMOVAL_TIMEOUT_NS (200 * MILLISECOND)

static void watch_socket(struct notify_socket *notify)
{
    if (loop_watch(notify->loop, &notify->socket, EPOLLIN) < 0)
        loop_set_timer(notify->loop, &notify->retry, now_ns() + REMOVAL_TIMEOUT_NS);
}

static void on_retry(struct timer *timer)
{
    watch_socket(CONTAINER_OF(timer, struct notify_socket, retry));
}

static void on_removed(struct helper *remover, int result)
{
    (void)result;
    watch_socket(CONTAINER_OF(remover, struct notify_socket, remover));
}

/* To close a passed descriptor can take as long as its sender likes. */
static void remove_in_a_helper(struct notify_socket *notify)
{
    static const struct helper_kind kind = { "init-discard", .on_end = on_removed,
                                             .is_killed_by_a_crash = true };
    loop_watch(notify->loop, &notify->socket, 0);
    pid_t pid = helper_start(&notify->remover, &kind, notify->loop, &notify->socket.fd, 1);
    if (pid < 0)
        loop_set_timer(notify->loop, &notify->retry, now_ns() + REMOVAL_TIMEOUT_NS);
    if (pid != 0) {
        helper_set_deadline(&notify->remover, now_ns() + REMOVAL_TIMEOUT_NS);
        return;
    }
    char
        control[CMSG_SPACE(sizeof(struct ucred)) + CMSG_SPACE(DESCRIPTORS_A_MESSAGE * sizeof(int))];
    (void)recvmsg(notify->socket.fd,
                  &(struct msghdr){ .msg_control = control, .msg_controllen = sizeof(control) },
                  MSG_DONTWAIT);
    helper_exit(&notify->remover, 0);
}

/* Passes the next message on, and leaves it in the socket. Gives its flags, or -1 for none. */
static int peek_at_message(struct notify_socket *notify)
{
    int fd = notify->socket.fd;
    struct ucred sender;
    char text[4 * KIB];
    /* With room for the credentials alone, descriptors show as MSG_CTRUNC. */
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(sender))];
    struct msghdr message = { .msg_iov = &(struct iovec){ text, sizeof(text) - 1 },
                              .msg_iovlen = 1,
                              .msg_control = control,
                              .msg_controllen = sizeof(control) };
    ssize_t length = recvmsg(fd, &message, MSG_DONTWAIT | MSG_PEEK | MSG_CMSG_CLOEXEC);
    if (length < 0)
        return -1;
    const struct cmsghdr *header = length > 0 ? CMSG_FIRSTHDR(&message) : NULL;
    if (header && header->cmsg_type == SCM_CREDENTIALS) {
        memcpy(&sender, CMSG_DATA(header), sizeof(sender));
        text[length] = '\0';
        notify->on_message(notify, &sender, text);
    }
    return message.msg_flags;
}

/* A message is removed only once it is heard, so a crash loses none. Twice does no harm. */
static void on_readable(struct watch *socket)
{
    struct notify_socket *notify = CONTAINER_OF(socket, struct notify_socket, socket);
    for (int i = 0, flags;
         i < MESSAGES_A_TURN && socket->events && (flags = peek_at_message(notify)) >= 0; i++) {
        if (flags & MSG_CTRUNC)
            remove_in_a_helper(notify);
        else
            recv(socket->fd, NULL, 0, MSG_DONTWAIT);
    }
}

static bool set_peek_offset(int fd, int offset)
{
    return setsockopt(fd, SOL_SOCKET, SO_PEEK_OFF, &offset, sizeof(offset)) == 0;
}

void notify_socket_read_all(struct notify_socket *notify)
{
    int fd = notify->socket.fd;
    on_readable(&notify->socket);
    if (!fd || notify->socket.events || !set_peek_offset(fd, 0))
        return;
    for (int i = 0; i < MESSAGES_A_TURN && peek_at_message(notify) >= 0; i++)
        continue;
    set_peek_offset(fd, -1);
}

void notify_socket_resume(struct notify_socket *notify, struct loop *loop,
                          notify_handler *on_message)
{
    *notify = (struct notify_socket){ { notify->socket.fd, .on_ready = on_readable },
                                      loop,
                                      on_message,
                                      .retry.on_expiry = on_retry };
    if (!notify->socket.fd)
        return;
    /* A crash may have left one. */
    set_peek_offset(notify->socket.fd, -1);
    watch_socket(notify);
}

int notify_socket_open(struct notify_socket *notify, struct loop *loop, const char *path,
                       notify_handler *on_message)
{
    if (notify->socket.fd)
        return 0;
    security_label_next_file(NOTIFY_SOCKET_PATH, S_IFSOCK);
    AUTO_CLOSE int fd = socket_bind(path, SOCK_DGRAM, 0666);
    security_label_next_file(NULL, 0);
    if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_PASSCRED, &(int){ 1 }, sizeof(int)) < 0)
        return fd < 0 ? fd : -errno;
    notify->socket.fd = take_fd(&fd);
    notify_socket_resume(notify, loop, on_message);
    return 0;
}

void notify_socket_close(struct notify_socket *notify)
{
    if (!notify->socket.fd)
        return;
    helper_kill(&notify->remover);
    loop_set_timer(notify->loop, &notify->retry, 0);
    loop_watch(notify->loop, &notify->socket, 0);
    listen_socket_unlink(notify->socket.fd, SOCKET_ANY_INODE);
    loop_dispose(notify->loop, notify->socket.fd);
    notify->socket.fd = 0;
}
