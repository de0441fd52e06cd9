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

#define LOOP_BATCH 16

struct loop {
    int epoll_fd;
    struct timer *earliest;
    struct epoll_event batch[LOOP_BATCH];
    int batch_count;
};

int loop_open(struct loop *loop);
/* Runs what is ready or due. With `may_sleep` it first waits until something is. */
void loop_turn(struct loop *loop, bool may_sleep);

/* Sets the events of interest; 0 removes the watch. A removed watch may be freed at once. */
int loop_watch(struct loop *loop, struct watch *watch, uint32_t events);
/* Removes the watch and closes its descriptor. */
void loop_close_watch(struct loop *loop, struct watch *watch);

/* Arms or moves a timer. A deadline of 0 cancels it. */
void loop_set_timer(struct loop *loop, struct timer *timer, int64_t deadline_ns);
