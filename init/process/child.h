/* A new process, up to its exec. */
#pragma once

#include "init/process/child_setup.h"

_Noreturn void child_run(struct child_setup *setup);
