/* The properties that show a service: init.svc.NAME and its kin. */
#pragma once

#include "init/service/supervisor.h"

/* Sets those that have changed. */
void service_show(struct service *service);
/* After a re-exec: learns what they say, as a crash may have come before they were set. */
void service_read_shown(struct service *service);
