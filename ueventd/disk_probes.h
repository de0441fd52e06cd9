/*
 * The queue of block devices that have to be read. A child, the prober, reads them one at a time
 * and answers with what it has found. If it takes long, it is left with that disk and another one
 * takes over the rest. Links and libudev's database are changed only here, in the main process.
 */
#pragma once

#include "lib/containers.h"
#include "lib/helper.h"
#include "uevent.h"

struct manager;

struct disk_probes {
    struct vector waiting; /* of struct probe, oldest first */
    struct vector probers;
    struct prober *current; /* the one that takes any disk; NULL if there is none */
    struct timer kick;
};

/* `was_written`: a program has closed the device after opening it for writing. */
void disk_probes_add(struct manager *manager, const struct uevent *event, bool was_written);
/* For a device that has gone. */
void disk_probes_cancel(struct manager *manager, const char *devpath);
bool disk_probes_are_done(const struct manager *manager);
void disk_probes_log_unfinished(const struct manager *manager);
/* Without a loop: reads them now, but does not wait long for any disk. */
void disk_probes_run_now(struct manager *manager);
