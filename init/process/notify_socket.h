/* A socket of the sd_notify protocol. */
#pragma once

#include <sys/socket.h>

#include "lib/helper.h"

/* Guardians report here, and so do services that an earlier release has started. */
#define NOTIFY_SOCKET_PATH "/dev/socket/notify"

struct notify_socket;

typedef void notify_handler(struct notify_socket *notify, const struct ucred *sender, char *text);

struct notify_socket {
    struct watch socket; /* 0 is no descriptor */
    struct loop *loop;
    notify_handler *on_message;
    /* Takes a message with descriptors off the socket, which is not read meanwhile. */
    struct helper remover;
    struct timer retry;
};

/* Does nothing if it is open already. */
int notify_socket_open(struct notify_socket *notify, struct loop *loop, const char *path,
                       notify_handler *on_message);
/* Listens on the descriptor that is in it, if there is one. */
void notify_socket_resume(struct notify_socket *notify, struct loop *loop,
                          notify_handler *on_message);
/* Hears all that is waiting, even behind a message whose descriptors are yet to be closed. */
void notify_socket_read_all(struct notify_socket *notify);
/* Also removes its file. */
void notify_socket_close(struct notify_socket *notify);
