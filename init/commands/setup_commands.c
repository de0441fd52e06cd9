/* Commands that set up a Linux system from its usual files. */
#include "init/action/runner.h"
#include "init/commands/tables.h"
#include "init/setup/continuity.h"
#include "init/setup/logins.h"
#include "init/setup/settings.h"
#include "init/setup/tmpfiles.h"
#include "lib/sysctl.h"

#define COMMAND(function, work)                                                                    \
    static int function(struct command_call *call)                                                 \
    {                                                                                              \
        return work(call->failure);                                                                \
    }
#define LOGGING_COMMAND(function, work)                                                            \
    static int function(struct command_call *call)                                                 \
    {                                                                                              \
        (void)call;                                                                                \
        work();                                                                                    \
        return 0;                                                                                  \
    }

COMMAND(run_load_clock, saved_clock_load)
COMMAND(run_load_hostname, settings_load_hostname)
COMMAND(run_load_random_seed, random_seed_load)
COMMAND(run_make_machine_id, machine_id_make)
COMMAND(run_record_boot, logins_record_boot)
COMMAND(run_record_shutdown, logins_record_shutdown)
COMMAND(run_save_clock, saved_clock_save)
COMMAND(run_save_random_seed, random_seed_save)
LOGGING_COMMAND(run_load_modules, settings_load_modules)
LOGGING_COMMAND(run_load_sysctl, sysctl_load)
LOGGING_COMMAND(run_make_tmpfiles, tmpfiles_make)

/* clang-format off */
const struct command_spec setup_commands[] = {
    { "load_clock", 0, 0, IN_WORKER, OURS, .host_wide = true, .run = run_load_clock },
    { "load_hostname", 0, 0, IN_WORKER, OURS, .run = run_load_hostname },
    { "load_modules", 0, 0, IN_WORKER, OURS, .host_wide = true, .run = run_load_modules },
    { "load_random_seed", 0, 0, IN_WORKER, OURS, .host_wide = true, .run = run_load_random_seed },
    { "load_sysctl", 0, 0, IN_WORKER, OURS, .host_wide = true, .run = run_load_sysctl },
    { "make_machine_id", 0, 0, IN_WORKER, OURS, .run = run_make_machine_id },
    { "make_tmpfiles", 0, 0, IN_WORKER, OURS, .run = run_make_tmpfiles },
    { "record_boot", 0, 0, IN_WORKER, OURS, .run = run_record_boot },
    { "record_shutdown", 0, 0, IN_WORKER, OURS, .run = run_record_shutdown },
    { "save_clock", 0, 0, IN_WORKER, OURS, .host_wide = true, .run = run_save_clock },
    { "save_random_seed", 0, 0, IN_WORKER, OURS, .host_wide = true, .run = run_save_random_seed },
    { NULL },
};
/* clang-format on */
