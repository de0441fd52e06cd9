/* Unix sockets with a name in the file system. Failure is -errno. */
#pragma once

#include <sys/socket.h>
#include <sys/types.h>

#include "lib/base.h"

/* A socket at `path`, which is replaced if there. Returns it, close-on-exec, or -errno. */
int socket_bind(const char *path, int type, mode_t mode);
/* What tells the socket at `path` from a later one. 0 if there is none. */
uint32_t socket_file_inode(const char *path);
/* Leaves it if it is not that one any more. */
#define SOCKET_ANY_INODE UINT32_MAX
void socket_file_remove(const char *path, uint32_t inode);
int socket_connect(const char *path);
/* Blocking, for clients. The second gives -ECONNRESET if the stream ends early. */
int socket_send_all(int fd, const void *bytes, size_t length);
int socket_receive_all(int fd, void *bytes, size_t length);

/* Sends one packet and a copy of `passed_fd`, without waiting. */
int socket_send_with_fd(int fd, const void *bytes, size_t length, int passed_fd);

/* Sends a text to a datagram socket, and waits for room in it. */
int socket_send_datagram(const char *path, const char *text);
