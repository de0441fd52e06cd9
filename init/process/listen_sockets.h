/* The sockets of `listen` lines. */
#pragma once

#include "init/rc/definition.h"

/* Returns it, bound and listening, or -errno. `inode` gets that of its file, or 0. */
int listen_socket_open(const struct listen_def *def, uint32_t *inode, struct failure *failure);
/* Removes its file, unless another socket has taken its place. Returns whether it is a Unix socket.
 */
bool listen_socket_unlink(int fd, uint32_t inode);
