/* In the child: a service's runtime, state, cache and log folders. */
#pragma once

#include "init/process/child_setup.h"

void own_folders_make(const struct child_setup *setup);
