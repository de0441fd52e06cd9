/*
 * The kernel passes an unmount on to a sandbox only if nothing is mounted inside the sandbox's
 * copy. Otherwise it reports success and leaves the file system live. So a sandbox that mounts
 * something inside a disk keeps that disk busy, and `umount` fails until its process has exited.
 *
 * The new process sends a descriptor of each such mount to a socket that init holds and never
 * reads. That way PID 1 opens no path, and the service has no descriptor that leads out of its
 * sandbox.
 */
#pragma once

#include "lib/loop.h"
#include "lib/mounts.h"

struct held_mounts {
    int socket_fd;
    int outer_root_fd; /* "/" in init's mount namespace */
};

/* In the child: call it for each path, free of links, that is about to become a mount point. */
int held_mounts_add(const struct held_mounts *held, const char *mount_point);
/* In the child: holds what is mounted below a private mount, as no unmount is passed on there. */
int held_mounts_add_unreached(const struct held_mounts *held, const struct mount_table *outer);
/* In init: closes its end of the socket, unless that is 0. */
void held_mounts_release(struct loop *loop, int *fd);
