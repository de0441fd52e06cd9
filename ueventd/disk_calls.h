/* Reading disks from code that has no event loop, without getting stuck on one that hangs. */
#pragma once

#include "lib/containers.h"

/* Runs in a child. Each packet that it sends to `answers` shows that the disk is alive. */
typedef void disk_work(const char *disk, void *context, int answers);

/*
 * Has a child do `work`, and appends its packets, of up to 1 KiB each, to `answer`. Gives up on a
 * child that is silent for some seconds, and passes that disk over until the child has ended.
 */
void disk_call(const char *disk, disk_work *work, void *context, struct buffer *answer);
/* Whether a disk that has been passed over may be merely slow, so that another try makes sense. */
bool disk_calls_are_pending(void);
