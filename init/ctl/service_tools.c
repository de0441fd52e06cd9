/* start, stop and restart. */
#include "init/ctl/tools.h"
#include "lib/strings.h"
#include "property/tools.h"

static int service_tool_main(int argc, char **argv)
{
    char request[32];
    int status = EXIT_SUCCESS;
    if (argc < 2)
        return usage_error("expected the name of a service");
    FORMAT(request, "ctl.%s", program_name());
    for (int i = 1; i < argc; i++) {
        if (argv[i][0] == '-')
            return usage_error("unknown option '%s'", argv[i]);
        status |= setprop_or_explain(request, argv[i]);
    }
    return status;
}

const struct program start_program = { "start", "Usage: start SERVICE...\nStart services.\n",
                                       service_tool_main };
const struct program stop_program = { "stop", "Usage: stop SERVICE...\nStop services.\n",
                                      service_tool_main };
const struct program restart_program = { "restart",
                                         "Usage: restart SERVICE...\nRestart services.\n",
                                         service_tool_main };
