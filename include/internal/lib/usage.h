/* What all the programs in the binary share: --help, --version and exit statuses. */
#pragma once

#include "lib/base.h"

#define EXIT_USAGE 2

struct program {
    const char *name;
    const char *help;
    int (*main)(int argc, char **argv);
};

/* Answers --help and --version, else calls the program. Returns the exit status. */
int program_run(const struct program *program, int argc, char **argv);
const char *program_name(void);

/* Both print "name: message" and return the exit status that goes with it. */
PRINTF_LIKE(1) int usage_error(const char *format, ...);
PRINTF_LIKE(1) int program_error(const char *format, ...);
