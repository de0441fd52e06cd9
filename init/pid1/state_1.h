/* Services as version 1 of the saved state has them. The releases e3571ff and acfa9b7 write it. */
#pragma once

#include "init/rc/config.h"
#include "lib/records.h"

/* Rewrites such a record as one of STATE_SERVICE, in `arena`. `config` is the rebuilt one. */
int state_1_convert_service(struct codec *record, const struct config *config, struct arena *arena);
