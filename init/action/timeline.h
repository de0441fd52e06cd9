/* When each stage of the boot ran, and which commands were slowest. Plain data of a fixed size. */
#pragma once

#include "init/rc/config.h"

#define TIMELINE_STAGES 48
#define TIMELINE_COMMANDS 48

struct span {
    int64_t began_ns, ended_ns;
    char text[96], origin[80];
};

struct timeline {
    struct span stages[TIMELINE_STAGES], commands[TIMELINE_COMMANDS];
    uint32_t stage_count, command_count;
    int64_t began_ns, booted_ns; /* the second is 0 until the queue has first run dry */
};

/* Both ignore what comes after the boot. */
void timeline_enter_stage(struct timeline *timeline, const char *event);
void timeline_note_command(struct timeline *timeline, const struct command *command,
                           int64_t began_ns);
