/* Replaying a journal: the part of a restore that touches only memory. */
#pragma once

#include "init/pid1/init.h"
#include "init/state/format.h"

struct replay {
    struct init *init;
    struct buffer journal;
    struct saved_globals globals;

    /* What is left for the caller to take over. Strings point into the journal. */
    struct saved_runner runner;
    struct saved_boot_check boot_check;
    struct vector execs, leftover_outputs, connections;

    struct arena arena;
    struct map services;   /* by name, to the struct codec of its last record */
    struct codec commands; /* the records of those in hand */
    struct saved_commands_end commands_end;
};

/* Checks the header, and finds the globals. */
int replay_open(struct replay *replay, struct failure *failure);
/* Applies all else to an init that has its config. It can be repeated after -ENOMEM. */
int replay_records(struct replay *replay);
void replay_free(struct replay *replay);
