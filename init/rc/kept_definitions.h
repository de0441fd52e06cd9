/*
 * A run keeps the definition that it started with. If the rc files no longer say the same, a copy
 * of that definition is kept in the config and among its sources, and so outlasts a re-exec.
 */
#pragma once

#include "init/rc/sources.h"

/* The definition of that service with that fingerprint, kept or present. NULL if there is none. */
const struct service_def *config_definition_of(const struct config *config, const char *name,
                                               uint32_t fingerprint);
/* Copies `def` as it was when it had that fingerprint, before any later defaults. */
int config_keep_definition(struct config *config, const struct reader *reader,
                           const struct service_def *def, uint32_t fingerprint);
/* Takes in one of the sources that the last function has written. */
int config_read_kept(struct config *config, const struct reader *reader,
                     const struct source *source);
