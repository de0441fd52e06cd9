#include "init/pid1/crash.h"

#include <fcntl.h>
#include <signal.h>

#include "init/pid1/signals.h"
#include "init/power/power.h"
#include "lib/helper.h"
#include "lib/process.h"
#include "lib/strings.h"

#define FATAL_WINDOW_NS (60 * SECOND)
#define HANDLER_STACK_SIZE (64 * KIB)
#define EXEC_TRIES 50
#define RECORD_POLLS 200
#define SYNC_SECONDS_MAX 10

static struct {
    struct init *init;
    struct handover history;
    int binary_fd;
    char fatal_request[128];
    bool in_container;
    volatile sig_atomic_t depth;
} recovery = { .fatal_request = "reboot,bootloader" };

static uintptr_t program_counter(const ucontext_t *context)
{
#if defined(__x86_64__)
    return (uintptr_t)context->uc_mcontext.gregs[REG_RIP];
#elif defined(__aarch64__)
    return context->uc_mcontext.pc;
#elif defined(__arm__)
    return context->uc_mcontext.arm_pc;
#else
    return 0 * sizeof(context);
#endif
}

static void switch_off(int number)
{
    if (!recovery.in_container)
        power_switch(recovery.fatal_request); /* NOLINT(bugprone-signal-handler): it is safe */
    _exit(128 + number);
}

/* In a child, as memory may be damaged. */
static void leave_a_record(int number, const char *why)
{
    char cause[128];
    pid_t pid = recovery.init->timeline.began_ns ? helper_fork("init-record", NULL, 0) : -1;
    if (pid == 0) {
        FORMAT(cause, "init crashed with signal %d (%s): %s", number, strsignal(number), why);
        recorder_write_end(recovery.init, "crash", recovery.fatal_request, cause);
        _exit(EXIT_SUCCESS);
    }
    for (int i = 0; pid > 0 && i < RECORD_POLLS && waitpid(pid, NULL, WNOHANG) == 0; i++)
        sleep_ns(10 * MILLISECOND);
}

static void give_up(int number, const char *why)
{
    sigset_t alarm_only;
    sigemptyset(&alarm_only);
    sigaddset(&alarm_only, SIGALRM);
    signal(SIGALRM, switch_off);
    sigprocmask(SIG_UNBLOCK, &alarm_only, NULL);
    alarm(SYNC_SECONDS_MAX);
    log_fatal("%s: %s", why, recovery.fatal_request);
    leave_a_record(number, why);
    if (!recovery.in_container)
        sync();
    switch_off(number);
}

/* What the journal does not know of must not go on behind the next image's back. */
static void stop_unrecorded_work(const struct init *init)
{
    if (init->launcher.spawner.unconfirmed_child > 1)
        signal_group(init->launcher.spawner.unconfirmed_child, SIGKILL);
    helpers_kill_for_a_crash(&init->loop);
}

static void log_crash(int number, const siginfo_t *info, const ucontext_t *context)
{
    /* As addr2line takes it. */
    unsigned long counter = program_counter(context) - program_load_offset();
    if (info->si_code > 0)
        log_fatal("crashed: signal %d (%s) at address %#lx, pc %#lx", number, strsignal(number),
                  (unsigned long)info->si_addr, counter);
    else
        log_fatal("crashed: signal %d (%s) from pid %d, at address %#lx", number, strsignal(number),
                  info->si_pid, counter);
}

static void on_crash(int number, siginfo_t *info, void *context)
{
    /* Root can cut the property file short, and the next touch of its mapping is then a SIGBUS. */
    if (signal_is_for_a_child(number) ||
        (number == SIGBUS && store_mend(&recovery.init->store, info->si_addr)))
        return;
    /* A fault in here comes back in here, and then does less. */
    if (++recovery.depth > 2)
        switch_off(number);
    if (recovery.depth == 1) {
        log_crash(number, info, context);
        stop_unrecorded_work(recovery.init);
    }
    struct handover handover = recovery.history;
    int64_t now = now_ns(), second_last = handover.last_crashes_ns[1];
    if (second_last && now - second_last < FATAL_WINDOW_NS)
        give_up(number, "three crashes within a minute");
    handover.crashes++;
    handover.last_crashes_ns[1] = handover.last_crashes_ns[0];
    handover.last_crashes_ns[0] = now;
    handover.journal_fd = journal_flush(&recovery.init->journal);
    handover.highest_fd = handover.journal_fd < 0 ? -1 : recovery.init->journal.highest_fd;
    if (handover.journal_fd >= 0)
        handover.stage = STAGE_RESUME;
    for (int i = 0;
         i < EXEC_TRIES &&
         error_is_transient(handover_execute(handover, recovery.binary_fd, signals_requeue));
         i++)
        sleep_ns(100 * MILLISECOND);
    give_up(number, "cannot execute itself after a crash");
}

void crash_recovery_start(struct init *init, const struct handover *handover)
{
    static const int crash_signals[] = {
        SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT, SIGTRAP, SIGSYS
    };
    static SPARSE char stack[HANDLER_STACK_SIZE];
    struct sigaction action = { .sa_sigaction = on_crash,
                                .sa_flags = SA_SIGINFO | SA_ONSTACK | SA_NODEFER };
    sigset_t caught;
    recovery.init = init;
    recovery.history = *handover;
    /* Held open, as by then its name may lead nowhere, or to another release. */
    recovery.binary_fd = open("/proc/self/exe", O_PATH | O_CLOEXEC);
    if (recovery.binary_fd < 0)
        recovery.binary_fd = open(program_invocation_name, O_PATH | O_CLOEXEC);
    sigaltstack(&(stack_t){ .ss_sp = stack, .ss_size = sizeof(stack) }, NULL);
    sigemptyset(&caught);
    sigfillset(&action.sa_mask);
    for (size_t i = 0; i < ARRAY_SIZE(crash_signals); i++) {
        sigaddset(&caught, crash_signals[i]);
        sigdelset(&action.sa_mask, crash_signals[i]);
    }
    for (size_t i = 0; i < ARRAY_SIZE(crash_signals); i++)
        sigaction(crash_signals[i], &action, NULL);
    sigprocmask(SIG_UNBLOCK, &caught, NULL);
}

void crash_recovery_configure(struct init *init)
{
    char digits[DECIMAL_SIZE];
    recovery.in_container = init->in_container;
    fatal_request(&init->store.source, recovery.fatal_request, sizeof(recovery.fatal_request));
    const char *count = format_decimal(digits, (uint64_t)recovery.history.crashes);
    if (!store_equals(&init->store, "init.crashes", count))
        store_publish(&init->store, "init.crashes", count);
}

struct handover crash_history(void)
{
    return recovery.history;
}

int crash_recovery_binary(void)
{
    return recovery.binary_fd;
}
