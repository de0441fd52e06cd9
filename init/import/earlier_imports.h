/* Finds the losses in imported files of format 1 that an import now avoids, or holds a service for.
 */
#pragma once

#include "init/rc/config.h"

/* Warns of each. Some show only beside the unit, and so only in a whole root. */
void earlier_imports_check(const struct config *config, const struct reader *reader);
