/* Children that wait until a daemon shows that it is ready, and then exit with 0. */
#pragma once

#include "init/rc/definition.h"

/* Each returns a pid, or -errno. The first leaves the line in the pipe, so it can be run again. */
pid_t ready_watcher_for_line(int pipe);
/* On the system bus, as the service would find it. */
pid_t ready_watcher_for_bus_name(const struct service_def *def, const struct vector *exports);
