/* In the child: its environment files, and the variables in its arguments. */
#pragma once

#include "init/process/child_setup.h"

void variables_read_files(struct child_setup *setup);
/* A word that is $NAME becomes that value's words. ${NAME} becomes the value, and $$ a '$'. */
void variables_expand_arguments(struct child_setup *setup);
