#include "init/pid1/restore.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/resource.h>

#include "init/action/side_queue.h"
#include "init/action/worker.h"
#include "init/backend/notifications.h"
#include "init/pid1/replay.h"
#include "init/pid1/saving.h"
#include "init/rc/sources.h"
#include "init/service/saving.h"
#include "lib/android.h"
#include "lib/files.h"
#include "lib/process.h"
#include "lib/security.h"
#include "lib/strings.h"

/* An inherited descriptor is one without close-on-exec: all that this image opens have it. */
static int claim(int fd)
{
    return fd > STDERR_FILENO && fcntl(fd, F_GETFD) == 0 && fcntl(fd, F_SETFD, FD_CLOEXEC) == 0
               ? fd
               : -1;
}

static int claim_or_0(int fd)
{
    return claim(fd) < 0 ? 0 : fd;
}

/* Before anything starts, or it would inherit them. */
static void close_leftovers(struct init *init)
{
    for (int fd = STDERR_FILENO + 1; fd <= init->journal.highest_fd; fd++)
        loop_dispose(&init->loop, claim(fd));
    loop_dispose_now(&init->loop);
}

static int read_journal(struct replay *replay, int fd, struct failure *failure)
{
    int error = fd_read_whole(fd, &replay->journal);
    return error < 0 ? fail_with(failure, error, "cannot read the saved state")
                     : replay_open(replay, failure);
}

static int rebuild_config(struct init *init, int sources_fd)
{
    struct config *config;
    int error = init_create_config(&config, false);
    if (error == 0)
        error = config_rebuild(config, &init->reader, sources_fd);
    if (error < 0)
        config_free(config);
    else
        init->config = config;
    return error;
}

int state_verify(int journal_fd, struct failure *failure)
{
    static SPARSE struct init init;
    struct replay replay = { .init = &init };
    int error = read_journal(&replay, journal_fd, failure);
    if (error < 0)
        return error;
    if (replay.globals.selinux_active && !WITH_SELINUX)
        return fail(failure, "SELinux is active, and this ainit was built with SELINUX=0");
    error = area_writer_create(&init.store.writer, NULL, MIB);
    if (error < 0 || (error = init_assemble(&init, &real_system)) < 0 ||
        (error = rebuild_config(&init, replay.globals.sources_fd)) < 0 ||
        (error = init_bind_config(&init)) < 0 || (error = replay_records(&replay)) < 0)
        return fail_with(failure, error, "cannot take over the saved state");
    return 0;
}

static bool wait_is_over(struct init *init, struct runner *runner)
{
    const struct service *service = map_get(&init->supervisor.by_name, runner->name ?: "");
    if (runner->wait == WAIT_PROCESS)
        return !children_find(&init->launcher.children, runner->pid);
    if (runner->wait == WAIT_SERVICE)
        return !service || service_has_settled(service);
    if (runner->wait == WAIT_PROPERTY)
        return store_equals(&init->store, runner->name, runner->value);
    return runner->wait == WAIT_WORKER ? !worker_in_use(runner)->pid : !runner->timeout.deadline_ns;
}

static void resume_runner(struct init *init, struct runner *runner, const struct command *command,
                          const struct saved_runner *saved)
{
    enum wait_kind wait = saved->wait < WAIT_COUNT ? saved->wait : WAIT_NONE;
    struct failure failure;
    if (!saved->is_busy || !command)
        return;
    if (wait == WAIT_NONE) {
        log_error("%s:%u: '%s' was cut short, and is not run again", command->origin.file,
                  command->origin.line, command->words[0]);
        return;
    }
    runner->command = command;
    runner->cause = cause_of_command(init->config, command);
    runner->began_ns = saved->began_ns;
    runner->pid = saved->pid;
    retry_forever("resume a command",
                  runner_wait(&(struct command_call){ .runner = runner, .failure = &failure }, wait,
                              saved->name ?: "", saved->value ?: ""));
    loop_set_timer(&init->loop, &runner->timeout,
                   saved->deadline_ns
                       ?: wait == WAIT_RETRY ? NEXT_TURN
                                             : 0);
    /* Only a crash leaves a worker at work, so it runs the same binary as we do. */
    if (wait == WAIT_WORKER && claim(saved->worker_fd) >= 0)
        worker_adopt(runner, saved->worker_fd, saved->worker_pid, saved->worker_for_vendor);
    if (wait_is_over(init, runner))
        runner_finish(runner, 0, NULL);
}

static void resume_side_queue(struct init *init, const struct saved_boot_check *saved)
{
    struct side_queue *side_queue = &init->runners.side_queue;
    side_queue->event = saved->has_raised ? boot_checker_event(&init->boot_checker) : NULL;
    if (!side_queue->event || !saved->is_running)
        return;
    side_queue->action = saved->action;
    side_queue->command = saved->runner.position;
    side_queue_start(&init->runners, side_queue->event);
    resume_runner(init, &side_queue->runner, side_queue_last_command(&init->runners),
                  &saved->runner);
}

static struct server *server_of(struct init *init, const struct saved_connection *saved)
{
    return saved->is_control ? &init->control.server : &init->store.server;
}

static void resume_connection(struct init *init, const struct saved_connection *saved)
{
    if (saved->fd >= 0)
        server_adopt(server_of(init, saved), saved->fd, saved->bytes, saved->length,
                     saved->is_parked, saved->ticket);
}

static void resume_leftover_output(struct init *init, const struct saved_leftover_output *saved)
{
    struct log_order order = { .slot = saved->slot,
                               .to_kmsg = saved->to_kmsg,
                               .to_syslog = saved->to_syslog,
                               .to_stream = saved->to_stream,
                               .file_size_max = saved->file_size_max };
    COPY(order.name, saved->name);
    COPY(order.file, saved->file ?: "");
    if (claim(saved->fd) >= 0)
        retry_forever("take over a pipe",
                      output_resume_leftover(&init->outputs, saved->fd, &order));
}

static void resume_processes(struct replay *replay)
{
    struct init *init = replay->init;
    if (supervisor_resume(&init->supervisor, claim))
        retry_forever("set up the services", init_bind_config(init));
    vector_each(struct saved_leftover_output, output, &replay->leftover_outputs)
        resume_leftover_output(init, output);
    outputs_resume(&init->outputs);
    vector_each(struct saved_exec, exec, &replay->execs)
        if (exec->description && process_is_our_child(exec->pid))
            retry_forever("take over a process",
                          exec_child_adopt(&init->execs, exec->pid, exec->description));
    resume_runner(init, &init->runners.main, queue_last_command(&init->queue), &replay->runner);
    resume_side_queue(init, &replay->boot_check);
    rescue_resume(init);
}

/* From here on, things start and requests take effect. */
static void resume_work(struct replay *replay)
{
    struct init *init = replay->init;
    vector_each(struct saved_connection, connection, &replay->connections)
        connection->fd = server_of(init, connection)->spare ? claim(connection->fd) : -1;
    close_leftovers(init);
    vector_each(struct saved_connection, connection, &replay->connections)
        resume_connection(init, connection);
    if (init->control.server.spare)
        waiters_poll(&init->control.waiters);
}

static int serve_again(struct init *init, int fd, int (*serve)(struct init *init, int fd))
{
    /* The server closes what it cannot take, and there is no second copy to be had. */
    int copy = or_errno(fcntl(fd, F_DUPFD_CLOEXEC, 0));
    return copy == -EBADF ? 0 : copy < 0 ? copy : serve(init, copy);
}

static void resume_parts(struct init *init, const struct saved_globals *saved)
{
    struct failure failure;
    retry_forever("make the event queue", init_assemble(init, &real_system));
    init_start_supervising(init);
    init_set_container(init, saved->in_container, saved->spares_host);
    init->launcher.kallsyms_fd = claim(saved->kallsyms_fd);
    limits_raise_own(&init->launcher.spawner.limits,
                     &(struct rlimit){ saved->soft_file_limit, saved->hard_file_limit });
    init->store.android_release = android_release_of(&init->reader);
    init->launcher.namespaces =
        (struct mount_namespaces){ claim_or_0(saved->bootstrap_namespace_fd),
                                   claim_or_0(saved->default_namespace_fd),
                                   .default_is_ready = saved->default_namespace_is_ready };
    init_follow_android(init);
    cgroups_discover(&init->launcher.cgroups);
    security_read_file_labels();
    retry_forever("read the property rules", store_load_rules(&init->store, &init->reader));
    init->store.persist.location = saved->persist_location;
    if (saved->persist_folder)
        retry_forever("read the persistent properties",
                      error_is_transient(
                          store_resume_persistent(&init->store, saved->persist_folder, &failure))
                          ? -ENOMEM
                          : 0);
    retry_forever("serve properties", serve_again(init, saved->property_fd, init_serve_properties));
    retry_forever("serve initctl", serve_again(init, saved->control_fd, init_serve_control));
    notifications_resume(&init->backend, claim(saved->notify_fd));

    int error;
    retry_forever("rebuild the configuration",
                  (error = rebuild_config(init, saved->sources_fd)) == -ENOMEM ? error : 0);
    if (error < 0 || claim(saved->sources_fd) < 0) {
        log_error("the running configuration is lost; reading the files again");
        retry_forever("read the rc files", init_read_config(init));
    }
    init->keychords.enabled = saved->keychords;
    retry_forever("set up the services", init_bind_config(init));
}

static int adopt_folder(struct property_store *store)
{
    int error = context_areas_adopt(&store->contexts, PROPERTY_AREA_PATH, &store->writer);
    return error_is_transient(error) ? error : 0;
}

static int adopt_area(struct area_writer *writer, int fd)
{
    int copy = or_errno(fcntl(fd, F_DUPFD_CLOEXEC, 0)),
        error = copy < 0 ? copy : area_writer_adopt(writer, copy);
    /* Someone has ruined it. Readers need a new one, even if it is empty. */
    return error == 0 || error_is_transient(error)
               ? error
               : area_writer_create(writer, PROPERTY_AREA_PATH, AREA_FILE_SIZE);
}

int state_resume(struct init *init, int journal_fd, struct failure *failure)
{
    struct replay replay = { .init = init };
    const struct saved_globals *saved = &replay.globals;
    int error;
    retry_forever("read the saved state",
                  error_is_transient(error = read_journal(&replay, journal_fd, failure)) ? error
                                                                                         : 0);
    if (error < 0)
        return error;
    claim(journal_fd);
    init->in_container = saved->in_container;
    if (init->in_container)
        security_ignore();
    log_adopt("init", claim(saved->log_fd), !init->in_container);
    log_set_level(saved->log_level);
    init->outputs.slots_used = saved->ring_slots;
    init->outputs.syslog_backlog.slot = saved->syslog_backlog_slot;
    retry_forever("make the log",
                  outputs_start(&init->outputs, fcntl(saved->ring_fd, F_DUPFD_CLOEXEC, 0)));
    retry_forever("make the event loop", loop_open(&init->loop));
    retry_forever("take over the property area", adopt_area(&init->store.writer, saved->area_fd));
    retry_forever("take over the property folder", adopt_folder(&init->store));
    spawner_start(&init->launcher.spawner, &init->loop, init->in_container);
    resume_parts(init, saved);
    retry_forever("take over the saved state",
                  (error = replay_records(&replay)) == -ENOMEM ? error : 0);
    if (error < 0)
        log_error("part of the saved state is damaged, and is lost");
    resume_processes(&replay);
    if (saved->shutdown_progress)
        shutdown_resume(&init->shutdown, saved->shutdown_request ?: "reboot",
                        saved->shutdown_cause ?: "", saved->shutdown_progress);
    /* Until now a crash would hand on the old journal, so all that it names had to stay open. */
    retry_forever("save the state", state_snapshot(init, false));
    resume_work(&replay);
    replay_free(&replay);
    return 0;
}
