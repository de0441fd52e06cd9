/*
 * Makes a process from a setup. PID 1 never waits for it to reach its program.
 *
 * A setup that asks for nothing special is carried out by a child that shares PID 1's memory, which
 * saves copying the page tables. Such a child makes raw system calls only, and reads nothing but
 * its setup. Any other child gets a copy of memory.
 *
 * One that changes its user must give that user no way into PID 1. It shares memory only if that
 * cannot be dumped or traced, and it starts without init's signal handlers, so a signal can only
 * stop or end it.
 */
#pragma once

#include "init/process/child_setup.h"
#include "lib/loop.h"
#include "lib/raw_syscall.h"

#define SPAWN_SLOTS 8
#define SPAWN_STACK_SIZE (16 * KIB)
struct spawn_slot {
#if HAVE_RAW_SYSCALLS
    struct raw_entry entry;
#endif
    struct child_setup setup;
    struct limits limits;
    int64_t taken_ns;
    int held_fd;      /* its output, to stay open while the two share descriptors; or 0 */
    bool may_be_last; /* see loop_dispose */
};

struct spawner {
    struct spawn_slot slots[SPAWN_SLOTS];
    struct limits limits; /* always with open files, of which PID 1 takes all it can get */
    struct loop *loop;
    struct timer sweep;
    bool in_container, lacks_clone3;
    bool is_modern;      /* Linux 5.9, and init's memory is protected */
    bool allows_dumps;   /* of a process that has changed its user */
    uint64_t asked_turn; /* in which that was read, plus one */
    /* The kernel sets it, so that even a crash at that very moment knows of the child. */
    volatile pid_t unconfirmed_child;
};

/* Keeps a child that shares PID 1's memory from dumping it. */
void spawner_start(struct spawner *spawner, struct loop *loop, bool in_container);
/* Whether a setup without a `def` may have `changes_identity`. */
bool spawner_can_change_identity(struct spawner *spawner);
/* The child is in the journal now. */
void spawner_confirm(struct spawner *spawner, pid_t pid);

/* Takes over the setup's arena and its `output_fd`. Returns a pid or -errno. */
pid_t spawn(struct spawner *spawner, struct child_setup *setup);

/* Init has let go of some service's output, so a copy may be the last one open. */
void spawner_note_lost_output(struct spawner *spawner);
/* Gives back the memory that a burst of starts has used. */
void spawner_trim(struct spawner *spawner);
