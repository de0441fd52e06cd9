#include "init/shutdown/phases.h"

#include <signal.h>

#include "init/action/bypass.h"
#include "init/service/machine.h"
#include "init/service/reviews.h"
#include "init/service/signalling.h"
#include "init/shutdown/process_scan.h"
#include "init/state/own_binary.h"
#include "init/storage/misc.h"
#include "init/storage/unmount.h"
#include "lib/files.h"
#include "lib/process.h"
#include "lib/strings.h"
#include "watchdogd/watchdogd.h"

#define KILL_PATIENCE_NS SECOND
#define STRAY_PATIENCE_NS (10 * SECOND)
/* The child's own patience ends first, and it says more. */
#define STORAGE_PATIENCE_NS (UNMOUNT_PATIENCE_NS + 5 * SECOND)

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
        if (runner == &shutdown->runners->bypass.runner)
            continue;
        runner_abandon(runner);
        runner->next_hook = SIZE_MAX;
    }

    COPY(reason, shutdown->request);
    if (shutdown->store->persist.folder)
        store_set(shutdown->store, "persist.sys.boot.reason", reason, &unused);
    vector_each(struct service, service, &shutdown->supervisor->services)
        if (service->def->shutdown_critical)
            service_handle(shutdown->supervisor, service, SERVICE_START);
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
                      runner == &runners->main ? "shutdown" : runners->bypass.event);
    bypass_abandon(runners);
    runner_abandon(&runners->main);
    queue_clear(runners->queue);
}

static bool is_watchdog_feeder(const struct service *service)
{
    return service_is(service, "watchdogd");
}

static bool is_spared(const struct shutdown *shutdown, const struct service *service)
{
    return is_watchdog_feeder(service) ||
           (shutdown->phase->spares_critical && service_stops_last(service));
}

static bool is_to_be_ended(pid_t pid, const void *context)
{
    const struct shutdown *shutdown = context;
    const struct service *service = service_owning(shutdown->keeper, pid);
    if (service)
        return !is_spared(shutdown, service);
    return shutdown->phase->ends_helpers || (pid != shutdown->store->persist.saver_pid &&
                                             pid != shutdown->keeper->outputs->logger_pid);
}

static bool needs_a_term(pid_t pid, const void *context)
{
    struct shutdown *shutdown = (struct shutdown *)context;
    const struct service *service = service_owning(shutdown->keeper, pid);
    if (!is_to_be_ended(pid, shutdown))
        return false;
    if (!service || !service_has_processes(service) || !service_sees_to(service, pid))
        return true;
    shutdown->owes_a_term |= service_may_leave(service, pid);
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
            service_handle(shutdown->supervisor, services->items[i], SERVICE_STOP);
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
            now_ns() - shutdown->phase_began_ns + MAX(STRAY_PATIENCE_NS, shutdown->timeout_ns / 2));
    int number = shutdown->owes_a_term ? SIGTERM : 0;
    shutdown->owes_a_term = false;
    return signal_processes(number, is_to_be_ended, shutdown) == 0;
}

/* Those whose turn has not come in time all stop now. Each still has its own time for that. */
static int64_t abandon_order(struct shutdown *shutdown)
{
    int64_t allowed_ns = 0;
    vector_each(struct service, service, &shutdown->supervisor->services) {
        if (service->run.stop == STOP_HELD)
            allowed_ns = shutdown->grace_ns;
        else if (service->run.stop == STOP_SIGNALLED && service->node && service->node->dependents)
            allowed_ns = MAX(allowed_ns, service->deadline.deadline_ns - now_ns());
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
    return KILL_PATIENCE_NS;
}

static bool processes_stay_dead(struct shutdown *shutdown)
{
    if (processes_are_gone(shutdown))
        return true;
    signal_processes(SIGKILL, is_to_be_ended, shutdown);
    return false;
}

static void on_helper_exit(struct child *child, pid_t pid, int status)
{
    struct shutdown *shutdown = CONTAINER_OF(child, struct shutdown, helper);
    (void)pid, (void)status;
    loop_set_timer(shutdown->loop, &shutdown->poll, 1);
}

/* One that an earlier phase has given up on. */
static void forget_helper(struct shutdown *shutdown)
{
    children_forget(&shutdown->keeper->launcher->children, &shutdown->helper);
}

static pid_t fork_helper(struct shutdown *shutdown, const char *name)
{
    pid_t pid = helper_fork(name, -1);
    if (pid > 0)
        children_add(&shutdown->keeper->launcher->children, &shutdown->helper, pid, on_helper_exit);
    return pid;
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
        fork_helper(shutdown, "init-misc") != 0)
        return shutdown->timeout_ns;
    struct reader reader = { .diagnostics = &(struct diagnostics){ .emit = diagnostics_ignore },
                             .properties = &store->source };
    if (misc_leave_message(store->android_release, &reader, shutdown->request, &failure) < 0)
        log_error("the boot loader gets no message: %s", failure.text);
    _exit(EXIT_SUCCESS);
}

static int64_t begin_recording(struct shutdown *shutdown)
{
    forget_helper(shutdown);
    if (fork_helper(shutdown, "init-record") != 0)
        return shutdown->timeout_ns;
    shutdown->record(shutdown);
    _exit(EXIT_SUCCESS);
}

static bool all_is_recorded(struct shutdown *shutdown)
{
    return !persist_is_busy(&shutdown->store->persist) && helper_has_ended(shutdown);
}

static int64_t begin_saving(struct shutdown *shutdown)
{
    outputs_stop_copying(shutdown->keeper->outputs);
    return shutdown->timeout_ns;
}

static bool all_is_saved(struct shutdown *shutdown)
{
    return !persist_is_busy(&shutdown->store->persist) && !shutdown->keeper->outputs->logger_pid;
}

static pid_t fork_unmounter(struct shutdown *shutdown, enum unmount_scope scope)
{
    (void)!chdir("/");
    pid_t pid = fork_helper(shutdown, "init-unmount");
    if (pid != 0)
        return pid;
    unmount_storage(scope);
    _exit(EXIT_SUCCESS);
}

static int64_t unmount_served(struct shutdown *shutdown)
{
    bool may_be_served = false;
    vector_each(struct service, service, &shutdown->supervisor->services)
        may_be_served |= !service_is_at_rest(service) && !is_watchdog_feeder(service) &&
                         !service_is(service, "ueventd");
    forget_helper(shutdown);
    if (may_be_served && !shutdown->in_container)
        fork_unmounter(shutdown, UNMOUNT_SERVED);
    return STORAGE_PATIENCE_NS;
}

static int64_t unmount_all(struct shutdown *shutdown)
{
    forget_helper(shutdown);
    if (!shutdown->in_container && fork_unmounter(shutdown, UNMOUNT_ALL) < 0)
        unmount_in_emergency();
    return STORAGE_PATIENCE_NS;
}

/* The watchdog stays armed until the new one opens it. */
static int64_t stop_replaced_feeder(struct shutdown *shutdown)
{
    vector_each(struct service, service, &shutdown->supervisor->services) {
        if (!shutdown->old_feeder && service->child.pid && is_watchdog_feeder(service) &&
            binary_is_replaced(service->child.pid) && path_exists(service->def->argv[0])) {
            shutdown->old_feeder = service;
            service_handle(shutdown->supervisor, service, SERVICE_STOP);
        }
    }
    return KILL_PATIENCE_NS;
}

static bool replaced_feeder_is_gone(struct shutdown *shutdown)
{
    return !shutdown->old_feeder || service_is_at_rest(shutdown->old_feeder);
}

static int64_t leave_replaced_binary(struct shutdown *shutdown)
{
    struct failure failure;
    if (shutdown->old_feeder)
        service_handle(shutdown->supervisor, shutdown->old_feeder, SERVICE_START);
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
        if (service->child.pid && is_watchdog_feeder(service) &&
            after_prefix(shutdown->request, "shutdown"))
            count += !number || kill(service->child.pid, number) == 0;
    return count;
}

static int64_t disarm_watchdog(struct shutdown *shutdown)
{
    signal_watchdog_feeders(shutdown, WATCHDOGD_DISARM_SIGNAL);
    return KILL_PATIENCE_NS;
}

static bool watchdog_is_disarmed(struct shutdown *shutdown)
{
    return signal_watchdog_feeders(shutdown, 0) == 0;
}

const struct phase shutdown_phases[] = {
    { NULL, at_once, .is_resumable = true },
    { begin_actions, actions_have_run, .is_resumable = true },
    { leave_message, helper_has_ended, .writes = "the misc partition" },
    { terminate_processes, processes_are_gone, .spares_critical = true },
    { abandon_order, processes_are_gone, .spares_critical = true },
    { kill_processes, processes_stay_dead, .spares_critical = true },
    { begin_recording, all_is_recorded, .writes = "saving properties" },
    { unmount_served, helper_has_ended, .writes = "the storage that services provide" },
    { terminate_processes, processes_are_gone },
    { abandon_order, processes_are_gone },
    { begin_saving, all_is_saved, .writes = "saving properties and logs" },
    { kill_processes, processes_stay_dead, .ends_helpers = true },
    { stop_replaced_feeder, replaced_feeder_is_gone },
    { leave_replaced_binary, at_once },
    { unmount_all, helper_has_ended, .writes = "the disks" },
    { disarm_watchdog, watchdog_is_disarmed },
    { NULL },
};
