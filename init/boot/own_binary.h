/* Executing ainit again. */
#pragma once

#include "lib/base.h"

/* Whether the file is some build of ainit. */
bool binary_is_ainit(const char *path);
/* Executes the root's own ainit, or else the running one. Returns -errno. */
int execute_next_stage(const char *argument);
