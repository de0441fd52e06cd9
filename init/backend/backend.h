/* The real system behind the services: the calls of init/service/system.h, and what comes back. */
#pragma once

#include "init/backend/calendar_clock.h"
#include "init/backend/condition_watcher.h"
#include "init/process/launch.h"
#include "init/service/supervisor.h"

struct backend {
    struct supervisor *supervisor;
    struct launcher *launcher;
    struct outputs *outputs;
    struct notify_socket notify; /* the one that all share */
    struct condition_watcher conditions;
    struct calendar_clock calendars;
    bool in_container;
    bool captures_all; /* ro.init.log_services */
};

extern const struct service_system real_system;

/* Once the three pointers are set: connects it to those parts. */
void backend_start(struct backend *backend);

static inline struct backend *backend_of(const struct run *run)
{
    return run->service->supervisor->backend;
}

static inline const struct cgroups *cgroups_of(const struct service *service)
{
    return &service->supervisor->backend->launcher->cgroups;
}
