/* An init that only pretends: it reads a tree as a boot would, on any machine, as any user. */
#pragma once

#include "init/ctl/report.h"
#include "init/init.h"

struct offline {
    struct init init;
    struct diagnostics diagnostics;
    struct vector files;      /* the arguments that are no options */
    struct vector properties; /* NAME=VALUE */
    bool strict;
    struct report report; /* as JSON, it begins with the open array "findings" */
};

/* Reads the options, and sets up properties as a boot would. Returns an exit status. */
int offline_open(struct offline *offline, int argc, char **argv,
                 const struct service_effects *effects);
/* Prints the report. Returns the exit status. */
int offline_close(struct offline *offline, int status);

/* lint.c */
int lint_config(const struct config *config, const struct reader *reader);
void lint_id(const struct reader *reader, struct origin origin, const char *name, bool is_group);
int program_fault(const struct reader *reader, const char *program, struct failure *failure);
