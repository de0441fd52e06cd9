/* The device manager. */
#pragma once

#include "lib/text.h"
#include "lib/usage.h"

extern const struct program ueventd_program;

/* While this property is 1, init wants to hear of each node and link through these requests. */
#define DEVICE_EVENTS_PROPERTY "init.device_events"
#define DEVICE_ADDED_REQUEST "ctl.device_added"
#define DEVICE_REMOVED_REQUEST "ctl.device_removed"

/*
 * For the first stage, where no ueventd runs: loads modules for the devices that are there now,
 * and makes the block nodes and links. It blocks.
 */
void devices_populate_once(const struct reader *reader);
