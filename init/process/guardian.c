#include "init/process/guardian.h"

#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "lib/files.h"
#include "lib/process.h"
#include "lib/sockets.h"
#include "lib/strings.h"

/* For so long after the start, a daemon may still be forking, or about to write its pid file. */
#define SETTLING_NS (10 * SECOND)
#define KILL_TIMEOUT_NS (2 * SECOND)
#define POLL_NS (20 * MILLISECOND)
#define SEARCH_TIMEOUT_NS (2 * SECOND)
#define HAND_OVER_TIMEOUT_NS (500 * MILLISECOND)
#define DEPTH_MAX 256

struct guardian {
    const struct service_def *def;
    const char *report_path;
    pid_t self, main, reported;
    pid_t named; /* by MAINPID=, until it is the main one */
    bool has_forked, is_stopping, is_over;
    int status;
    int64_t settled_ns, give_up_ns;
};

/* The guardian's child that `pid` is or descends from, or 0. */
static pid_t branch_of(const struct guardian *guardian, pid_t pid)
{
    struct process_facts facts;
    for (int depth = 0; depth < DEPTH_MAX && pid > 1 && process_inspect(pid, &facts); depth++) {
        if (facts.parent == guardian->self)
            return facts.is_alive ? pid : 0;
        pid = facts.parent;
    }
    return 0;
}

/* Returns the eldest child. Signal 0 only looks. */
static pid_t signal_descendants(const struct guardian *guardian, int number)
{
    AUTO_FOLDER struct folder proc;
    struct vector found = { 0 };
    pid_t eldest = 0, pid;
    folder_open(&proc, AT_FDCWD, "/proc");
    /* All are found first: a process whose parent is just exiting could not be traced. */
    for (const char *name; (name = folder_next(&proc));) {
        pid_t branch = parse_int(name, 2, INT_MAX, &pid) ? branch_of(guardian, pid) : 0;
        if (branch && !vector_push(&found, (void *)(intptr_t)pid))
            kill(pid, number);
        if (branch &&
            (!eldest || (unsigned)(branch - guardian->self) < (unsigned)(eldest - guardian->self)))
            eldest = branch;
    }
    vector_each(char, member, &found)
        kill((pid_t)(intptr_t)member, number);
    vector_free(&found);
    return eldest;
}

/* A search misses both a process that forks and exits meanwhile, and its child. Only the kernel
 * knows that no child is left. */
static pid_t find_heir(const struct guardian *guardian)
{
    for (int64_t end_ns = now_ns() + SEARCH_TIMEOUT_NS; now_ns() < end_ns;) {
        pid_t eldest = signal_descendants(guardian, 0), reaped;
        if (eldest || (reaped = waitpid(-1, NULL, WNOHANG | __WALL)) < 0)
            return eldest;
        struct timespec pause = timespec_of(reaped ? 0 : POLL_NS);
        nanosleep(&pause, NULL);
    }
    return 0;
}

static pid_t named_by_pid_file(const struct guardian *guardian)
{
    char text[32];
    struct stat status;
    pid_t pid;
    const char *path = guardian->def->pid_file;
    if (!path || stat(path, &status) < 0 || !S_ISREG(status.st_mode))
        return 0;
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    ssize_t length = read(fd, text, sizeof(text) - 1);
    text[MAX(length, 0)] = '\0';
    text[strcspn(text, "\n")] = '\0';
    return parse_int(trim(text), 2, INT_MAX, &pid) ? branch_of(guardian, pid) : 0;
}

static void report(struct guardian *guardian)
{
    char text[48];
    FORMAT(text, GUARDIAN_REPORT "%d", guardian->self == 1 ? 0 : guardian->main);
    if (socket_send_datagram(guardian->report_path, text) == 0)
        guardian->reported = guardian->main;
}

static void obey(struct guardian *guardian, int request);

static void await_request(struct guardian *guardian, const struct timespec *timeout)
{
    sigset_t all;
    siginfo_t info;
    sigfillset(&all);
    if (sigtimedwait(&all, &info, timeout) == GUARDIAN_REQUEST && info.si_code == SI_QUEUE)
        obey(guardian, info.si_value.sival_int);
}

/* A daemon may name its successor and exit at once, before init has passed that on. */
static pid_t await_successor(struct guardian *guardian)
{
    struct timespec pause = timespec_of(POLL_NS);
    for (int64_t end_ns = now_ns() + HAND_OVER_TIMEOUT_NS;
         !guardian->named && !guardian->is_stopping && now_ns() < end_ns &&
         signal_descendants(guardian, 0);)
        await_request(guardian, &pause);
    return branch_of(guardian, guardian->named);
}

static void on_main_exit(struct guardian *guardian, int status)
{
    bool forks = guardian->def->forking && !guardian->is_stopping;
    if (!guardian->has_forked)
        guardian->settled_ns = now_ns() + SETTLING_NS;
    guardian->status = status;
    if (guardian->named == guardian->main)
        guardian->named = 0;
    guardian->main = branch_of(guardian, guardian->named);
    if (!guardian->main && forks && (status == 0 || guardian->has_forked))
        guardian->main = named_by_pid_file(guardian);
    if (!guardian->main && forks && status == 0 && now_ns() < guardian->settled_ns)
        guardian->main = find_heir(guardian);
    if (!guardian->main && status == 0 && guardian->def->notify)
        guardian->main = await_successor(guardian);
    guardian->has_forked = true;
    guardian->is_over = !guardian->main;
    if (guardian->is_over && (!guardian->is_stopping || guardian->def->kill_mode == KILL_MIXED))
        guardian->give_up_ns = now_ns() + KILL_TIMEOUT_NS;
}

/* Returns whether it has to look again soon. */
static bool follow(struct guardian *guardian)
{
    if (guardian->main == guardian->reported || (guardian->def->forking && !guardian->has_forked))
        return false;
    pid_t named = branch_of(guardian, guardian->named) ?: named_by_pid_file(guardian);
    guardian->main = named ?: guardian->main;
    if (named || !guardian->def->pid_file || now_ns() >= guardian->settled_ns)
        report(guardian);
    return guardian->main != guardian->reported;
}

static void obey(struct guardian *guardian, int request)
{
    int number = request & 0xff;
    if ((unsigned)request >> GUARDIAN_PID_SHIFT) {
        guardian->named = (pid_t)((unsigned)request >> GUARDIAN_PID_SHIFT);
        if (guardian->has_forked && guardian->main)
            guardian->main = branch_of(guardian, guardian->named) ?: guardian->main;
        return;
    }
    guardian->is_stopping |= request & GUARDIAN_STOPS;
    if (!(request & GUARDIAN_TO_ALL) || !signal_descendants(guardian, number)) {
        if (guardian->main)
            kill(guardian->main, number);
    }
    if (number == SIGKILL && (request & GUARDIAN_TO_ALL) && !guardian->give_up_ns)
        guardian->give_up_ns = now_ns() + KILL_TIMEOUT_NS;
}

/* Ends as the main process did. */
static _Noreturn void leave(const struct guardian *guardian)
{
    int status = guardian->is_over ? guardian->status : SIGKILL;
    ioctl(STDIN_FILENO, TIOCNOTTY);
    if (WIFSIGNALED(status)) {
        sigset_t only;
        sigfillset(&only);
        sigdelset(&only, WTERMSIG(status));
        sigprocmask(SIG_SETMASK, &only, NULL);
        kill(guardian->self, WTERMSIG(status));
    }
    _exit(WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status));
}

static _Noreturn void guard(struct guardian *guardian)
{
    for (;;) {
        int status;
        pid_t pid;
        while ((pid = waitpid(-1, &status, WNOHANG | __WALL)) > 0)
            if (pid == guardian->main)
                on_main_exit(guardian, status);
        if (pid < 0 || (guardian->is_over && guardian->def->kill_mode == KILL_MAIN) ||
            (guardian->give_up_ns && now_ns() >= guardian->give_up_ns))
            leave(guardian);
        if (guardian->give_up_ns)
            signal_descendants(guardian, SIGKILL);
        bool polls = guardian->give_up_ns || (!guardian->is_over && follow(guardian));
        struct timespec pause = timespec_of(POLL_NS);
        await_request(guardian, polls ? &pause : NULL);
    }
}

void guardian_take_over(const struct child_setup *setup)
{
    sigset_t all, old;
    sigfillset(&all);
    sigprocmask(SIG_SETMASK, &all, &old);
    setup_require(setup, or_errno(prctl(PR_SET_CHILD_SUBREAPER, 1)), "cannot follow its forks");
    setup_require_of(setup, or_errno(access(setup->guardian_socket, F_OK)), "cannot reach",
                     setup->guardian_socket);
    pid_t service = fork();
    setup_require(setup, or_errno(service), "cannot fork");
    if (service == 0) {
        sigprocmask(SIG_SETMASK, &old, NULL);
        return;
    }
    prctl(PR_SET_NAME, "init-guardian");
    prctl(PR_SET_DUMPABLE, 0);
    close_other_fds(NULL, 0);
    guard(&(struct guardian){ setup->def, setup->guardian_socket, getpid(), service });
}
