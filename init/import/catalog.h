/* Which units of a root are to be imported, and why. */
#pragma once

#include "init/import/unit.h"

struct entry {
    struct unit unit; /* a service */
    const char *name; /* as an rc service */
    bool is_enabled;
    bool socket_is_enabled;
    bool timer_is_enabled; /* and not merely needed by a unit that starts later, or never */
    struct vector sockets; /* of struct unit */
    struct unit *timer;
    const struct unit *further_timer; /* a service has room for one */
};

struct catalog {
    const struct reader *reader;
    struct arena arena;
    struct vector entries;
    struct map by_name;    /* by each unit name that leads to one: aliases and sockets too */
    struct vector units;   /* all that have been read */
    struct map targets;    /* whose members have been added */
    bool follows_the_root; /* it has the enabled units, and not named ones */
    unsigned whole, with_remarks, held, left_out; /* of the units that have been imported */
};

/* Adds a unit as if it were enabled. One that cannot be had is an error. */
int catalog_add_named(struct catalog *catalog, const char *name);
int catalog_add_enabled(struct catalog *catalog);
/* Adds all that those need. */
int catalog_complete(struct catalog *catalog);
void catalog_free(struct catalog *catalog);

/* Whether it is part of systemd itself, or does what ainit does. */
bool unit_is_systemds_own(const char *name);
bool entry_needs_the_bus(const struct entry *entry);
/* Its sockets, and then its timer. NULL after the last. */
const struct unit *entry_trigger(const struct entry *entry, size_t index);
