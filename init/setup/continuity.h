/* What a system carries from one boot to the next. None of it fails for want of a writable disk. */
#pragma once

#include "lib/failure.h"

int machine_id_make(struct failure *failure);

/*
 * These keep their files in /var/lib/ainit, or else /data/ainit: the first that is on a writable
 * disk. After a load, only the disks that were there at that time count.
 */
int random_seed_load(struct failure *failure);
int random_seed_save(struct failure *failure);
int saved_clock_load(struct failure *failure);
int saved_clock_save(struct failure *failure);

/* Whether this boot has loaded the clock from a disk. It does not block. */
bool saved_clock_is_in_use(void);
/* If so, saves the clock when it is far from the saved time: there may never be a shutdown. */
void saved_clock_refresh(void);
