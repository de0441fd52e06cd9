/*
 * The sockets of sd_notify, and whose messages count. Each run has a socket of its own, so that a
 * message can be placed even if its sender has exited before init reads it.
 */
#pragma once

#include <sys/un.h>

#include "init/backend/backend.h"

#define NOTIFY_PATH_SIZE sizeof(((struct sockaddr_un *)NULL)->sun_path)

/* Opens the shared socket, and the run's own if it takes messages. `path` is for NOTIFY_SOCKET. */
int notifications_open(struct run *run, char path[NOTIFY_PATH_SIZE], struct failure *failure);
/* After a re-exec. */
void notifications_resume(struct backend *backend, int fd);
void notifications_resume_run(struct run *run);
/* What a process has said counts before its exit. For `before_exit` in struct children. */
void notifications_read_before_exit(struct children *children, struct child *child);
