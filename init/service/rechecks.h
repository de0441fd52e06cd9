/*
 * A service whose needs have changed is looked at again in a later turn. So no goal changes in the
 * middle of another's change.
 */
#pragma once

#include "init/service/supervisor.h"

void service_recheck_soon(struct service *service);
/* Before services are freed. Those that remain must be queued again. */
void supervisor_forget_rechecks(struct supervisor *supervisor);
/* After a reload or re-exec: brings the graph up to date, and queues all. */
void supervisor_recheck_all(struct supervisor *supervisor);
/* For a shutdown that is running late: no stop waits for another. */
void supervisor_ignore_order(struct supervisor *supervisor, bool ignores);
