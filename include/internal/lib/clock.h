/* Time, in nanoseconds on clocks that setting the date does not move. */
#pragma once

#include <stdint.h>
#include <time.h>

#define MILLISECOND ((int64_t)1000000)
#define SECOND (1000 * MILLISECOND)

static inline int64_t clock_read_ns(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * SECOND + now.tv_nsec;
}

static inline int64_t now_ns(void)
{
    return clock_read_ns(CLOCK_MONOTONIC);
}

static inline struct timespec timespec_of(int64_t ns)
{
    return (struct timespec){ .tv_sec = ns / SECOND, .tv_nsec = (long)(ns % SECOND) };
}

/* Not for PID 1. */
static inline void sleep_ns(int64_t ns)
{
    struct timespec time = timespec_of(ns);
    nanosleep(&time, NULL);
}
