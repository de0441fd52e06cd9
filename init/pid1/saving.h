/* Notes the state of each part in the journal. */
#pragma once

#include "init/pid1/init.h"

int state_snapshot(struct init *init, bool with_connections);
void state_note_service(struct init *init, const struct service *service);
/* A NULL description tells of its end. */
void state_note_exec(struct init *init, pid_t pid, const char *description);
/* A NULL order tells that the pipe is closed. */
void state_note_leftover_output(struct init *init, int fd, const struct log_order *order);
void state_note_export(struct init *init, const char *variable);
void state_note_limit(struct init *init, int resource);
void state_note_action(struct init *init, unsigned index);
void state_note_timeline(struct init *init);
/* All that has no note of its own, if it has changed. */
void state_note_the_rest(struct init *init);
/* The same, and starts a new journal once this one has grown long. */
void state_end_turn(struct init *init);
/* Executes that binary with the present state. Returns only if that fails. */
int state_execute(struct init *init, int binary_fd, struct failure *failure);
