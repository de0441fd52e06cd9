/* Which processes are a service's. */
#pragma once

#include "init/backend/backend.h"

/* The service that any process belongs to, or NULL. No other can make one pass for its own. */
struct service *service_owning(const struct backend *backend, pid_t pid);
/* Whether processes are left in the group of a run, without the one that it is named after. */
bool run_group_lingers(const struct run *run);

/* These are described in init/service/system.h. */
enum relation run_relation(const struct run *run, pid_t pid);
bool run_has_leftovers(const struct run *run, bool escaped);
bool run_drain(struct run *run);
