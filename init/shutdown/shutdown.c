#include "init/shutdown/shutdown.h"

#include <signal.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "init/power/power.h"
#include "init/rc/values.h"
#include "init/shutdown/phases.h"
#include "init/storage/misc.h"
#include "lib/files.h"
#include "lib/process.h"
#include "lib/strings.h"

#define DEFAULT_TIMEOUT_NS (6 * SECOND)
#define THERMAL_TIMEOUT_NS (3 * SECOND)
#define LOOP_TIMEOUT_SECONDS 60
#define POLL_NS (10 * MILLISECOND)
/* As systemd-nspawn has it. */
#define EXIT_WANTS_RESTART 133

/* For the deadline's signal handler. */
static const struct shutdown *under_way;

static int container_exit_status(const struct shutdown *shutdown)
{
    int status = shutdown->culprit ? shutdown->culprit->status : 0;
    if (shutdown->culprit)
        return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status) ?: EXIT_FAILURE;
    if (after_prefix(shutdown->request, "reboot"))
        return EXIT_WANTS_RESTART;
    return parse_int(after_prefix(shutdown->request, "shutdown,") ?: "", 0, 255, &status)
               ? status
               : EXIT_SUCCESS;
}

static void finish(const struct shutdown *shutdown)
{
    if (shutdown->in_container)
        _exit(container_exit_status(shutdown));
    log_fatal("the kernel refuses to %s: %s", shutdown->request,
              strerror(-power_switch(shutdown->final_request)));
    attribute_write("/proc/sysrq-trigger", after_prefix(shutdown->request, "reboot") ? "b" : "o");
}

static void on_final_deadline(int number)
{
    (void)number;
    if (raw_syscall(SYS_getpid) != 1)
        return;
    log_fatal("the shutdown has missed its deadline; going on without it");
    finish(under_way);
}

bool shutdown_is_thermal(const struct shutdown *shutdown)
{
    return after_prefix(shutdown->request, "shutdown,thermal");
}

static bool phase_is_overdue(struct shutdown *shutdown)
{
    const char *writes = shutdown->phase->writes;
    int64_t waited_ns = writes && !shutdown_is_thermal(shutdown)
                            ? writeback_idle_ns(&shutdown->writeback)
                            : now_ns() - shutdown->phase_began_ns;
    if (waited_ns < shutdown->phase_allowed_ns)
        return false;
    if (writes && shutdown->phase_allowed_ns)
        log_fatal("giving up on %s", writes);
    return true;
}

static void allow(struct shutdown *shutdown, int64_t allowed_ns)
{
    shutdown->phase_allowed_ns = allowed_ns;
    shutdown->phase_began_ns = now_ns();
    writeback_start(&shutdown->writeback);
}

static void on_poll(struct timer *timer)
{
    struct shutdown *shutdown = CONTAINER_OF(timer, struct shutdown, poll);
    alarm(LOOP_TIMEOUT_SECONDS);
    while (shutdown->phase->is_complete(shutdown) || phase_is_overdue(shutdown)) {
        if (!shutdown->phase[1].enter) {
            loop_dispose_now(shutdown->loop);
            finish(shutdown);
            return;
        }
        shutdown->phase++;
        shutdown->on_progress(shutdown);
        allow(shutdown, shutdown->phase->enter(shutdown));
    }
    loop_set_timer(shutdown->loop, timer, now_ns() + POLL_NS);
}

static int64_t time_to_stop(const struct shutdown *shutdown, const struct service *service)
{
    const struct service_def *def = service_def_in_force(service);
    return MAX(def->stop_timeout_ns, shutdown->supervisor->closing_grace_ns) +
           service_def_program_time(def, PROGRAM_TO_STOP) +
           service_def_program_time(def, PROGRAM_AFTER_STOP);
}

static void choose_times(struct shutdown *shutdown)
{
    if (!parse_seconds(store_get(shutdown->store, "ro.build.shutdown_timeout") ?: "",
                       &shutdown->timeout_ns))
        shutdown->timeout_ns = DEFAULT_TIMEOUT_NS;
    if (shutdown_is_thermal(shutdown))
        shutdown->timeout_ns = MIN(shutdown->timeout_ns, THERMAL_TIMEOUT_NS);
    shutdown->grace_ns = shutdown->supervisor->closing_grace_ns = MAX(shutdown->timeout_ns / 2, 1);
    vector_each(struct service, service, &shutdown->supervisor->services)
        if (!shutdown_is_thermal(shutdown))
            shutdown->grace_ns = MAX(shutdown->grace_ns, time_to_stop(shutdown, service));
}

int shutdown_request(struct shutdown *shutdown, const char *request, struct failure *failure)
{
    const struct queue *queue = shutdown->runners->queue;
    if (value_power_request(request, failure) < 0)
        return -EINVAL;
    if (shutdown->phase)
        return 0;
    COPY(shutdown->request, request);
    shutdown->final_request = misc_final_request(shutdown->store->android_release,
                                                 &shutdown->store->source, shutdown->request);
    choose_times(shutdown);

    /* A signal, so that it holds even if the loop never turns again. */
    under_way = shutdown;
    sigaction(SIGALRM, &(struct sigaction){ .sa_handler = on_final_deadline }, NULL);
    alarm(LOOP_TIMEOUT_SECONDS);
    /* Its disk may soon be slow to answer, or gone. */
    memory_lock_program();

    if (!*shutdown->cause)
        cause_describe(queue->config, queue->cause, shutdown->cause, sizeof(shutdown->cause));
    log_notice("shutting down: %s", request);
    shutdown->phase = shutdown_phases;
    shutdown->supervisor->closing = true;
    vector_each(struct service, service, &shutdown->supervisor->services)
        if (service_def_in_force(service)->shutdown_critical)
            graph_mark_needed_last(service_node_in_force(service));
    shutdown->poll.on_expiry = on_poll;
    loop_set_timer(shutdown->loop, &shutdown->poll, NEXT_TURN);
    shutdown->on_progress(shutdown);
    return 0;
}

void shutdown_for_service(struct shutdown *shutdown, const struct service *service,
                          const char *request, const char *why)
{
    struct failure failure;
    char name[128], text[64];
    FORMAT(name, "init.svc_debug.no_fatal.%s", service->def->name);
    if (shutdown->phase || (service->def->critical && store_equals(shutdown->store, name, "true")))
        return;

    bool never_ran = service->result == RESULT_CANNOT_START || service->result == RESULT_PROGRAM;
    FORMAT(shutdown->cause, "service '%s' (%s:%u) %s; %s%s", service->def->name,
           service->def->origin.file, service->def->origin.line, why, never_ran ? "" : "it last ",
           never_ran ? service_fault(service) : describe_exit(text, service->status));
    log_fatal("%s", shutdown->cause);
    shutdown->culprit = service;
    shutdown_request(shutdown, request, &failure);
}

unsigned shutdown_progress(const struct shutdown *shutdown)
{
    return shutdown->phase ? (unsigned)(shutdown->phase - shutdown_phases) + 1 : 0;
}

void shutdown_resume(struct shutdown *shutdown, const char *request, const char *cause,
                     unsigned progress)
{
    struct failure failure;
    COPY(shutdown->cause, cause);
    if (shutdown_request(shutdown, request, &failure) < 0)
        return;
    while (shutdown_progress(shutdown) < progress && shutdown->phase[1].enter)
        shutdown->phase++;
    if (shutdown->phase->is_resumable)
        allow(shutdown, shutdown->timeout_ns);
    else
        shutdown->phase--;
}
