/* A cgroup for each service, wherever cgroup2 is mounted: ainit/service.NAME below init's own. */
#pragma once

#include "init/rc/config.h"

struct cgroups {
    int parent_fd; /* the folder "ainit", or -1 */
    bool spares_root;
};

/* Looks for a mount, unless it has one. */
void cgroups_discover(struct cgroups *cgroups);

/* Makes the service's group and applies its limits. `fd` gets the folder, or -1 if there is none.
 */
int cgroup_prepare(struct cgroups *cgroups, const struct service_def *def,
                   const struct property_source *properties, int *fd, struct failure *failure);

bool cgroup_is_populated(const struct cgroups *cgroups, const char *service);
/* Signals the members outside the process group `except`. SIGKILL reaches all, and those they fork.
 */
void cgroup_signal(const struct cgroups *cgroups, const char *service, int number, pid_t except);
void cgroup_each_process(const struct cgroups *cgroups, const char *service,
                         void (*visit)(pid_t pid, void *context), void *context);
/* Returns whether it is gone. */
bool cgroup_remove(const struct cgroups *cgroups, const char *service);
