/* In the child: puts the files of `stdout_file` and `stderr_file` on descriptors 1 and 2. */
#pragma once

#include "init/process/child_setup.h"

/* A file that cannot be opened ends the child. */
void stream_files_open(struct child_setup *setup);
