#include "init/pid1/signals.h"

#include <signal.h>
#include <sys/socket.h>
#include <sys/syscall.h>

#include "lib/strings.h"

/* What busybox's reboot, poweroff and halt send, Ctrl-Alt-Del, and how LXC stops a container. */
static const struct {
    int number;
    const char *request;
} power_signals[] = {
    { SIGTERM, "reboot" }, { SIGUSR2, "shutdown" }, { SIGUSR1, "shutdown,halt" },
    { SIGINT, "reboot" },  { SIGPWR, "shutdown" },
};

static volatile sig_atomic_t pending[NSIG];
static int wake_fd = -1;

static void wake(int number)
{
    pending[number] = true;
    raw_syscall(SYS_write, wake_fd, "", 1);
}

/* Those that PID 1 does not take for a crash. It catches them only for its children's sake. */
static const int other_core_signals[] = { SIGQUIT, SIGXCPU, SIGXFSZ };

static bool dumps_core(int number)
{
    for (size_t i = 0; i < ARRAY_SIZE(power_signals); i++)
        if (number == power_signals[i].number)
            return false;
    return number != SIGCHLD;
}

static void on_core_signal(int number)
{
    signal_is_for_a_child(number);
}

bool signal_is_for_a_child(int number)
{
    static const unsigned long default_action[8];
    pid_t self = (pid_t)raw_syscall(SYS_getpid);
    if (self == 1)
        return false;
    /* Before Linux 5.16, a core dump kills all that share the memory, even PID 1. */
    if (dumps_core(number))
        raw_syscall(SYS_exit, 128 + number);
    raw_syscall(SYS_rt_sigaction, number, default_action, NULL, NSIG / 8);
    raw_syscall(SYS_kill, self, number);
    return true;
}

static void on_signal(int number)
{
    if (!signal_is_for_a_child(number))
        wake(number);
}

void signals_requeue(void)
{
    for (int number = 1; number < NSIG; number++)
        if (pending[number])
            kill(1, number);
}

void signals_request_reaping(void)
{
    wake(SIGCHLD);
}

static bool take(int number)
{
    if (!pending[number])
        return false;
    pending[number] = false;
    return true;
}

static void on_wake(struct watch *watch)
{
    struct init *init = CONTAINER_OF(watch, struct init, signals);
    char discarded[256];
    (void)!read(watch->fd, discarded, sizeof(discarded));
    if (take(SIGCHLD) && children_reap(&init->launcher.children))
        signals_request_reaping();
    for (size_t i = 0; i < ARRAY_SIZE(power_signals); i++) {
        int number = power_signals[i].number;
        struct failure failure;
        if (!take(number))
            continue;
        bool stops_container = init->in_container && (number == SIGTERM || number == SIGINT);
        if (!init->shutdown.phase)
            FORMAT(init->shutdown.cause, "signal %d (%s)", number, strsignal(number));
        log_notice("received signal %d (%s)", number, strsignal(number));
        shutdown_request(&init->shutdown,
                         stops_container ? "shutdown,container" : power_signals[i].request,
                         &failure);
    }
}

int signals_start(struct init *init)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0, ends) < 0)
        return -errno;
    init->signals = (struct watch){ .fd = ends[0], .on_ready = on_wake };
    int error = loop_watch(&init->loop, &init->signals, EPOLLIN);
    if (error < 0) {
        close(ends[0]);
        close(ends[1]);
        return error;
    }
    wake_fd = ends[1];
    struct sigaction action = { .sa_handler = on_signal, .sa_flags = SA_RESTART | SA_NOCLDSTOP };
    sigaction(SIGCHLD, &action, NULL);
    for (size_t i = 0; i < ARRAY_SIZE(power_signals); i++)
        sigaction(power_signals[i].number, &action, NULL);
    action.sa_handler = on_core_signal;
    for (size_t i = 0; i < ARRAY_SIZE(other_core_signals); i++)
        sigaction(other_core_signals[i], &action, NULL);
    sigemptyset(&action.sa_mask);
    sigprocmask(SIG_SETMASK, &action.sa_mask, NULL);
    /* Whatever ran before the exec may have left children. */
    signals_request_reaping();
    return 0;
}
