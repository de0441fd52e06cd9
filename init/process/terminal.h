/* In the child: its console. */
#pragma once

#include "init/process/child_setup.h"

/* Makes it the controlling terminal, if no one else has it, and its three standard streams. */
void terminal_open(const struct child_setup *setup);
