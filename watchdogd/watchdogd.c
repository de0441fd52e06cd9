#include "watchdogd/watchdogd.h"

#include <fcntl.h>
#include <linux/watchdog.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/un.h>

#include "lib/clock.h"
#include "lib/helper.h"
#include "lib/log.h"
#include "lib/process.h"
#include "lib/security.h"
#include "lib/strings.h"
#include "property/protocol.h"
#include "property/tools.h"
#include "property/view.h"

#define SECONDS_MAX 3600
#define ASK_AGAIN_NS (200 * MILLISECOND)
#define LOOK_AGAIN_MS 50
#ifndef MCL_ONFAULT
#define MCL_ONFAULT 4
#endif

struct settings {
    const char *device;
    int interval, margin;
};

static int parse_arguments(int argc, char **argv, struct settings *settings)
{
    for (int i = 1, position = 0; i < argc; i++) {
        if (IS_ONE_OF(argv[i], "-d", "--device") && i + 1 < argc)
            settings->device = argv[++i];
        else if (after_prefix(argv[i], "--device="))
            settings->device = after_prefix(argv[i], "--device=");
        else if (position > 1 || argv[i][0] == '-')
            return usage_error("unexpected argument '%s'", argv[i]);
        else if (!parse_int(argv[i], position == 0, SECONDS_MAX,
                            position == 0 ? &settings->interval : &settings->margin))
            return usage_error("the %s must be a whole number of seconds from %d to %d, not '%s'",
                               position ? "margin" : "interval", position == 0, SECONDS_MAX,
                               argv[i]);
        else
            position++;
    }
    return EXIT_SUCCESS;
}

static uint32_t heartbeat(void)
{
    const struct view *view = view_shared();
    return view ? view->main.header->heartbeat : 0;
}

static bool is_forbidden(int error)
{
    static bool has_said_so;
    if (error != EACCES && error != EPERM)
        return false;
    if (!has_said_so)
        log_warning("it may not ask PID 1 through " PROPERTY_SOCKET_PATH
                    ", so the watchdog guards only against a kernel that hangs");
    return has_said_so = true;
}

/*
 * An empty request wakes init's loop, needs no permission, and changes nothing. Other clients can
 * crowd it out, but then they turn the loop, and its heartbeat moves on from `last_beat`.
 */
static bool init_is_alive(int64_t timeout_ns, uint32_t last_beat)
{
    struct sockaddr_un address = { AF_UNIX, PROPERTY_SOCKET_PATH };
    AUTO_CLOSE int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    uint32_t answer;
    if (fd < 0 || connect(fd, (struct sockaddr *)&address, sizeof(address)) < 0 ||
        shutdown(fd, SHUT_WR) < 0) {
        if (is_forbidden(errno))
            return true;
        close_fd(&fd);
    }
    for (int64_t deadline_ns = now_ns() + timeout_ns; now_ns() < deadline_ns;) {
        if (poll(&(struct pollfd){ .fd = fd, .events = POLLIN }, 1, LOOK_AGAIN_MS) > 0)
            return read(fd, &answer, sizeof(answer)) == sizeof(answer) || heartbeat() != last_beat;
        if (heartbeat() != last_beat)
            return true;
    }
    return false;
}

/* Neither a busy disk nor busy processes may keep it from its work. */
static void ask_for_precedence(void)
{
    /* The last flag came with Linux 4.4. Without it, the property area would be filled as well. */
    if (mlockall(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT) < 0)
        memory_lock_program();
    if (syscall(SYS_sched_setscheduler, 0, SCHED_FIFO, &(int){ 1 }) < 0)
        setpriority(PRIO_PROCESS, 0, -20);
}

/* The driver may round the timeout, or refuse to change it. What it then has is what counts. */
static int64_t agree_on_interval(int watchdog, const struct settings *settings)
{
    int timeout = settings->interval + settings->margin;
    if (ioctl(watchdog, (int)WDIOC_SETTIMEOUT, &timeout) < 0 &&
        ioctl(watchdog, (int)WDIOC_GETTIMEOUT, &timeout) < 0) {
        log_warning("%s does not tell its timeout; feeding it every second", settings->device);
        return SECOND;
    }
    int64_t interval_ns = MIN(settings->interval, timeout - settings->margin) * SECOND;
    if (interval_ns <= 0 || interval_ns >= timeout * SECOND)
        interval_ns = MIN(settings->interval * SECOND, MAX(timeout, 1) * SECOND / 2);
    log_info("%s has a timeout of %d s; feeding it every %lld ms", settings->device, timeout,
             (long long)(interval_ns / MILLISECOND));
    return interval_ns;
}

/* In a child, as init may be slow to answer. A kernel need not show this in /sys. */
static void tell_of_a_reset(int watchdog)
{
    int flags = 0;
    if (ioctl(watchdog, (int)WDIOC_GETBOOTSTATUS, &flags) < 0 || !(flags & WDIOF_CARDRESET))
        return;
    log_notice("the watchdog has caused the last reset");
    signal(SIGCHLD, SIG_IGN);
    if (!security_is_active() && helper_fork("watchdogd", NULL, 0) == 0)
        _exit(setprop_or_explain(WATCHDOG_RESET_PROPERTY, "1"));
}

static void feed_until_told_to_disarm(int watchdog, int64_t interval_ns, const sigset_t *disarm)
{
    uint32_t last_beat = 0;
    for (bool was_fed = true;;) {
        if (was_fed)
            last_beat = heartbeat();
        bool feeds = init_is_alive(interval_ns, last_beat) && write(watchdog, "", 1) == 1;
        if (feeds != was_fed)
            log_message(feeds ? LOG_LEVEL_NOTICE : LOG_LEVEL_FATAL,
                        feeds ? "feeding the watchdog again"
                              : "PID 1 does not answer, so the watchdog is not fed");
        was_fed = feeds;
        struct timespec pause = timespec_of(feeds ? interval_ns : ASK_AGAIN_NS);
        if (sigtimedwait(disarm, NULL, &pause) > 0)
            return;
    }
}

static int watchdogd_main(int argc, char **argv)
{
    struct settings settings = { "/dev/watchdog", 10, 10 };
    sigset_t disarm;
    int status = parse_arguments(argc, argv, &settings);
    if (status != EXIT_SUCCESS)
        return status;
    /* Opening the device arms it, and nothing would ever feed it. */
    if (access(PROPERTY_SOCKET_PATH, F_OK) < 0 && errno != EACCES)
        return program_error("there is no %s; is ainit running?", PROPERTY_SOCKET_PATH);
    if (system_spares_host())
        return pause();
    log_to_kmsg("watchdogd");
    sigemptyset(&disarm);
    sigaddset(&disarm, WATCHDOGD_DISARM_SIGNAL);
    sigprocmask(SIG_BLOCK, &disarm, NULL);
    ask_for_precedence();

    AUTO_CLOSE int watchdog = open(settings.device, O_RDWR | O_CLOEXEC);
    if (watchdog < 0) {
        log_error("cannot open %s: %s", settings.device, strerror(errno));
        return program_error("cannot open %s: %s", settings.device, strerror(errno));
    }
    tell_of_a_reset(watchdog);
    feed_until_told_to_disarm(watchdog, agree_on_interval(watchdog, &settings), &disarm);
    log_notice("disarming the watchdog");
    return write(watchdog, "V", 1) == 1 ? EXIT_SUCCESS : EXIT_FAILURE;
}

const struct program watchdogd_program = {
    "watchdogd",
    "Usage: watchdogd [--device PATH] [INTERVAL [MARGIN]]\n"
    "Feed the watchdog (/dev/watchdog) every INTERVAL seconds for as long as PID 1 answers.\n"
    "Its timeout is set to INTERVAL + MARGIN. Both are 10 by default.\n",
    watchdogd_main,
};
