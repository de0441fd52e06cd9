#include "init/shutdown/phases.h"

#include <signal.h>

#include "init/action/side_queue.h"
#include "init/backend/members.h"
#include "init/backend/signals.h"
#include "init/service/machine.h"
#include "init/service/rechecks.h"
#include "init/shutdown/process_scan.h"
#include "init/state/own_binary.h"
#include "init/storage/misc.h"
#include "init/storage/unmount.h"
#include "lib/files.h"
#include "lib/process.h"
#include "lib/strings.h"
#include "watchdogd/watchdogd.h"

#define KILL_TIMEOUT_NS SECOND
#define EXTENSION_MAX_NS (15 * 60 * SECOND)
#define STRAY_TIMEOUT_NS (10 * SECOND)
/* The child's own timeout ends first, and it says more. */
#define STORAGE_TIMEOUT_NS (UNMOUNT_TIMEOUT_NS + 5 * SECOND)

static bool at_once(struct shutdown *shutdown)
{
    (void)shutdown;
    return true;
}

static int64_t begin_actions(struct shutdown *shutdown)
{
    struct queue *queue = shutdown->runners->queue;
    struct failure unused;
    char reason[PROPERTY_VALUE_SIZE];
    queue_clear(queue);
    queue->property_triggers = false;
    list_each(runner, &shutdown->runners->main) {
        /* The boot loader has yet to hear of the verdict. */
        if (runner == &shutdown->runners->side_queue.runner)
            continue;
        runner_abandon(runner);
        runner->next_hook = SIZE_MAX;
    }

    COPY(reason, shutdown->request);
    if (shutdown->store->persist.folder)
        store_set(shutdown->store, "persist.sys.boot.reason", reason, &unused);
    vector_each(struct service, service, &shutdown->supervisor->services)
        if (service->def->shutdown_critical && !service->is_removed)
            service_handle(service, SERVICE_START);
    queue_offer(queue, "shutdown");
    return shutdown->timeout_ns;
}

static bool actions_have_run(struct shutdown *shutdown)
{
    return runners_are_idle(shutdown->runners);
}

static void end_actions(struct runners *runners)
{
    list_each(runner, &runners->main)
        if (runner->command)
            log_error("%s:%u: '%s' is cut short: 'on %s' is out of time",
                      runner->command->origin.file, runner->command->origin.line,
                      runner->command->words[0],
                      runner == &runners->main ? "shutdown" : runners->side_queue.event);
    side_queue_abandon(runners);
    runner_abandon(&runners->main);
    queue_clear(runners->queue);
}

static bool is_watchdog_feeder(const struct service *service)
{
    return service_is(service, "watchdogd");
}

static pid_t leader_of(const struct service *service)
{
    return service->run ? service->run->leader.pid : 0;
}

static bool is_spared(const struct shutdown *shutdown, const struct service *service)
{
    return is_watchdog_feeder(service) ||
           (shutdown->phase->spares_critical && service_stops_last(service));
}

static bool is_to_be_ended(pid_t pid, const void *context)
{
    const struct shutdown *shutdown = context;
    const struct service *service = service_owning(shutdown->backend, pid);
    if (service)
        return !is_spared(shutdown, service);
    return shutdown->phase->ends_helpers || (pid != shutdown->store->persist.saver.pid &&
                                             pid != shutdown->backend->outputs->logger.pid);
}

static bool needs_a_term(pid_t pid, const void *context)
{
    struct shutdown *shutdown = (struct shutdown *)context;
    const struct service *service = service_owning(shutdown->backend, pid);
    if (!is_to_be_ended(pid, shutdown))
        return false;
    if (!service || !service->run || !run_sees_to(service->run, pid))
        return true;
    shutdown->owes_a_term |= run_may_leave(service->run, pid);
    return false;
}

static int64_t terminate_processes(struct shutdown *shutdown)
{
    const struct vector *services = &shutdown->supervisor->services;
    end_actions(shutdown->runners);
    shutdown->supervisor->is_out_of_time = false;
    supervisor_ignore_order(shutdown->supervisor, shutdown_is_thermal(shutdown));
    for (size_t i = services->count; i-- > 0;)
        if (!is_spared(shutdown, services->items[i]))
            service_handle(services->items[i], SERVICE_STOP);
    signal_processes(SIGTERM, needs_a_term, shutdown);
    return shutdown->grace_ns;
}

static bool processes_are_gone(struct shutdown *shutdown)
{
    vector_each(struct service, service, &shutdown->supervisor->services)
        if (!service_is_at_rest(service) && !is_spared(shutdown, service))
            return false;
    /* A stray process gets no share of the time that only a slow database was to have. */
    shutdown->phase_allowed_ns =
        MIN(shutdown->phase_allowed_ns,
            now_ns() - shutdown->phase_began_ns + MAX(STRAY_TIMEOUT_NS, shutdown->timeout_ns / 2));
    int number = shutdown->owes_a_term ? SIGTERM : 0;
    shutdown->owes_a_term = false;
    return signal_processes(number, is_to_be_ended, shutdown) == 0;
}

/* A service that asks for more time with EXTEND_TIMEOUT_USEC= gets it, up to a limit. */
static bool services_have_stopped(struct shutdown *shutdown)
{
    vector_each(struct service, service, &shutdown->supervisor->services)
        if (service->run && !is_spared(shutdown, service) && !shutdown_is_thermal(shutdown))
            shutdown->phase_allowed_ns =
                MAX(shutdown->phase_allowed_ns,
                    MIN(service->run->extended_ns - shutdown->phase_began_ns, EXTENSION_MAX_NS));
    return processes_are_gone(shutdown);
}

/* Those whose turn has not come in time all stop now. Each still has its own time for that. */
static int64_t abandon_order(struct shutdown *shutdown)
{
    int64_t allowed_ns = 0;
    vector_each(struct service, service, &shutdown->supervisor->services) {
        const struct run *run = is_spared(shutdown, service) ? NULL : service->run;
        if (run &&
            (run->phase <= PHASE_HELD || (run->phase != PHASE_TERM && run->phase != PHASE_KILL &&
                                          service_has_dependents(service))))
            allowed_ns = MAX(allowed_ns, shutdown->grace_ns);
        else if (run && run->phase == PHASE_TERM && service_has_dependents(service))
            allowed_ns = MAX(allowed_ns, run->deadline_ns - now_ns());
    }
    supervisor_ignore_order(shutdown->supervisor, true);
    return shutdown_is_thermal(shutdown) ? 0 : allowed_ns;
}

static int64_t kill_processes(struct shutdown *shutdown)
{
    shutdown->supervisor->is_out_of_time = true;
    unsigned count = signal_processes(SIGKILL, is_to_be_ended, shutdown);
    if (count > 0)
        log_warning("killed %u processes that outlived their TERM", count);
    return KILL_TIMEOUT_NS;
}

static bool processes_stay_dead(struct shutdown *shutdown)
{
    if (processes_are_gone(shutdown))
        return true;
    signal_processes(SIGKILL, is_to_be_ended, shutdown);
    return false;
}

static void on_helper_end(struct helper *helper, int result)
{
    struct shutdown *shutdown = CONTAINER_OF(helper, struct shutdown, helper);
    (void)result;
    loop_set_timer(shutdown->loop, &shutdown->poll, NEXT_TURN);
}

/* The helper of an earlier phase that ran out of time is left to itself. */
static pid_t start_helper(struct shutdown *shutdown, const char *name)
{
    helper_dismiss(&shutdown->helper);
    shutdown->helper_kind = (struct helper_kind){ name, .on_end = on_helper_end };
    return helper_start(&shutdown->helper, &shutdown->helper_kind, shutdown->loop, NULL, 0);
}

static bool helper_has_ended(struct shutdown *shutdown)
{
    return !shutdown->helper.pid;
}

static int64_t leave_message(struct shutdown *shutdown)
{
    struct property_store *store = shutdown->store;
    struct failure failure;
    if (shutdown->in_container ||
        !misc_has_message_for(store->android_release, &store->source, shutdown->request) ||
        start_helper(shutdown, "init-misc") != 0)
        return shutdown->timeout_ns;
    struct reader reader = { .diagnostics = &(struct diagnostics){ .emit = diagnostics_ignore },
                             .properties = &store->source };
    if (misc_leave_message(store->android_release, &reader, shutdown->request, &failure) < 0)
        log_error("the boot loader gets no message: %s", failure.text);
    helper_exit(&shutdown->helper, 0);
}

static int64_t begin_recording(struct shutdown *shutdown)
{
    if (start_helper(shutdown, "init-record") != 0)
        return shutdown->timeout_ns;
    shutdown->record(shutdown);
    helper_exit(&shutdown->helper, 0);
}

static bool all_is_recorded(struct shutdown *shutdown)
{
    return !persist_is_busy(&shutdown->store->persist) && helper_has_ended(shutdown);
}

static int64_t begin_saving(struct shutdown *shutdown)
{
    outputs_stop_copying(shutdown->backend->outputs);
    return shutdown->timeout_ns;
}

static bool all_is_saved(struct shutdown *shutdown)
{
    return !persist_is_busy(&shutdown->store->persist) && !shutdown->backend->outputs->logger.pid;
}

static pid_t fork_unmounter(struct shutdown *shutdown, enum unmount_scope scope)
{
    (void)!chdir("/");
    pid_t pid = start_helper(shutdown, "init-unmount");
    if (pid != 0)
        return pid;
    unmount_storage(scope);
    helper_exit(&shutdown->helper, 0);
}

static int64_t unmount_served(struct shutdown *shutdown)
{
    bool may_be_served = false;
    vector_each(struct service, service, &shutdown->supervisor->services)
        may_be_served |= !service_is_at_rest(service) && !is_watchdog_feeder(service) &&
                         !service_is(service, "ueventd");
    helper_dismiss(&shutdown->helper);
    if (may_be_served && !shutdown->in_container)
        fork_unmounter(shutdown, UNMOUNT_SERVED);
    return STORAGE_TIMEOUT_NS;
}

static int64_t unmount_all(struct shutdown *shutdown)
{
    helper_dismiss(&shutdown->helper);
    if (!shutdown->in_container && fork_unmounter(shutdown, UNMOUNT_ALL) < 0)
        unmount_in_emergency();
    return STORAGE_TIMEOUT_NS;
}

/* The watchdog stays armed until the new one opens it. */
static int64_t stop_replaced_feeder(struct shutdown *shutdown)
{
    vector_each(struct service, service, &shutdown->supervisor->services) {
        if (!shutdown->old_feeder && leader_of(service) && is_watchdog_feeder(service) &&
            binary_is_replaced(leader_of(service)) && path_exists(service->def->argv[0])) {
            shutdown->old_feeder = service;
            service_handle(service, SERVICE_STOP);
        }
    }
    return KILL_TIMEOUT_NS;
}

static bool replaced_feeder_is_gone(struct shutdown *shutdown)
{
    return !shutdown->old_feeder || service_is_at_rest(shutdown->old_feeder);
}

static int64_t leave_replaced_binary(struct shutdown *shutdown)
{
    struct failure failure;
    if (shutdown->old_feeder)
        service_handle(shutdown->old_feeder, SERVICE_START);
    if (shutdown->in_container || !binary_is_replaced(1))
        return 0;
    AUTO_CLOSE int copy = copy_own_binary();
    if (copy < 0 || shutdown->execute(shutdown, copy, &failure) < 0)
        log_warning("init's binary has been replaced, and cannot be let go of: %s",
                    copy < 0 ? strerror(-copy) : failure.text);
    return 0;
}

/* A reboot that hangs is better reset. But a board that was to stay off must not be. */
static unsigned signal_watchdog_feeders(const struct shutdown *shutdown, int number)
{
    unsigned count = 0;
    vector_each(struct service, service, &shutdown->supervisor->services)
        if (leader_of(service) && is_watchdog_feeder(service) &&
            after_prefix(shutdown->request, "shutdown"))
            count += !number || kill(leader_of(service), number) == 0;
    return count;
}

static int64_t disarm_watchdog(struct shutdown *shutdown)
{
    signal_watchdog_feeders(shutdown, WATCHDOGD_DISARM_SIGNAL);
    return KILL_TIMEOUT_NS;
}

static bool watchdog_is_disarmed(struct shutdown *shutdown)
{
    return signal_watchdog_feeders(shutdown, 0) == 0;
}

const struct phase shutdown_phases[] = {
    { NULL, at_once, .is_resumable = true },
    { begin_actions, actions_have_run, .is_resumable = true },
    { leave_message, helper_has_ended, .writes = "the misc partition" },
    { terminate_processes, services_have_stopped, .spares_critical = true },
    { abandon_order, services_have_stopped, .spares_critical = true },
    { kill_processes, processes_stay_dead, .spares_critical = true },
    { begin_recording, all_is_recorded, .writes = "saving properties" },
    { unmount_served, helper_has_ended, .writes = "the storage that services provide" },
    { terminate_processes, services_have_stopped },
    { abandon_order, services_have_stopped },
    { begin_saving, all_is_saved, .writes = "saving properties and logs" },
    { kill_processes, processes_stay_dead, .ends_helpers = true },
    { stop_replaced_feeder, replaced_feeder_is_gone },
    { leave_replaced_binary, at_once },
    { unmount_all, helper_has_ended, .writes = "the disks" },
    { disarm_watchdog, watchdog_is_disarmed },
    { NULL },
};
