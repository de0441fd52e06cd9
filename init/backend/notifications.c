#include "init/backend/notifications.h"

#include <limits.h>

#include "init/backend/members.h"
#include "init/process/guardian.h"
#include "init/service/messages.h"
#include "lib/process.h"
#include "lib/strings.h"

static void say_ignored(pid_t sender)
{
    static struct log_limit limit;
    if (log_limit_allows(&limit))
        log_warning("a notification from pid %d is ignored: it belongs to no service with "
                    "'notify' on that socket",
                    sender);
}

static void on_shared_message(struct notify_socket *notify, const struct ucred *sender, char *text)
{
    const struct service *service =
        service_owning(CONTAINER_OF(notify, struct backend, notify), sender->pid);
    struct run *run = service ? service->run : NULL;
    const char *report = after_prefix(text, GUARDIAN_REPORT);
    pid_t main_pid;
    if (report && run && run->is_guarded && sender->pid == run->leader.pid &&
        parse_int(report, 0, INT_MAX, &main_pid))
        run_take_report(run, main_pid);
    else if (run && run_takes_messages(run))
        run_take_message(run, sender->pid, text);
    else if (!report)
        say_ignored(sender->pid);
}

/* Root, and the user that the service runs as, have it in their hands anyway. */
static bool may_speak_for(const struct run *run, const struct ucred *sender)
{
    const struct service *owner = service_owning(backend_of(run), sender->pid);
    struct process_facts main;
    if (owner)
        return owner == run->service;
    return sender->uid == geteuid() ||
           (run_main_pid(run) && process_inspect(run_main_pid(run), &main) &&
            main.uid == sender->uid);
}

static void on_own_message(struct notify_socket *notify, const struct ucred *sender, char *text)
{
    struct run *run = CONTAINER_OF(notify, struct run, notify);
    if (may_speak_for(run, sender))
        run_take_message(run, sender->pid, text);
    else
        say_ignored(sender->pid);
}

int notifications_open(struct run *run, char path[NOTIFY_PATH_SIZE], struct failure *failure)
{
    struct backend *backend = backend_of(run);
    struct loop *loop = backend->supervisor->loop;
    int error = notify_socket_open(&backend->notify, loop, NOTIFY_SOCKET_PATH, on_shared_message);
    if (error < 0 || !run_takes_messages(run))
        return explain(failure, error, "cannot listen at " NOTIFY_SOCKET_PATH);
    error = string_format(path, NOTIFY_PATH_SIZE, NOTIFY_SOCKET_PATH ".%s", run->def->name)
                ? notify_socket_open(&run->notify, loop, path, on_own_message)
                : -ENAMETOOLONG;
    if (error_is_transient(error) && error != -ENOSPC)
        return fail_with(failure, error, "cannot listen at %s", path);
    if (error < 0)
        string_copy(path, NOTIFY_PATH_SIZE, NOTIFY_SOCKET_PATH);
    return 0;
}

void notifications_resume(struct backend *backend, int fd)
{
    backend->notify.socket.fd = MAX(fd, 0);
    notify_socket_resume(&backend->notify, backend->supervisor->loop, on_shared_message);
}

void notifications_resume_run(struct run *run)
{
    notify_socket_resume(&run->notify, run->service->supervisor->loop, on_own_message);
}

void notifications_read_before_exit(struct children *children, struct child *child)
{
    struct run *run = run_of_child(child);
    (void)children;
    if (!run || child != &run->leader)
        return;
    if (run->is_guarded || (run_takes_messages(run) && !run->notify.socket.fd))
        notify_socket_read_all(&backend_of(run)->notify);
    notify_socket_read_all(&run->notify);
}
