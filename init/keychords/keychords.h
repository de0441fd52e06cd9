/*
 * Key combinations that start services. Opening an input device can block, so a child watches
 * them all, and tells init the service's name over one descriptor.
 */
#pragma once

#include "init/rc/config.h"
#include "lib/helper.h"

struct keychords {
    struct loop *loop;
    void (*on_chord)(struct keychords *keychords, const char *service);
    const struct config *config;
    bool enabled;      /* from the boot's step for them on */
    bool needs_driver; /* evdev is out of bounds */
    struct helper watcher;
    struct timer retry;
};

/* Starts the watcher anew, if they are enabled and any service of the config has `keycodes`. */
void keychords_refresh(struct keychords *keychords);
