/* See struct side_queue. */
#pragma once

#include "init/action/runner.h"

/* Goes on from its `action` and `command`. */
void side_queue_start(struct runners *runners, const char *event);
/* The command that it has last begun, or NULL. */
const struct command *side_queue_last_command(const struct runners *runners);
/* Runs the next. False if there is none. */
bool side_queue_advance(struct runners *runners);
/* Gives up the command in hand, and all that follow. */
void side_queue_abandon(struct runners *runners);
