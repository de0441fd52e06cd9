/* In the child: a service's runtime, state, cache and log folders. */
#pragma once

#include "init/process/child_setup.h"

/* Removes each `runtime_directory` with all that is in it. Not for PID 1. */
void runtime_folders_remove(const struct service_def *def);
void own_folders_make(const struct child_setup *setup);
