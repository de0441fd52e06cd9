/* The sockets that init holds for a service, from its start until it is at rest. */
#pragma once

#include "init/service/supervisor.h"

/* Makes those that it holds match its `listen` lines. */
int listeners_open(struct service *service, struct failure *failure);
/* Watches them while a client would start the service, and closes them once none can. */
void listeners_follow_goal(struct service *service);
void listeners_close(struct service *service);
/* The descriptors, in the order of the lines of `def`. */
void listeners_get(const struct service *service, const struct service_def *def,
                   int fds[SERVICE_LISTENS_MAX]);

/* For the saved state: one that is yet to be filled in. NULL without memory. */
struct listener *listener_add(struct service *service);
/* After a re-exec: forgets those whose descriptor is gone. */
void listeners_resume(struct service *service);
