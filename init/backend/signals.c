#include "init/backend/signals.h"

#include <sched.h>
#include <signal.h>

#include "init/backend/members.h"
#include "init/process/guardian.h"

/* Whether its first process passes a TERM on to all the others. */
static bool has_reaper(const struct run *run)
{
    return (run->def->namespaces & CLONE_NEWPID) && !run->def->console;
}

/* Else a shutdown's scan of all processes reaches those outside its group. */
static bool stops_in_its_own_way(const struct run *run)
{
    const struct service_def *def = run->def;
    return service_has_dependents(run->service) || def->kill_mode == KILL_MIXED ||
           def->stop_signal != SIGTERM || def->programs[PROGRAM_TO_STOP];
}

bool run_sees_to(const struct run *run, pid_t pid)
{
    pid_t group = getpgid(pid);
    if (stops_in_its_own_way(run) || (run->side.pid && group == run->side.pid))
        return true;
    if (pid == run->leader.pid || pid == run->main_pid)
        return true;
    return run->def->kill_mode != KILL_MAIN && run->leader.pid &&
           (run->is_guarded || has_reaper(run) || group == run->group);
}

bool run_may_leave(const struct run *run, pid_t pid)
{
    bool has_cgroup = cgroups_of(run->service)->parent_fd >= 0;
    if (pid == run->leader.pid || !stops_in_its_own_way(run))
        return false;
    return run->def->kill_mode == KILL_MAIN ||
           (!has_cgroup && !run->is_guarded && !has_reaper(run) && getpgid(pid) != run->group);
}

static bool tell_guardian(const struct run *run, int request)
{
    return sigqueue(run->leader.pid, GUARDIAN_REQUEST, (union sigval){ request }) == 0;
}

/* The pid of another's child may have been given out anew. */
static pid_t main_to_signal(const struct run *run)
{
    bool is_sure =
        run->main_pid && !run->is_guarded &&
        (!run->leader.pid || service_owning(backend_of(run), run->main_pid) == run->service);
    return is_sure ? run->main_pid : run->leader.pid;
}

static void signal_main(const struct run *run, int number, int guardian_flags)
{
    pid_t pid = main_to_signal(run);
    if (!pid)
        return;
    if (run->is_guarded) {
        if (run_is_stuck(run) || !tell_guardian(run, number | guardian_flags))
            signal_group(pid, number);
    } else if (run->def->namespaces & CLONE_NEWPID) {
        sigqueue(pid, number, (union sigval){ 0 });
    } else {
        kill(pid, number);
    }
}

/* `skips_successor`: the cgroup's signal reaches a main process outside the run's group. */
static void signal_for_a_stop(const struct run *run, int number, bool reaches_all,
                              bool skips_successor)
{
    pid_t main_pid = main_to_signal(run);
    if (!reaches_all || (run->is_guarded && run->leader.pid)) {
        signal_main(run, number, GUARDIAN_STOPS | (reaches_all ? GUARDIAN_TO_ALL : 0));
        return;
    }
    if (run->group && run->leader.pid == run->group)
        signal_group(run->group, number);
    else if (run_group_lingers(run))
        kill(-run->group, number);
    if (main_pid && main_pid != run->group && getpgid(main_pid) != run->group && !skips_successor)
        signal_group(main_pid, number);
}

static void stop(const struct run *run, bool is_kill)
{
    const struct service_def *def = run->def;
    const struct cgroups *cgroups = cgroups_of(run->service);
    bool closing = run->service->supervisor->closing;
    bool reaches_all = def->kill_mode == KILL_ALL || (is_kill && def->kill_mode == KILL_MIXED);
    bool is_passed_on = run->leader.pid && (run->is_guarded || has_reaper(run));
    bool uses_cgroup = !is_kill && reaches_all && !is_passed_on && cgroups->parent_fd >= 0 &&
                       (!closing || stops_in_its_own_way(run));
    signal_for_a_stop(run, is_kill ? SIGKILL : def->stop_signal, reaches_all, uses_cgroup);
    /* An interactive shell acts only on a hang-up, and a stopped process on nothing. */
    if (!is_kill && def->console && closing)
        signal_for_a_stop(run, SIGHUP, reaches_all, false);
    if (!is_kill)
        signal_for_a_stop(run, SIGCONT, reaches_all, false);
    if (uses_cgroup)
        cgroup_signal(cgroups, def->name, def->stop_signal, run->group ?: run->side.pid);
}

void run_signal(const struct run *run, enum signal_kind kind, int number)
{
    if (kind == SIGNAL_STOP)
        stop(run, number == SIGKILL);
    else if (kind == SIGNAL_MAIN)
        signal_main(run, number, 0);
    else if (run->leader.pid)
        tell_guardian(run, (int)((unsigned)number << GUARDIAN_PID_SHIFT));
}
