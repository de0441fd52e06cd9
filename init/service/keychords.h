/*
 * Key combinations that start services. Opening an input device can block, so a child watches
 * them all, and tells init the service's name over one descriptor.
 */
#pragma once

#include "lib/containers.h"
#include "lib/loop.h"

struct init;

struct keychords {
    struct watch listener;
    struct timer retry;
    bool enabled; /* from the boot's step for them on */
};

/* Starts the listener anew, if any service has `keycodes`. */
void keychords_refresh(struct init *init);

/* The child's side. `services` holds the definitions with key codes. */
_Noreturn void keychords_listen(const struct vector *services, int channel);
