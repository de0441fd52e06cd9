/*
 * What services print. A writer can keep a pipe locked for as long as it likes, so PID 1 reads
 * none. It holds and watches each, and at its first byte hands it to the logger, which fills a
 * ring.
 */
#pragma once

#include "init/output/logger.h"
#include "lib/helper.h"
#include "lib/ring.h"

#define INIT_RING_SIZE (64 * KIB)

/* The last output of a service. It outlasts the service's runs. */
struct output_log {
    struct ring ring;
    uint32_t slot; /* of the ring in the file; 0 before it has one */
};

/* The pipe of one run. */
struct output {
    struct outputs *outputs;     /* NULL while it has no pipe */
    struct output *next, **link; /* among those that have one */
    struct watch pipe;           /* watched until the logger has it; 0 is no descriptor */
    int write_end;               /* kept for further processes, or 0 */
    bool is_with_logger;
    int64_t settle_by_ns;
    struct log_order *leftover; /* see output_leave_open; NULL while it is a run's */
};

struct outputs {
    struct loop *loop;
    /* Fills in the order for a run's pipe, and maps its log. */
    int (*describe)(struct output *output, struct log_order *order);
    /* All writers have closed the pipe of a run that goes on. */
    void (*on_close)(struct output *output);
    /* A pipe has been left open, or with a NULL order is about to be closed. */
    void (*on_leftover)(struct outputs *outputs, int fd, const struct log_order *order);

    int ring_file; /* slot 0 is init's own log */
    uint32_t slots_used;
    struct ring own;
    struct output_log syslog_backlog;
    struct output *piped;
    struct helper logger;
    struct timer retry;
    bool has_stopped;
};

/* Takes `ring_file`, or makes one if that is -1. */
int outputs_start(struct outputs *outputs, int ring_file);
/* After a re-exec: sees to the lines that still wait for a syslog daemon. */
void outputs_resume(struct outputs *outputs);
/* A table of descriptors that a new process still shares takes milliseconds to grow. */
void outputs_make_room(const struct outputs *outputs, size_t count);
/* The logger writes out what it has, and exits. */
void outputs_stop_copying(struct outputs *outputs);

/* Gives it a slot if it has none. */
int output_log_map(struct outputs *outputs, struct output_log *log);
/* Gives its memory back, for a service that is forgotten. */
void output_log_discard(const struct outputs *outputs, struct output_log *log);

/* Returns an end of its pipe or pty for a process to write to, or -errno. */
int output_share(struct outputs *outputs, struct output *output, bool as_terminal);
/* After a re-exec: goes on with the descriptors that are in it. */
void output_resume(struct outputs *outputs, struct output *output, bool has_log);
/* Once its process has exited: whether the last words are in the ring, or overdue. */
bool output_has_settled(struct output *output);
/* Lets go of its pipe. A process that still writes to it may get SIGPIPE. */
void output_close(struct output *output);
/* The same, but init keeps the pipe open until the last process that can write to it has gone. */
void output_leave_open(struct output *output);
/* After a re-exec: takes over such a pipe. */
int output_resume_leftover(struct outputs *outputs, int fd, const struct log_order *order);
