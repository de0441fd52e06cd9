/* The commands that talk to init. */
#pragma once

#include "lib/usage.h"

extern const struct program start_program, stop_program, restart_program, reboot_program,
    poweroff_program, initctl_program;

/* initctl's subcommands. Each gets its own name as argv[0]. */
int check_main(int argc, char **argv);
int plan_main(int argc, char **argv);
int service_tool_main(int argc, char **argv);
