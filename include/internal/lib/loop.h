/* An epoll loop with deadlines. Watches and timers live inside their owners: nothing allocates. */
#pragma once

#include <sys/epoll.h>

#include "lib/base.h"
#include "lib/clock.h"

struct watch {
    int fd;
    uint32_t events; /* 0 while the loop does not know it */
    void (*on_ready)(struct watch *watch);
};

struct timer {
    int64_t deadline_ns; /* 0 while not armed */
    void (*on_expiry)(struct timer *timer);
    struct timer *child, *sibling, *previous;
};

/* A deadline that has always passed: the timer expires once the present handler has returned. */
#define NEXT_TURN ((int64_t)1)

#define LOOP_BATCH 16
#define LOOP_DISPOSALS 64

struct loop {
    int epoll_fd;
    struct timer *earliest;
    struct epoll_event batch[LOOP_BATCH];
    int batch_count;
    uint64_t turns;
    int64_t turned_ns; /* when it last looked at its timers; 0 if there were none */

    int64_t stalled_ns; /* when it last found that it had been held up past a deadline */

    /* Optional: told before each sleep, and before each turn's work. */
    void (*on_activity)(bool is_working);

    struct helper *helpers; /* see helper.h */

    struct timer disposal;
    int disposed[LOOP_DISPOSALS];
    size_t disposed_count;
};

int loop_open(struct loop *loop);
/* Runs what is ready or due. With `may_sleep` it first waits until something is. */
void loop_turn(struct loop *loop, bool may_sleep);

/* Sets the events of interest; 0 removes the watch. A removed watch may be freed at once. */
int loop_watch(struct loop *loop, struct watch *watch, uint32_t events);
/* Removes the watch and closes its descriptor. */
void loop_close_watch(struct loop *loop, struct watch *watch);

/*
 * Closes a pipe or socket that others have had their hands on. Its last close may wait for as long
 * as they like, so a child makes that one, shortly.
 */
void loop_dispose(struct loop *loop, int fd);
void loop_dispose_now(struct loop *loop);

/* Arms or moves a timer. A deadline of 0 cancels it. */
void loop_set_timer(struct loop *loop, struct timer *timer, int64_t deadline_ns);
