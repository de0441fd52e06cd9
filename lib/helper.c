#include "lib/helper.h"

#include <poll.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/socket.h>

#include "lib/files.h"
#include "lib/log.h"
#include "lib/process.h"

/* More than a socket takes by default. Only the pages that a report fills take memory. */
#define REPORT_SIZE_MAX (256 * KIB)
/* In a damaged list, a crash handler must not go round for ever. */
#define HELPERS_MAX 100000

/* The packet of helper_exit. */
struct last_report {
    char mark[4];
    int32_t result;
};

#define LAST_REPORT_MARK                                                                           \
    "\xff"                                                                                         \
    "end"

pid_t helper_fork(const char *name, const int *keep, size_t count)
{
    pid_t pid = fork();
    if (pid != 0)
        return or_errno(pid);
    int kept[HELPER_KEPT_FDS_MAX + 2] = { log_descriptor() };
    for (size_t i = 0; i < count; i++)
        kept[1 + i] = keep[i];
    prctl(PR_SET_NAME, name);
    signals_reset();
    close_other_fds(kept, 1 + count);
    return 0;
}

static void finish(struct helper *helper, int result)
{
    helper_dismiss(helper);
    if (helper->kind->on_end)
        helper->kind->on_end(helper, result);
}

static void on_channel(struct watch *channel)
{
    static SPARSE union {
        struct last_report last;
        max_align_t alignment;
        char bytes[REPORT_SIZE_MAX];
    } report;
    struct helper *helper = CONTAINER_OF(channel, struct helper, channel);
    ssize_t size = recv(channel->fd, &report, sizeof(report), MSG_DONTWAIT);
    if (size < 0 && errno == EAGAIN)
        return;
    if (size <= 0)
        finish(helper, -ECHILD);
    else if (size == sizeof(report.last) && after_prefix(report.bytes, LAST_REPORT_MARK))
        finish(helper, report.last.result);
    else if (helper->kind->on_report)
        helper->kind->on_report(helper, &report, (size_t)size);
}

static void on_deadline(struct timer *timer)
{
    struct helper *helper = CONTAINER_OF(timer, struct helper, deadline);
    helper_kill(helper);
    finish(helper, -ETIMEDOUT);
}

static int watch_channel(struct helper *helper, const struct helper_kind *kind, struct loop *loop,
                         int fd)
{
    *helper = (struct helper){ .kind = kind,
                               .loop = loop,
                               .channel = { fd, .on_ready = on_channel },
                               .deadline.on_expiry = on_deadline };
    int error = loop_watch(loop, &helper->channel, EPOLLIN);
    if (error < 0)
        close_fd(&helper->channel.fd);
    return error;
}

static void enlist(struct helper *helper, pid_t pid)
{
    helper->pid = pid;
    if ((helper->next = helper->loop->helpers))
        helper->next->link = &helper->next;
    *(helper->link = &helper->loop->helpers) = helper;
}

pid_t helper_start(struct helper *helper, const struct helper_kind *kind, struct loop *loop,
                   const int *keep, size_t count)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) < 0)
        return -errno;
    int kept[HELPER_KEPT_FDS_MAX + 1] = { ends[1] };
    for (size_t i = 0; i < count; i++)
        kept[1 + i] = keep[i];
    int error = watch_channel(helper, kind, loop, ends[0]);
    pid_t pid = error < 0 ? error : helper_fork(kind->name, kept, 1 + count);
    if (pid == 0) {
        helper->channel.fd = ends[1];
        return 0;
    }
    close(ends[1]);
    if (pid < 0)
        loop_close_watch(loop, &helper->channel);
    else
        enlist(helper, pid);
    return pid;
}

int helper_adopt(struct helper *helper, const struct helper_kind *kind, struct loop *loop,
                 pid_t pid, int fd)
{
    int error = watch_channel(helper, kind, loop, fd);
    if (error == 0)
        enlist(helper, pid);
    return error;
}

void helper_exit(const struct helper *helper, int result)
{
    struct last_report last = { .result = result };
    memcpy(last.mark, LAST_REPORT_MARK, sizeof(last.mark));
    send(helper->channel.fd, &last, sizeof(last), MSG_NOSIGNAL);
    _exit(result < 0 ? EXIT_FAILURE : EXIT_SUCCESS);
}

void helper_set_deadline(struct helper *helper, int64_t deadline_ns)
{
    if (helper->pid)
        loop_set_timer(helper->loop, &helper->deadline, deadline_ns);
}

void helper_dismiss(struct helper *helper)
{
    if (!helper->pid)
        return;
    helper_set_deadline(helper, 0);
    loop_close_watch(helper->loop, &helper->channel);
    if ((*helper->link = helper->next))
        helper->next->link = helper->link;
    helper->pid = 0;
}

/* Its end of the channel is open for as long as it lives, so until then the pid is its own. */
static void send_kill(const struct helper *helper)
{
    struct pollfd channel = { .fd = helper->channel.fd };
    if (helper->pid > 1 && poll(&channel, 1, 0) == 0)
        kill(helper->pid, SIGKILL);
}

void helper_kill(struct helper *helper)
{
    send_kill(helper);
    helper_dismiss(helper);
}

const char *helpers_awaited_work(const struct loop *loop)
{
    for (const struct helper *helper = loop->helpers; helper; helper = helper->next)
        if (helper->kind->awaited_work)
            return helper->kind->awaited_work;
    return NULL;
}

void helpers_kill_for_a_crash(const struct loop *loop)
{
    const struct helper *helper = loop->helpers;
    for (int i = 0; helper && i < HELPERS_MAX; helper = helper->next, i++)
        if (helper->kind->is_killed_by_a_crash)
            send_kill(helper);
}
