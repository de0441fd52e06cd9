/* The order of a boot, and the steps of it that are init's own. */
#pragma once

#include "init/action/queue.h"
#include "property/store.h"

/* Adds the built-in steps to an empty config, as actions for events that no file can name. */
int boot_steps_add(struct config *config);
void boot_queue_events(struct queue *queue, struct property_store *store);
