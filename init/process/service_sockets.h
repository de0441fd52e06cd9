/* The sockets that init makes for a service. */
#pragma once

#include "init/rc/definition.h"

#define SOCKET_FOLDER "/dev/socket"

/*
 * `fd` gets the socket, or -1 if the service has to go without it, which is logged. `label` is the
 * service's own, or NULL.
 */
int service_socket_open(const struct service_def *def, const struct socket_def *socket,
                        const char *label, int *fd, uint32_t *inode, struct failure *failure);
/* `inodes` has what service_socket_open gave for each. It may be NULL. */
void service_sockets_remove(const struct service_def *def, const uint32_t *inodes);
