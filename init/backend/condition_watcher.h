/*
 * Keeps the conditions mount: and path: up to date. The table of mounts is safe to read. A look at
 * a path may block, so a helper takes those.
 */
#pragma once

#include "init/service/supervisor.h"

struct condition_watcher {
    struct supervisor *supervisor;
    struct watch mounts;
    struct helper paths;
    struct timer retry;
};

/* The graph has new such conditions, or is a new one. */
void condition_watcher_refresh(struct condition_watcher *watcher);
