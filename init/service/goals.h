/* The parts of service_handle. Each gives the next goal, and only service_handle assigns it. */
#pragma once

#include "init/service/supervisor.h"

/* A crash loop is left its restart_period this many times, and then slowed down. */
#define FREE_SHORT_RUNS 10

struct transition {
    struct service *service;
    struct supervisor *supervisor;
    const struct service_def *def;
    int64_t now;
    int error; /* of a launch */
    bool has_exited, has_failed;
};

/* For a goal that has this deadline, or with 0 none. */
static inline enum service_goal goal_until(const struct transition *change, enum service_goal goal,
                                           int64_t deadline_ns)
{
    change->service->deadline_ns = deadline_ns;
    return goal;
}

/* starts.c: from the wish to run to the launch. */

/* As far as its requirements and `after` let it. */
enum service_goal goal_approach(struct transition *change);
/* The same without regard to `after`. */
enum service_goal goal_proceed(struct transition *change);
enum service_goal goal_launch(struct transition *change);
/* A periodic job waits for its next time. */
enum service_goal goal_schedule(const struct transition *change);

/* restarts.c: what follows a run, or a launch that has failed. */

/* Frees the run. */
enum service_goal goal_after_run(struct transition *change);
/* `change->error` and the service's fault say what has gone wrong. */
enum service_goal goal_after_failed_launch(struct transition *change);
enum service_goal goal_await_restart(const struct transition *change);
