/* What the options of a service mean together. */
#pragma once

#include "init/rc/definition.h"

/* Sets `kind` and `oneshot`, once all lines and defaults have been applied. */
void service_def_derive_kind(struct service_def *def);
const char *service_kind_name(const struct service_def *def);
/* Warns of each of its own lines that another one leaves without effect. */
void service_def_check_pairs(const struct service_def *def, struct diagnostics *diagnostics);
