/* Running other programs, and looking at processes and at this one. */
#pragma once

#include <sys/types.h>

#include <sys/wait.h>

#include "lib/containers.h"
#include "lib/failure.h"
#include "lib/loop.h"

struct tool {
    char *const *argv; /* a name without a slash is looked for on PATH, then in /system/bin */
    char *const *envp;
    const char *user, *group; /* NULL for root */
    struct buffer *output;    /* gets standard output; without it that is logged, as errors are */
    size_t output_max;        /* 0 for 64 KiB */
};

/*
 * Runs a program to its end. Gives its wait status, which `failure` then describes, or -errno:
 * -ENOENT if it is not there. Not for PID 1.
 */
int tool_run(const struct tool *tool, struct failure *failure);

struct process_facts {
    char name[16];
    pid_t parent;
    uid_t uid; /* the real one */
    int64_t threads;
    bool is_alive; /* and no kernel thread */
};

/* From /proc/PID/status. Unlike `stat` there, that file does not wait for a process in an exec. */
bool process_inspect(pid_t pid, struct process_facts *facts);
/* getsid, or -1 without a try where the policy forbids it, as Android's does. */
pid_t process_session_of(pid_t pid);

/* waitid, without a wait, and without reaping. Gives -errno, or whether there is something. */
int process_peek(idtype_t kind, pid_t pid, siginfo_t *info);
bool process_peek_sees_threads(void);

/* Unblocks every signal and gives it its default action. */
void signals_reset(void);

/* "exited with status 3", or "was killed by signal 9 (Killed)", from a wait status. */
const char *describe_exit(char text[64], int status);

/* Gives the whole pages in this range back to the kernel. They then read as zeros. */
void memory_release(void *start, size_t size);

/* Keeps this program's code and data in memory, so that running it needs no disk. */
void memory_lock_program(void);
/* Makes its relocated data read-only, which musl leaves undone in a static program. */
void memory_seal_program(void);
/* What was added to the addresses in its file. */
uintptr_t program_load_offset(void);
