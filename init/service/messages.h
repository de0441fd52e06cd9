/* What a run's processes say in the protocol of sd_notify, and what its guardian reports. */
#pragma once

#include "init/service/run.h"

static inline bool run_takes_messages(const struct run *run)
{
    return run->def->notify || run->def->watchdog_ns;
}

/* The sender must be known to be the run's. These two never end the run. */
void run_take_message(struct run *run, pid_t sender, char *text);
/* `main_pid` is 0 if it means nothing to init. */
void run_take_report(struct run *run, pid_t main_pid);
