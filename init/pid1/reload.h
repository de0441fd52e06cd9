/* Swapping in a new config, whole or not at all. */
#pragma once

#include "init/pid1/init.h"

/* `output` gets the errors, or what has changed. */
int config_reload(struct init *init, bool force, struct buffer *output, struct failure *failure);
/* What keeps the config from being swapped at this moment, in words, or NULL. */
const char *reload_obstacle(const struct init *init);

/* Whether it is an instance that is at rest, and has not run since that time. */
bool instance_has_finished(const struct service *service, int64_t before_ns);
/* Swaps in the same config without such instances. It reads no file. */
int config_forget_instances(struct init *init, int64_t before_ns);
