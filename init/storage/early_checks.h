/* Checks of separate disks run side by side, ahead of their lines' turns. */
#pragma once

#include "init/storage/fs_tools.h"

/* For those of `entries` that have `check` and whose devices are there. It does nothing for one
 * disk. */
void early_checks_start(const struct volumes *volumes, const struct vector *entries);
/* Waits until no such check has the device open. */
void early_checks_await(const char *device);
/* Gives the outcome, once, if that check has been made. */
bool early_checks_take(const char *device, const char *type, enum fsck_result *outcome);
/* Waits for the rest. */
void early_checks_end(void);
