#include "init/boot/shutdown.h"

#include <linux/reboot.h>
#include <signal.h>
#include <sys/wait.h>

#include "init/boot/last_reboot.h"
#include "init/init.h"
#include "init/rc/values.h"
#include "init/storage/storage.h"
#include "lib/process.h"
#include "lib/strings.h"
#include "watchdogd/watchdogd.h"

#define DEFAULT_TIMEOUT_NS (6 * SECOND)
#define THERMAL_TIMEOUT_NS (3 * SECOND)
#define KILL_PATIENCE_NS SECOND
#define STORAGE_PATIENCE_NS (30 * SECOND)
#define POLL_NS (10 * MILLISECOND)
/* As systemd-nspawn has it. */
#define EXIT_WANTS_RESTART 133

/* For the deadline's signal handler. */
static const struct init *closing_init;

int power_switch(const char *request)
{
    const char *target = after_prefix(request, "reboot,");
    unsigned long command = LINUX_REBOOT_CMD_POWER_OFF;
    if (after_prefix(request, "reboot"))
        command = target && *target ? LINUX_REBOOT_CMD_RESTART2 : LINUX_REBOOT_CMD_RESTART;
    else if (equal(request, "shutdown,halt"))
        command = LINUX_REBOOT_CMD_HALT;
    return (int)raw_syscall(SYS_reboot, LINUX_REBOOT_MAGIC1, LINUX_REBOOT_MAGIC2, command, target);
}

void fatal_request(const struct property_source *properties, char *request, size_t size)
{
    const char *target =
        properties ? properties->get(properties, "ro.boot.init_fatal_reboot_target") : NULL;
    string_format(request, size, "reboot,%s", target && *target ? target : "bootloader");
}

void boot_fail(const struct property_source *properties, const char *why)
{
    char request[128];
    fatal_request(properties, request, sizeof(request));
    log_fatal("%s: %s", why, request);
    sync();
    if (!properties ||
        !equal(properties->get(properties, "ro.boot.init_fatal_panic") ?: "", "true"))
        power_switch(request);
    /* Only a container gets here, or a kernel that was asked to panic. */
    _exit(EXIT_FAILURE);
}

static int container_exit_status(const struct shutdown *shutdown)
{
    int status = shutdown->culprit ? shutdown->culprit->run.last_status : 0;
    if (shutdown->culprit)
        return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status) ?: EXIT_FAILURE;
    if (after_prefix(shutdown->request, "reboot"))
        return EXIT_WANTS_RESTART;
    return parse_int(after_prefix(shutdown->request, "shutdown,") ?: "", 0, 255, &status)
               ? status
               : EXIT_SUCCESS;
}

static void finish(const struct init *init)
{
    if (init->in_container)
        _exit(container_exit_status(&init->shutdown));
    log_fatal("the kernel refuses to %s: %s", init->shutdown.request,
              strerror(-power_switch(init->shutdown.request)));
}

static void on_final_deadline(int number)
{
    (void)number;
    if (raw_syscall(SYS_getpid) != 1)
        return;
    log_fatal("the shutdown has missed its deadline; going on without it");
    finish(closing_init);
}

static bool is_watchdog_feeder(const struct service *service)
{
    return service_is(service, "watchdogd");
}

static bool is_needed_to_the_end(const struct service *service)
{
    return service->def->shutdown_critical || is_watchdog_feeder(service);
}

static bool is_spared_now(const struct init *init, const struct service *service)
{
    return init->shutdown.phase < SHUTDOWN_CRITICAL_SERVICES ? is_needed_to_the_end(service)
                                                             : is_watchdog_feeder(service);
}

static bool process_is_spared(struct init *init, pid_t pid, pid_t group)
{
    const struct service *service =
        service_of_process(init, pid) ?: service_of_process(init, group);
    if (service)
        return is_spared_now(init, service);
    return (pid == init->store.persist.saver_pid || pid == init->outputs.copier_pid) &&
           init->shutdown.phase < SHUTDOWN_KILLING_ALL;
}

static bool process_has_had_term(struct init *init, pid_t pid, pid_t group)
{
    (void)pid;
    return service_of_process(init, group);
}

static void terminate_processes(struct init *init)
{
    const struct vector *services = &init->supervisor.services;
    for (size_t i = services->count; i-- > 0;)
        if (!is_spared_now(init, services->items[i]))
            service_handle(&init->supervisor, services->items[i], SERVICE_STOP);
    signal_processes(init, SIGTERM, process_is_spared, process_has_had_term);
}

static void kill_processes(struct init *init)
{
    unsigned count = signal_processes(init, SIGKILL, process_is_spared, NULL);
    if (count > 0)
        log_warning("killed %u processes that outlived their TERM", count);
}

static bool processes_are_gone(struct init *init)
{
    vector_each(struct service, service, &init->supervisor.services)
        if (!service_is_at_rest(service) && !is_spared_now(init, service))
            return false;
    return signal_processes(init, 0, process_is_spared, NULL) == 0;
}

static void begin_actions(struct init *init)
{
    struct failure unused;
    char reason[PROPERTY_VALUE_SIZE];
    queue_clear(&init->queue);
    init->queue.property_triggers = false;
    for (struct runner *runner = &init->runner; runner; runner = runner->next) {
        runner_abandon(runner);
        runner->next_hook = SIZE_MAX;
    }
    COPY(reason, init->shutdown.request);
    if (init->store.persist.folder)
        store_set(&init->store, "persist.sys.boot.reason", reason, &unused);
    vector_each(struct service, service, &init->supervisor.services)
        if (service->def->shutdown_critical)
            service_handle(&init->supervisor, service, SERVICE_START);
    queue_offer(&init->queue, "shutdown");
}

static void end_actions(struct init *init)
{
    const struct command *command = init->runner.command;
    if (command)
        log_error("%s:%u: '%s' is cut short: 'on shutdown' is out of time", command->origin.file,
                  command->origin.line, command->words[0]);
    runner_abandon(&init->runner);
    queue_clear(&init->queue);
}

static void on_unmounter_exit(struct children *children, struct child *child, pid_t pid, int status)
{
    (void)children, (void)child, (void)pid, (void)status;
}

static void begin_unmounting(struct init *init)
{
    pid_t pid = helper_fork("init-unmount", -1);
    if (pid == 0)
        last_reboot_write(init);
    if (pid <= 0 && !init->in_container)
        storage_shut_down();
    if (pid == 0)
        _exit(EXIT_SUCCESS);
    init->shutdown.unmounter.on_exit = on_unmounter_exit;
    if (pid > 0)
        children_add(&init->children, &init->shutdown.unmounter, pid);
}

/* A reboot that hangs is better reset. But a board that was to stay off must not be. */
static unsigned signal_watchdog_feeders(struct init *init, int number)
{
    unsigned count = 0;
    vector_each(struct service, service, &init->supervisor.services)
        if (service->child.pid && is_watchdog_feeder(service) &&
            after_prefix(init->shutdown.request, "shutdown"))
            count += kill(service->child.pid, number) == 0;
    return count;
}

/* Does what begins the phase, and returns how long that may take. */
static int64_t enter_phase(struct init *init)
{
    struct shutdown *shutdown = &init->shutdown;
    switch (shutdown->phase) {
    case SHUTDOWN_ACTIONS:
        begin_actions(init);
        return shutdown->timeout_ns;
    case SHUTDOWN_SERVICES:
    case SHUTDOWN_CRITICAL_SERVICES:
        end_actions(init);
        terminate_processes(init);
        return shutdown->grace_ns;
    case SHUTDOWN_KILLING:
    case SHUTDOWN_KILLING_ALL:
        kill_processes(init);
        return KILL_PATIENCE_NS;
    case SHUTDOWN_SAVING:
        outputs_stop_copying(init);
        return shutdown->timeout_ns;
    case SHUTDOWN_STORAGE:
        begin_unmounting(init);
        return STORAGE_PATIENCE_NS;
    case SHUTDOWN_WATCHDOG:
        signal_watchdog_feeders(init, WATCHDOGD_DISARM_SIGNAL);
        return KILL_PATIENCE_NS;
    default:
        finish(init);
        return 0;
    }
}

static bool phase_is_complete(struct init *init)
{
    switch (init->shutdown.phase) {
    case SHUTDOWN_REQUESTED:
        return true;
    case SHUTDOWN_ACTIONS:
        return runners_are_idle(init);
    case SHUTDOWN_SAVING:
        return !persist_is_busy(&init->store.persist) && !init->outputs.copier_pid;
    case SHUTDOWN_STORAGE:
        return !init->shutdown.unmounter.pid;
    case SHUTDOWN_WATCHDOG:
        return signal_watchdog_feeders(init, 0) == 0;
    default:
        return processes_are_gone(init);
    }
}

static void on_poll(struct timer *timer)
{
    struct init *init = CONTAINER_OF(timer, struct init, shutdown.poll);
    struct shutdown *shutdown = &init->shutdown;
    while (phase_is_complete(init) || now_ns() >= shutdown->phase_deadline_ns) {
        shutdown->phase++;
        int64_t allowed_ns = enter_phase(init);
        shutdown->phase_deadline_ns = now_ns() + allowed_ns;
        if (shutdown->phase == SHUTDOWN_DONE)
            return;
    }
    loop_set_timer(&init->loop, timer, now_ns() + POLL_NS);
}

static void choose_times(struct init *init)
{
    struct shutdown *shutdown = &init->shutdown;
    if (!parse_seconds(store_get(&init->store, "ro.build.shutdown_timeout") ?: "",
                       &shutdown->timeout_ns))
        shutdown->timeout_ns = DEFAULT_TIMEOUT_NS;
    bool thermal = after_prefix(shutdown->request, "shutdown,thermal");
    if (thermal)
        shutdown->timeout_ns = MIN(shutdown->timeout_ns, THERMAL_TIMEOUT_NS);
    shutdown->grace_ns = init->supervisor.closing_grace_ns = MAX(shutdown->timeout_ns / 2, 1);
    vector_each(struct service, service, &init->supervisor.services)
        if (!thermal)
            shutdown->grace_ns = MAX(shutdown->grace_ns, service->def->stop_timeout_ns);
}

int shutdown_request(struct init *init, const char *request, struct failure *failure)
{
    struct shutdown *shutdown = &init->shutdown;
    if (value_power_request(request, failure) < 0)
        return -EINVAL;
    if (shutdown->phase != SHUTDOWN_NONE)
        return 0;
    COPY(shutdown->request, request);
    choose_times(init);

    /* A signal, so that it holds even if the loop never turns again. */
    int64_t total_ns =
        2 * (shutdown->timeout_ns + shutdown->grace_ns + KILL_PATIENCE_NS) + STORAGE_PATIENCE_NS;
    closing_init = init;
    sigaction(SIGALRM, &(struct sigaction){ .sa_handler = on_final_deadline }, NULL);
    alarm((unsigned)MIN(total_ns / SECOND + 3, INT32_MAX));

    if (!*shutdown->cause)
        cause_describe(init, init->queue.cause, shutdown->cause, sizeof(shutdown->cause));
    log_notice("shutting down: %s", request);
    shutdown->phase = SHUTDOWN_REQUESTED;
    init->supervisor.closing = true;
    shutdown->poll.on_expiry = on_poll;
    loop_set_timer(&init->loop, &shutdown->poll, 1);
    state_note_the_rest(init);
    return 0;
}

void shutdown_resume(struct init *init, const char *request, const char *cause,
                     bool actions_have_begun)
{
    struct failure failure;
    COPY(init->shutdown.cause, cause);
    if (shutdown_request(init, request, &failure) < 0 || !actions_have_begun)
        return;
    init->shutdown.phase = SHUTDOWN_ACTIONS;
    init->shutdown.phase_deadline_ns = now_ns() + init->shutdown.timeout_ns;
}
