#include "init/ctl/tools.h"
#include "lib/diagnostics.h"

static const struct {
    const char *name;
    int (*main)(int argc, char **argv);
} subcommands[] = {
    { "check", check_main },
};

static int initctl_main(int argc, char **argv)
{
    if (argc < 2)
        return usage_error("expected a command");
    if (argc == 3 && equal(argv[2], "--help"))
        return program_run(&initctl_program, 2, argv + 1);
    struct suggestion suggestion = { .word = argv[1] };
    for (size_t i = 0; i < ARRAY_SIZE(subcommands); i++) {
        if (equal(argv[1], subcommands[i].name))
            return subcommands[i].main(argc - 1, argv + 1);
        suggestion_consider(&suggestion, subcommands[i].name);
    }
    return usage_error("unknown command '%s'%s", argv[1], suggestion_text(&suggestion));
}

const struct program initctl_program = {
    "initctl",
    "Usage: initctl check [--root DIR] [--prop NAME=VALUE]... [FILE...]\n"
    "Find the lines that a boot would drop, in FILEs or in the whole tree at DIR.\n",
    initctl_main,
};
