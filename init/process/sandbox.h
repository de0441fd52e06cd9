/* In the child, in its own mount namespace: what it may write to, and what it may see. */
#pragma once

#include "init/process/plan.h"

/* Any step that fails ends the child. */
void sandbox_enter(struct plan *plan);
/* Takes away the capabilities with which root could undo that. */
void sandbox_seal(const struct plan *plan);
