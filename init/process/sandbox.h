/* In the child, in its own mount namespace: what it may write to, and what it may see. */
#pragma once

#include "init/process/child_setup.h"

/* Any step that fails ends the child. */
void sandbox_enter(struct child_setup *setup);
/* Takes away the capabilities with which root could undo that. */
void sandbox_seal(const struct child_setup *setup);
