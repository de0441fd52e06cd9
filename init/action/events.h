/* The events that init raises by itself, and their order in a boot. */
#pragma once

#include "init/action/queue.h"
#include "property/store.h"

/* Those of the built-in steps. No file can name them. */
#define STEP_COLDPLUG "(wait for coldplug)"
#define STEP_PREPARE "(prepare kernel and console)"
#define STEP_PROPERTIES "(load properties)"

/* Those of the boot check. The last comes if a shutdown is first. */
#define EVENT_BOOT_GOOD "boot-good"
#define EVENT_BOOT_FAILED "boot-failed"
#define EVENT_BOOT_UNDECIDED "boot-undecided"

#define EVENT_SERVICE_FAILED "service-failed"

/* "active" while a rescue holds the boot, and then "done". */
#define RESCUE_PROPERTY "init.rescue"

void boot_queue_events(struct queue *queue, struct property_store *store);
/* The events that a boot may queue. */
extern const char *const boot_events[];
bool boot_raises(const char *event);
bool check_raises(const char *event);
/* Whether init can raise this event even if the rc files have their own `late-init`. */
bool init_raises(const char *event);
