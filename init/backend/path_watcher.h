/* The child that tells init which of some paths exist, and again whenever that changes. */
#pragma once

#include "lib/containers.h"

struct path_report {
    uint32_t index, exists;
};

/* `nodes` holds a struct node for each. It exits when the channel is closed. */
_Noreturn void path_watcher_run(int channel, const struct vector *nodes);
