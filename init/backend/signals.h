/* Which of a run's processes get which signal. */
#pragma once

#include "init/backend/backend.h"

void run_signal(const struct run *run, enum signal_kind kind, int number);

/* For a shutdown: whether the run's stop will reach this process, or is to leave it alone. */
bool run_sees_to(const struct run *run, pid_t pid);
/* Of those: whether the run may end without a signal for it. */
bool run_may_leave(const struct run *run, pid_t pid);
