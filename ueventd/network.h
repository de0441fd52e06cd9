/*
 * Follows the network's interfaces. It applies their sysctl.d settings, and shows them to init:
 * net.link.NAME, net.online, and an event as each comes and goes.
 */
#pragma once

#include "lib/containers.h"
#include "lib/loop.h"

struct network {
    struct loop *loop;
    struct watch socket;
    struct map interfaces; /* by index */
    bool shows, is_starting, is_online;
    struct timer route_timer;
    int64_t next_route_look_ns;
};

/* Without `shows` it only applies the settings. */
int network_start(struct network *network, struct loop *loop, bool shows);
