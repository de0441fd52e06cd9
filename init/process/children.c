#include "init/process/children.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

#include "init/process/held_mounts.h"
#include "lib/process.h"

#define REAP_BATCH 64

int children_open(struct children *children, struct loop *loop)
{
    children->loop = loop;
    return or_errno(pipe2(children->report_pipe, O_CLOEXEC | O_NONBLOCK));
}

static struct child **link_to(struct children *children, pid_t pid)
{
    struct child **link = &children->buckets[(unsigned)pid % CHILD_BUCKETS];
    while (*link && (*link)->pid != pid)
        link = &(*link)->next;
    return link;
}

void children_add(struct children *children, struct child *child, pid_t pid,
                  child_exit_handler *on_exit)
{
    *child = (struct child){ .pid = pid, .on_exit = on_exit };
    *link_to(children, pid) = child;
}

static void read_reports(struct children *children);

void children_forget(struct children *children, struct child *child)
{
    read_reports(children);
    if (child->pid)
        *link_to(children, child->pid) = child->next;
    child->pid = 0;
    held_mounts_release(children->loop, &child->held_mounts_fd);
}

struct child *children_find(const struct children *children, pid_t pid)
{
    return *link_to((struct children *)children, pid);
}

/* A report is written before its writer exits and read before any child is freed. */
static void read_reports(struct children *children)
{
    struct child_report report;
    while (read(children->report_pipe[0], &report, sizeof(report)) == sizeof(report)) {
        report.child->failed_step = report.step;
        report.child->failed_errno = (int)report.error;
        if (report.subject[0])
            children->subjects[children->subject_count++ % CHILD_SUBJECTS] = report;
    }
}

const char *children_failed_subject(const struct children *children, const struct child *child)
{
    for (unsigned age = 1; age <= CHILD_SUBJECTS; age++) {
        const struct child_report *report =
            &children->subjects[(children->subject_count - age) % CHILD_SUBJECTS];
        if (report->child == child && report->step == child->failed_step)
            return report->subject;
    }
    return "";
}

/* A child can make init its tracer. It is let go, with its signal unless that tells of an exec. */
static void release_tracee(pid_t pid, int number)
{
    if (ptrace(PTRACE_DETACH, pid, NULL, (void *)(long)(number == SIGTRAP ? 0 : number)) < 0)
        waitpid(pid, NULL, WNOHANG | __WALL);
}

/* Threads that have done so are the ones that an old kernel's waitid does not tell of. */
static bool tend_traced_thread(void)
{
    int status;
    pid_t pid = waitpid(-1, &status, WNOHANG | (int)__WCLONE);
    if (pid > 0 && WIFSTOPPED(status))
        release_tracee(pid, WSTOPSIG(status));
    return pid > 0;
}

bool children_reap(struct children *children)
{
    for (int i = 0; i < REAP_BATCH; i++) {
        /* Peek first: for as long as the zombie is there, its pid cannot name another group. */
        siginfo_t info;
        if (process_peek(P_ALL, 0, &info) <= 0)
            return !process_peek_sees_threads() && tend_traced_thread();
        if (info.si_code == CLD_TRAPPED || info.si_code == CLD_STOPPED) {
            release_tracee(info.si_pid, info.si_status & 0x7f);
            continue;
        }
        struct child **link = link_to(children, info.si_pid), *child = *link;
        if (child) {
            read_reports(children);
            *link = child->next;
            child->pid = 0;
            held_mounts_release(children->loop, &child->held_mounts_fd);
            child->on_exit(child, info.si_pid,
                           info.si_code == CLD_EXITED ? info.si_status << 8 : info.si_status);
        }
        waitpid(info.si_pid, NULL, WNOHANG | __WALL);
    }
    return true;
}

void signal_group(pid_t pid, int number)
{
    if (pid <= 1)
        return;
    if (getpgid(pid) != pid)
        kill(pid, number);
    kill(-pid, number);
}
