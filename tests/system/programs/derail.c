/*
 * Makes PID 1 fault for real, by changing one of its registers.
 *   derail stack                  its stack is used up
 *   derail jump [PID]             it jumps to address 0x1230; PID is killed just before
 *   derail setrlimit COMMAND...   the same when it next sets a limit, after COMMAND (x86_64 only)
 *   derail takeover N COMMAND...  the same after system call N of the takeover that COMMAND causes,
 *                                 or status 2 if that has fewer (x86_64 only)
 */
#include <elf.h>
#include <fcntl.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

/* Places in the kernel's general register set. */
#if defined(__x86_64__)
enum {
    STACK_POINTER = 19,
    PROGRAM_COUNTER = 16
};
#elif defined(__aarch64__)
enum {
    STACK_POINTER = 31,
    PROGRAM_COUNTER = 32
};
#else
enum {
    STACK_POINTER = 13,
    PROGRAM_COUNTER = 15
};
#endif
enum {
    X86_SYSTEM_CALL = 15
};

#define BEYOND_THE_STACK_LIMIT (16UL << 20)
#define EXEC_STOP (SIGTRAP | PTRACE_EVENT_EXEC << 8)

static unsigned long registers[64];
static struct iovec set = { registers, sizeof(registers) };

/* Signals are passed on. */
static int stop_after(int request)
{
    int status;
    for (long pending = 0;; pending = status >> 8) {
        if (ptrace(request, 1, 0, pending) < 0 || waitpid(1, &status, __WALL) != 1 ||
            ptrace(PTRACE_GETREGSET, 1, NT_PRSTATUS, &set) < 0)
            exit(1);
        if (status >> 8 >= NSIG || request == PTRACE_INTERRUPT)
            return status >> 8;
    }
}

static bool blocks_faults(void)
{
    char status[4096] = "";
    FILE *file = fopen("/proc/1/status", "re");
    if (!file || fread(status, 1, sizeof(status) - 1, file) == 0 || fclose(file) != 0)
        exit(1);
    const char *line = strstr(status, "SigBlk:");
    if (!line)
        exit(1);
    return strtoull(line + strlen("SigBlk:"), NULL, 16) >> (SIGSEGV - 1) & 1;
}

/* libc blocks every signal around a fork. No handler can catch a fault that is planted there. */
static void stop_outside_a_fork(void)
{
    for (;;) {
        if (ptrace(PTRACE_SEIZE, 1, 0, PTRACE_O_TRACESYSGOOD | PTRACE_O_TRACEEXEC) < 0)
            exit(1);
        stop_after(PTRACE_INTERRUPT);
        if (!blocks_faults())
            return;
        if (ptrace(PTRACE_DETACH, 1, 0, 0) < 0)
            exit(1);
        usleep(10000);
    }
}

/* A new image finds the times of the last crashes in its arguments. A third would reboot. */
static void erase_earlier_crashes(void)
{
    int memory = open("/proc/1/mem", O_RDWR | O_CLOEXEC);
    unsigned long argc_and_argv[8];
    if (pread(memory, argc_and_argv, sizeof(argc_and_argv), (off_t)registers[STACK_POINTER]) < 0 ||
        pwrite(memory, "0", 2, (off_t)argc_and_argv[6]) != 2 ||
        pwrite(memory, "0", 2, (off_t)argc_and_argv[7]) != 2)
        exit(1);
    close(memory);
}

/* Only calls after which a fault can be caught count. */
static void stop_in_takeover(long calls)
{
    while (stop_after(PTRACE_CONT) != EXEC_STOP)
        continue;
    erase_earlier_crashes();
    stop_after(PTRACE_SYSCALL);
    while (calls > 0) {
        stop_after(PTRACE_SYSCALL);
        if (registers[X86_SYSTEM_CALL] == SYS_epoll_pwait)
            exit(2);
        stop_after(PTRACE_SYSCALL);
        calls -= !blocks_faults();
    }
}

int main(int argc, char **argv)
{
    if (argc < 2)
        return 1;
    stop_outside_a_fork();
    if (strcmp(argv[1], "setrlimit") == 0) {
        if (fork() == 0)
            return execvp(argv[2], argv + 2);
        while (registers[X86_SYSTEM_CALL] != SYS_prlimit64)
            stop_after(PTRACE_SYSCALL);
        registers[X86_SYSTEM_CALL] = -1UL;
    } else if (argc > 3 && strcmp(argv[1], "takeover") == 0) {
        if (fork() == 0)
            return execvp(argv[3], argv + 3);
        stop_in_takeover(strtol(argv[2], NULL, 10));
        registers[X86_SYSTEM_CALL] = -1UL;
    } else if (argc == 3) {
        kill((pid_t)strtol(argv[2], NULL, 10), SIGKILL);
        usleep(100000);
    }
    if (strcmp(argv[1], "stack") == 0)
        registers[STACK_POINTER] -= BEYOND_THE_STACK_LIMIT;
    else
        registers[PROGRAM_COUNTER] = 0x1230;
    return ptrace(PTRACE_SETREGSET, 1, NT_PRSTATUS, &set) < 0 || ptrace(PTRACE_DETACH, 1, 0, 0) < 0;
}
