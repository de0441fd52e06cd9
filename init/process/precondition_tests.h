/* Carries out a service's `only_if` and `assert` lines. This may block, so it is not for PID 1. */
#pragma once

#include "init/rc/preconditions.h"

/* The position of the line that keeps it from starting, or -1. `only_if` lines come first. */
int preconditions_find_false(const struct service_def *def, bool in_container);
