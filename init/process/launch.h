/* From a definition to a process: resolves all that it names, and hands the setup to spawn. */
#pragma once

#include <limits.h>

#include "init/process/cgroups.h"
#include "init/process/mount_namespaces.h"
#include "init/process/spawn.h"
#include "lib/loop.h"

struct launcher {
    struct loop *loop;
    const struct property_source *properties;
    struct vector *exports; /* NAME=value, for every child */
    struct children children;
    struct spawner spawner;
    struct cgroups cgroups;
    struct mount_namespaces namespaces;
    bool has_own_groups; /* init is in supplementary groups, which no child is to keep */
    int kallsyms_fd;     /* opened before its addresses were hidden, or -1 */
};

struct launch_request {
    const struct service_def *def;
    struct child *child; /* is registered on success */
    child_exit_handler *on_exit;
    bool is_exec; /* of `exec`: it has no cgroup, and its arguments are expanded already */
    char *extra_args;
    const char *notify_socket;   /* or NULL */
    const char *guardian_socket; /* the same, for a guardian in front of it */
    bool sigstop, joins_cgroup_itself;
    bool *is_tied;           /* see mount_namespaces.h; NULL for an exec */
    const int *listen_fds;   /* one for each `listen` line */
    uint32_t *socket_inodes; /* gets one for each `socket` line; may be NULL */
    int ready_fd;            /* for a `ready_fd` line. The launcher closes it. */

    /* To run in place of the service's own, with the same identity and surroundings. */
    const struct program_def *program;
    pid_t main_pid;

    /* For its standard output and error, in place of any console. The launcher closes it. */
    bool has_output, owns_output;
    int output_fd;
};

/* Returns a pid, or -errno. */
pid_t launch_program(struct launcher *launcher, const struct launch_request *request,
                     struct failure *failure);

/* For a service with `console`. */
const char *console_path(const struct service_def *def, const struct property_source *properties,
                         char path[PATH_MAX]);
