/* `single`, `rescue` and `emergency`: the queue is held at some point, and a shell runs. */
#pragma once

#include <sys/types.h>

#include "init/action/runner.h"

struct init;

/* The saved state holds these numbers. */
enum rescue_stage {
    RESCUE_NONE = 0, /* or over */
    RESCUE_BEFORE_SERVICES = 1,
    RESCUE_BEFORE_INIT = 2,
    RESCUE_ACTIVE = 3,
    RESCUE_STAGE_COUNT,
};

struct rescue {
    enum rescue_stage stage;
    pid_t shell_pid; /* among the execs, or 0 */
};

/* Reads what the kernel's command line has asked for. */
void rescue_prepare(struct init *init);
void rescue_resume(struct init *init);
/* For the queue's next command, or NULL once it has run dry. */
bool rescue_holds_back(struct init *init, const struct command *command);
/* Lets the boot go on, if it is held. */
void rescue_end(struct init *init);
