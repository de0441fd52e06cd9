#include "init/backend/members.h"

#include <signal.h>

#include "lib/process.h"

#define ANCESTORS_MAX 32
#define FORK_HINT_PIDS 16

static struct service *service_led_by(const struct backend *backend, pid_t pid)
{
    struct child *child = children_find(&backend->launcher->children, pid);
    const struct run *run = child ? run_of_child(child) : NULL;
    return run ? run->service : NULL;
}

struct service *service_owning(const struct backend *backend, pid_t pid)
{
    char name[SERVICE_NAME_MAX + 1];
    struct process_facts facts = { .parent = pid };
    for (int i = 0; i < ANCESTORS_MAX && facts.parent > 1; i++) {
        /* A group can be joined, a session cannot. But 0.1.0 has left its services in init's. */
        pid_t session = process_session_of(facts.parent);
        struct service *service =
            service_led_by(backend, facts.parent)
                ?: service_led_by(backend, session > 1 ? session : getpgid(facts.parent));
        if (service)
            return service;
        if (!process_inspect(facts.parent, &facts))
            break;
    }
    /* An orphan in a session of its own is known only by its cgroup. */
    return cgroup_service_of(&backend->launcher->cgroups, pid, name, sizeof(name))
               ? map_get(&backend->supervisor->by_name, name)
               : NULL;
}

/* Without cgroups, an orphan of the run's own user passes for one of the run's. */
static bool may_be_its_orphan(const struct run *run, pid_t pid)
{
    struct process_facts facts, main;
    return cgroups_of(run->service)->parent_fd < 0 && process_inspect(pid, &facts) &&
           process_inspect(run_main_pid(run), &main) && facts.uid == main.uid &&
           (process_session_of(pid) == run->group ||
            (facts.parent == 1 && !children_find(&backend_of(run)->launcher->children, pid) &&
             process_session_of(pid) > 1));
}

enum relation run_relation(const struct run *run, pid_t pid)
{
    struct process_facts facts;
    bool is_known = pid == run->main_pid || pid == run->leader.pid || pid == run->side.pid;
    const struct service *owner = is_known ? NULL : service_owning(backend_of(run), pid);
    if (!is_known && (owner ? owner != run->service : !may_be_its_orphan(run, pid)))
        return RELATION_NONE;
    if (process_is_our_child(pid))
        return RELATION_CHILD;
    return process_inspect(pid, &facts) && facts.is_alive ? RELATION_MEMBER : RELATION_NONE;
}

/* The first leader's pid is not handed out again while its group has members, and may be after. */
bool run_group_lingers(const struct run *run)
{
    pid_t pid = run->group;
    /* Not by signal 0, which Android's policy forbids. This call's results are all positive. */
    if (pid <= 1 || raw_syscall(SYS_getpriority, PRIO_PGRP, pid) <= 0)
        return false;
    /* That process is still there if it has handed over to a successor. */
    return raw_syscall(SYS_getpriority, PRIO_PROCESS, pid) < 0 ||
           (run->has_handed_over && process_is_our_child(pid) &&
            !children_find(&backend_of(run)->launcher->children, pid));
}

bool run_has_leftovers(const struct run *run, bool escaped)
{
    const struct cgroups *cgroups = cgroups_of(run->service);
    if (!escaped && run_group_lingers(run))
        return true;
    if (!escaped || cgroups->parent_fd >= 0)
        return cgroup_is_populated(cgroups, run->def->name);
    /* This is only for a hint, so it can go by orphans with the next few pids. */
    for (pid_t pid = run->group + 1; pid <= run->group + FORK_HINT_PIDS; pid++)
        if (process_is_our_child(pid) && process_session_of(pid) > 1 &&
            !children_find(&backend_of(run)->launcher->children, pid))
            return true;
    return false;
}

bool run_drain(struct run *run)
{
    const struct cgroups *cgroups = cgroups_of(run->service);
    bool kills = run->def->kill_mode != KILL_MAIN;
    if (kills && run_group_lingers(run))
        kill(-run->group, SIGKILL);
    if (!kills || !cgroup_is_populated(cgroups, run->def->name))
        return output_has_settled(&run->output);
    cgroup_signal(cgroups, run->def->name, SIGKILL, 0);
    run->service->needs_new_cgroup = true;
    return false;
}
