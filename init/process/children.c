#include "init/process/children.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

#include "init/process/held_mounts.h"
#include "lib/process.h"
#include "lib/strings.h"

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

void children_forget(struct children *children, struct child *child)
{
    if (child->pid)
        *link_to(children, child->pid) = child->next;
    child->pid = 0;
    held_mounts_release(children->loop, &child->held_mounts_fd);
}

struct child *children_find(const struct children *children, pid_t pid)
{
    return *link_to((struct children *)children, pid);
}

/* A child may have been forgotten and freed before its report is read. */
static struct child *find_by_serial(const struct children *children, uint32_t serial)
{
    for (size_t i = 0; i < CHILD_BUCKETS; i++)
        for (struct child *child = children->buckets[i]; child; child = child->next)
            if (child->serial == serial)
                return child;
    return NULL;
}

/* A report is written before its writer exits. */
static void read_reports(struct children *children)
{
    struct child_report report;
    while (read(children->report_pipe[0], &report, sizeof(report)) == sizeof(report)) {
        struct child *child = report.serial ? find_by_serial(children, report.serial) : NULL;
        if (!child)
            continue;
        child->failure_message = report.message;
        child->failed_errno = (int)report.error;
        if (report.subject[0])
            children->subjects[children->subject_count++ % CHILD_SUBJECTS] = report;
    }
}

static const char *failed_subject(const struct children *children, const struct child *child)
{
    for (unsigned age = 1; age <= CHILD_SUBJECTS; age++) {
        const struct child_report *report =
            &children->subjects[(children->subject_count - age) % CHILD_SUBJECTS];
        if (report->serial == child->serial)
            return report->subject;
    }
    return "";
}

void children_describe_failure(const struct children *children, const struct child *child,
                               const char *program, struct failure *failure)
{
    bool about_program = ends_with(child->failure_message, "its program");
    const char *subject = about_program ? program ?: "" : failed_subject(children, child);
    failure_set_error(failure, -child->failed_errno, "%s%s%s", child->failure_message,
                      *subject ? " " : "", subject);
    /* The program was there a moment ago. */
    if (about_program && child->failed_errno == ENOENT)
        failure_set(failure, "%s (is its #! interpreter or dynamic loader missing?)",
                    failure->text);
}

void children_tell_exit(struct children *children, pid_t pid, int status)
{
    struct child *child = children_find(children, pid);
    if (child && children->before_exit) {
        children->before_exit(children, child);
        child = children_find(children, pid);
    }
    if (!child)
        return;
    *link_to(children, pid) = child->next;
    child->pid = 0;
    child->on_exit(child, pid, status);
}

bool process_is_our_child(pid_t pid)
{
    siginfo_t unused;
    return pid > 1 && process_peek(P_PID, pid, &unused) >= 0;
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
        if (children_find(children, info.si_pid)) {
            read_reports(children);
            children_tell_exit(children, info.si_pid,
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
