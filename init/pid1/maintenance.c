#include "init/pid1/maintenance.h"

#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <sys/prctl.h>

#include "init/pid1/crash.h"
#include "init/pid1/reload.h"
#include "init/pid1/saving.h"
#include "init/state/own_binary.h"
#include "lib/files.h"
#include "lib/process.h"
#include "lib/security.h"
#include "lib/strings.h"

#define POLL_NS (5 * MILLISECOND)
#define TIMEOUT_NS (20 * SECOND)
#define EXIT_NOT_AINIT 125
#define EXIT_CANNOT_RUN 126

void maintenance_answer(struct init *init, const char *output, int status, const char *message)
{
    struct connection *client = init->control.server.connections;
    while (client && (client->state != CONNECTION_PARKED || client->ticket != MAINTENANCE_TICKET))
        client = client->next;
    AUTO_BUFFER struct buffer answer = { 0 };
    if (client && *output)
        buffer_printf(&answer, "%s%c%d%s", output, '\0', status, message);
    if (client && answer.length > 0)
        connection_answer(client, answer.data, answer.length);
    else if (client)
        control_answer(client, status, "%s", message);
}

static void finish(struct init *init, const char *output, int error, const struct failure *failure)
{
    struct maintenance *maintenance = &init->maintenance;
    if (error < 0)
        log_error("%s refused: %s", maintenance->phase == MAINTENANCE_RELOAD ? "reload" : "re-exec",
                  failure->text);
    if (maintenance->phase != MAINTENANCE_RELOAD)
        close_fd(&maintenance->binary_fd);
    maintenance->phase = MAINTENANCE_NONE;
    init->runners.is_held = false;
    if (init->store.server.spare)
        server_pause(&init->store.server, false);
    maintenance_answer(init, output, error < 0, error < 0 ? failure->text : "");
}

/* What cannot be carried over, in words, or NULL. */
static const char *obstacle(struct init *init)
{
    if (reload_obstacle(init) || init->maintenance.phase == MAINTENANCE_RELOAD)
        return reload_obstacle(init);
    if (init->runners.main.wait == WAIT_WORKER)
        return "a command is at work in a child; see 'initctl status'";
    /* New clients wait in the backlog meanwhile, or a stream of sets would never let up. */
    if (init->store.server.spare)
        server_pause(&init->store.server, true);
    return persist_is_busy(&init->store.persist) ? PERSIST_WORK : helpers_awaited_work(&init->loop);
}

static int check_trial(int status, struct failure *failure)
{
    char text[64];
    if (status == EXIT_STATE_IS_READABLE << 8)
        return 0;
    if (status < 0)
        return fail(failure, status == -ETIMEDOUT ? "that binary hangs in a trial"
                                                  : "the trial of that binary has not run");
    if (status == EXIT_NOT_AINIT << 8)
        return fail(failure, "that is not an ainit binary");
    if (status == EXIT_CANNOT_RUN << 8)
        return fail(failure, "that binary cannot be executed here");
    return fail(failure, "that binary cannot take over: in a trial it %s; 'dmesg' may say why",
                describe_exit(text, status));
}

static void on_poll(struct timer *timer)
{
    struct init *init = CONTAINER_OF(timer, struct init, maintenance.poll);
    struct maintenance *maintenance = &init->maintenance;
    AUTO_BUFFER struct buffer output = { 0 };
    struct failure failure;
    bool is_late = now_ns() >= maintenance->deadline_ns;
    int error = init->supervisor.closing ? fail(&failure, "the system is shutting down") : 0;
    init->runners.is_held = maintenance->phase == MAINTENANCE_REEXEC;
    const char *waits_for = error < 0 ? NULL : obstacle(init);
    if (waits_for && !is_late) {
        loop_set_timer(&init->loop, timer, now_ns() + POLL_NS);
        return;
    }
    if (waits_for)
        error = fail(&failure, "%s", waits_for);
    else if (error == 0)
        error = maintenance->phase == MAINTENANCE_RELOAD
                    ? config_reload(init, maintenance->force, &output, &failure)
                    : state_execute(init, maintenance->binary_fd, &failure);
    finish(init, buffer_text(&output), error, &failure);
}

static void on_trial_end(struct helper *verifier, int status)
{
    struct init *init = CONTAINER_OF(verifier, struct init, maintenance.verifier);
    struct failure failure;
    if (check_trial(status, &failure) < 0) {
        finish(init, "", -EINVAL, &failure);
        return;
    }
    init->maintenance.phase = MAINTENANCE_REEXEC;
    loop_set_timer(&init->loop, &init->maintenance.poll, NEXT_TURN);
}

/* The binary gets the journal and the config's sources, and nothing that it could harm. */
static _Noreturn void execute_trial(const struct init *init, int journal_fd)
{
    int binary_fd = init->maintenance.binary_fd, sources_fd = init->config->sources_fd;
    char path[32], digits[DECIMAL_SIZE];
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    dup2(log_descriptor(), STDERR_FILENO);
    close_other_fds((int[]){ binary_fd, journal_fd, sources_fd }, 3);
    fcntl(journal_fd, F_SETFD, 0);
    fcntl(sources_fd, F_SETFD, 0);
    FORMAT(path, "/proc/self/fd/%d", binary_fd);
    if (!binary_is_ainit(path))
        _exit(EXIT_NOT_AINIT);
    execl(path, "init", STAGE_VERIFY, format_decimal(digits, (uint64_t)journal_fd), NULL);
    _exit(EXIT_CANNOT_RUN);
}

/* Gives the binary's wait status, or -errno. */
static int run_trial(const struct init *init, int journal_fd)
{
    int status;
    pid_t pid = fork();
    if (pid == 0)
        execute_trial(init, journal_fd);
    return pid < 0 || waitpid(pid, &status, 0) < 0 ? -errno : status;
}

/* By default, whatever now has the name that the running binary was started by. */
static int open_binary(const char *path, struct failure *failure)
{
    char own_path[PATH_MAX];
    if (!path && link_read_at(AT_FDCWD, "/proc/self/exe", own_path, sizeof(own_path)) == 0 &&
        ends_with(own_path, " (deleted)"))
        own_path[strlen(own_path) - strlen(" (deleted)")] = '\0';
    int fd = open(path ?: own_path, O_PATH | O_CLOEXEC);
    if (fd < 0 && !path)
        fd = fcntl(crash_recovery_binary(), F_DUPFD_CLOEXEC, 0);
    return fd < 0 ? fail_errno(failure, "cannot open %s", path ?: own_path) : fd;
}

static int start_verifier(struct init *init, const char *path, struct failure *failure)
{
    static const struct helper_kind kind = { "init-trial", .on_end = on_trial_end,
                                             .is_killed_by_a_crash = true };
    struct maintenance *maintenance = &init->maintenance;
    if (security_forbids_reexec())
        return fail(failure, "the SELinux policy does not let init execute itself");
    if ((maintenance->binary_fd = open_binary(path, failure)) < 0)
        return maintenance->binary_fd;
    int journal_fd = journal_flush(&init->journal);
    int kept[] = { maintenance->binary_fd, journal_fd, init->config->sources_fd };
    pid_t pid = helper_start(&maintenance->verifier, &kind, &init->loop, kept, ARRAY_SIZE(kept));
    if (pid == 0)
        helper_exit(&maintenance->verifier, run_trial(init, journal_fd));
    if (pid < 0)
        close_fd(&maintenance->binary_fd);
    return explain(failure, pid, "cannot start a trial");
}

int maintenance_begin(struct init *init, struct connection *connection,
                      const struct control_request *request, struct failure *failure)
{
    struct maintenance *maintenance = &init->maintenance;
    bool reloads = equal(request->command, "reload");
    if (maintenance->phase != MAINTENANCE_NONE)
        return fail(failure, "another reload or re-exec is under way");
    int error = reloads ? 0 : start_verifier(init, request->operand, failure);
    if (error < 0)
        return error;
    maintenance->phase = reloads ? MAINTENANCE_RELOAD : MAINTENANCE_VERIFYING;
    maintenance->force = request->force;
    maintenance->deadline_ns = now_ns() + TIMEOUT_NS;
    helper_set_deadline(&maintenance->verifier, maintenance->deadline_ns);
    maintenance->poll.on_expiry = on_poll;
    loop_set_timer(&init->loop, &maintenance->poll, reloads ? NEXT_TURN : 0);
    connection_park(connection, MAINTENANCE_TICKET);
    return 0;
}
