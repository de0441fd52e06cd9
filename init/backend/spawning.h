/* Starts the processes of a run. */
#pragma once

#include "init/backend/backend.h"

pid_t run_spawn(struct run *run, const struct spawn_order *order, struct failure *failure);
/* For `describe` in struct outputs. */
int run_describe_output(struct output *output, struct log_order *order);
bool service_output_is_kept(const struct service *service);
