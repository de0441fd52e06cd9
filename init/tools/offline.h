/* What check and plan share: their options, and a tree's properties as a boot would have them. */
#pragma once

#include "init/query/report.h"
#include "init/tools/apex_contents.h"
#include "lib/text.h"

struct offline {
    struct reader reader;
    struct apex_contents apexes;
    struct diagnostics diagnostics;
    struct vector files;      /* the arguments that are no options */
    struct vector properties; /* NAME=VALUE */
    bool strict;
    struct report report; /* as JSON, it begins with the open array "findings" */
};

/* Reads the options, and opens the dry run. Returns an exit status. */
int offline_open(struct offline *offline, char **argv);
/* Prints the report. Returns the exit status. */
int offline_close(struct offline *offline, int status);
