#include "init/tools/initctl.h"

#include <limits.h>

#include "init/query/report.h"
#include "init/tools/calendar_tool.h"
#include "init/tools/check.h"
#include "init/tools/client.h"
#include "init/tools/import.h"
#include "init/tools/plan.h"
#include "init/tools/reset_tool.h"
#include "init/tools/service_tools.h"
#include "lib/diagnostics.h"
#include "lib/strings.h"

static const struct subcommand {
    const char *name;
    int (*main)(int argc, char **argv); /* NULL: init answers it */
    uint8_t min_operands, max_operands;
    const char *own_flag;
} subcommands[] = {
    { "check", check_main },
    { "plan", plan_main },
    { "import", import_main },
    { "calendar", calendar_main },
    { "factory-reset", factory_reset_main },
    { "start", service_tool_main },
    { "stop", service_tool_main },
    { "restart", service_tool_main },
    { "status", NULL, 0, 1 },
    { "why", NULL, 1, 1 },
    { "log", NULL, 0, 1, "--follow" },
    { "blame" },
    { "chart" },
    { "last-reboot" },
    { "trigger", NULL, 1, 1 },
    { "reload", NULL, 0, 1, "--force" },
    { "signal", NULL, 2, 2 },
    { "reexec", NULL, 0, 1 },
};

static int ask_init(const struct subcommand *subcommand, char **args)
{
    struct control_request request = { .command = subcommand->name,
                                       .colour = stdout_takes_colour() };
    for (; *args; args++) {
        if (equal(*args, "--json"))
            request.json = true;
        else if (equal(subcommand->name, "last-reboot") && equal(*args, "--all"))
            request.operand = "all";
        else if (subcommand->own_flag && IS_ONE_OF(*args, subcommand->own_flag, "-f"))
            request.follow = request.force = true;
        else if (request.operand && !request.signal && subcommand->max_operands == 2 && **args)
            request.signal = *args + (**args == '-');
        else if (**args == '-' || !**args || request.operand || subcommand->max_operands == 0)
            return usage_error("unexpected argument '%s'", *args);
        else
            request.operand = *args;
    }
    if (subcommand->min_operands > 0 && !request.operand)
        return usage_error("'%s' needs a name", subcommand->name);
    if (subcommand->min_operands == 2 && !request.signal)
        return usage_error("'%s' needs a signal, such as HUP", subcommand->name);
    /* 0.1.0 would take `reload` with a name for one of the rc files. */
    if (equal(request.command, "reload") && request.operand)
        request.command = "reload-service";
    char path[PATH_MAX];
    if (equal(request.command, "reexec") && request.operand &&
        !(request.operand = realpath(request.operand, path)))
        return program_error("cannot find that binary: %s", strerror(errno));
    int status = control_call(&request, 0);
    return status < 0 ? program_error("cannot reach %s: %s; is ainit running?", CONTROL_SOCKET_PATH,
                                      strerror(-status))
                      : status;
}

static int initctl_main(int argc, char **argv)
{
    if (argc < 2)
        return usage_error("expected a command");
    if (argc == 3 && equal(argv[2], "--help"))
        return program_run(&initctl_program, 2, argv + 1);
    if (argc > 2 && equal(argv[1], "--json")) {
        argv[1] = argv[2];
        argv[2] = "--json";
    }
    struct suggestion suggestion = { .word = argv[1] };
    for (const struct subcommand *subcommand = subcommands;
         subcommand < subcommands + ARRAY_SIZE(subcommands); subcommand++) {
        if (equal(argv[1], subcommand->name))
            return subcommand->main ? subcommand->main(argc - 1, argv + 1)
                                    : ask_init(subcommand, argv + 2);
        suggestion_consider(&suggestion, subcommand->name);
    }
    return usage_error("unknown command '%s'%s", argv[1], suggestion_text(&suggestion));
}

const struct program initctl_program = {
    "initctl",
    "Usage: initctl COMMAND [--json] [ARGUMENT]...\n"
    "On a running system:\n"
    "  status [SERVICE]    the boot's stage and all services, or one in detail\n"
    "  why NAME            what started a service, or holds back it, an event or a property's "
    "action\n"
    "  log [-f] [SERVICE]  its output, or init's own log; -f follows it\n"
    "  blame               what took the boot longest\n"
    "  chart               the boot as an SVG timeline\n"
    "  last-reboot [--all] why the system last went down, or did the last few times\n"
    "  trigger EVENT       raise an event\n"
    "  start, stop, restart [--wait] SERVICE...\n"
    "  reload SERVICE      have it read its configuration again\n"
    "  signal SERVICE SIG  send its main process a signal\n"
    "  reload [--force]    read the rc files again, unless they have new errors\n"
    "  reexec [PATH]       replace the running binary; all else carries over\n"
    "  factory-reset [--force]\n"
    "                      have the next boot erase the volumes that the fstab marks for it\n"
    "On any machine, as any user:\n"
    "  check [--root DIR] [--prop NAME=VALUE]... [--strict] [FILE...]\n"
    "                      find mistakes in FILEs or a whole tree; --strict fails on warnings too\n"
    "  plan [--root DIR] [--prop NAME=VALUE]...\n"
    "                      print what a boot of that tree would do\n"
    "  calendar [--from=@SECONDS] TIME...\n"
    "                      print when a 'calendar' line with that time would come\n"
    "  import --root DIR [--strict] [UNIT...]\n"
    "                      write rc files for its systemd units, or its inittab and start "
    "scripts\n",
    initctl_main,
};
