/* From a definition to a process: resolves all that it names, and hands the plan to spawn. */
#pragma once

#include "init/service/service.h"

#define SOCKET_FOLDER "/dev/socket"

struct launch_request {
    const struct service_def *def;
    struct child *child;     /* is registered on success */
    struct service *service; /* NULL for `exec`, whose arguments are expanded already */
    char *extra_args;
};

/* Returns a pid, or -errno. */
pid_t launch_program(struct init *init, const struct launch_request *request,
                     struct failure *failure);
void launch_remove_sockets(const struct service_def *def);
/* Words a child's report. `def` may be NULL. */
void launch_describe_failure(const struct service_def *def, const struct child *child,
                             struct failure *failure);
