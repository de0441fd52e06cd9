/* The order of a boot, and the steps of it that are init's own. */
#pragma once

#include "init/action/queue.h"
#include "property/store.h"

/* Adds the built-in steps to an empty config, as actions for events that no file can name. */
int boot_steps_add(struct config *config);
const struct command_spec *boot_step_find(const char *name);
void boot_queue_events(struct queue *queue, struct property_store *store);

/* The events that a boot may queue. */
extern const char *const boot_events[];
bool boot_raises(const char *event);
/* Whether init can raise this event even if the rc files have their own `late-init`. */
bool init_raises(const char *event);
