/* The one function that changes a service's goal. */
#pragma once

#include "init/service/supervisor.h"

enum service_event {
    /* Requests. */
    SERVICE_START,
    SERVICE_CLASS_START,
    SERVICE_ENABLE,
    SERVICE_STOP,
    SERVICE_RESET,
    SERVICE_RESTART,
    /* News. */
    SERVICE_RECHECK, /* its run has changed, or a service that it needs or that needs it */
    SERVICE_DEADLINE,
    SERVICE_ONRESTART_DONE,
    SERVICE_DEMANDED, /* a client has come */
    SERVICE_CALENDAR, /* its time has */
};

/* Returns -errno if this led to a start that failed. */
int service_handle(struct service *service, enum service_event event);
/* After a re-exec: goes on with what the saved state has put into it. */
void service_resume(struct service *service);
