/* The last of a shutdown: leaving every file system clean. */
#pragma once

#include "lib/clock.h"

/* It gives up, and says so, once no data has moved for this long. */
#define UNMOUNT_TIMEOUT_NS (30 * SECOND)

enum unmount_scope {
    UNMOUNT_SERVED, /* syncs all, and takes down what needs a process, such as FUSE or NBD */
    UNMOUNT_ALL,
};

/* For a process of its own. */
void unmount_storage(enum unmount_scope scope);
/* What can be done without memory or processes. It blocks. */
void unmount_in_emergency(void);
