/* A cgroup for each service, wherever cgroup2 is mounted: ainit/service.NAME below init's own. */
#pragma once

#include "init/rc/definition.h"

struct cgroups {
    int parent_fd; /* the folder "ainit", or -1 */
    bool spares_root;
    char *prefix; /* of a service's line in /proc/PID/cgroup */
};

/* Looks for a mount, unless it has one. */
void cgroups_discover(struct cgroups *cgroups);

/*
 * Makes the service's group and applies its limits. `fd` gets the folder,
 * or -1 if there is none.
 */
int cgroup_prepare(struct cgroups *cgroups, const struct service_def *def,
                   const struct property_source *properties, int *fd, struct failure *failure);

bool cgroup_is_populated(const struct cgroups *cgroups, const char *service);
/*
 * Signals the members outside the process group `except`. SIGKILL reaches all,
 * and those they fork.
 */
void cgroup_signal(const struct cgroups *cgroups, const char *service, int number, pid_t except);
/* Of all that has run in its group. Negative if there is none, or the kernel does not tell. */
int64_t cgroup_cpu_time_ns(const struct cgroups *cgroups, const char *service);
/* The name of the service in or below whose group a process is. */
bool cgroup_service_of(const struct cgroups *cgroups, pid_t pid, char *name, size_t size);
/* Whether the service has made groups of its own in it, or prepared it for that. */
bool cgroup_is_subdivided(const struct cgroups *cgroups, const char *service);
/* With all groups below it. Returns whether it is gone. */
bool cgroup_remove(const struct cgroups *cgroups, const char *service);
