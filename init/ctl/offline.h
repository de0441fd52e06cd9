/* An init that only pretends: it reads a tree as a boot would, on any machine, as any user. */
#pragma once

#include "init/init.h"

struct offline {
    struct init init;
    struct diagnostics diagnostics;
    struct vector files;      /* the arguments that are no options */
    struct vector properties; /* NAME=VALUE */
    bool json, strict;
    struct buffer findings; /* with --json */
};

/* Reads the options, and sets up properties as a boot would. Returns an exit status. */
int offline_open(struct offline *offline, int argc, char **argv,
                 const struct service_effects *effects);
void offline_close(struct offline *offline);
