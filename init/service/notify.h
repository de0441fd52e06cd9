/* The sd_notify protocol: READY=1, STATUS= and WATCHDOG=1. */
#pragma once

#define NOTIFY_SOCKET_PATH "/dev/socket/notify"

struct init;

/* Listens on `fd`, or if that is -1 on a new socket. Does nothing if it listens already. */
int notify_listen(struct init *init, int fd);
