#include "lib/usage.h"

#include <stdarg.h>
#include <stdio.h>

static const struct program *running;

const char *program_name(void)
{
    return running->name;
}

int program_run(const struct program *program, int argc, char **argv)
{
    running = program;
    int status = EXIT_SUCCESS;
    if (argc == 2 && (equal(argv[1], "--help") || equal(argv[1], "-h")))
        fputs(program->help, stdout);
    else if (argc == 2 && equal(argv[1], "--version"))
        printf("%s (ainit) %s\n", program->name, AINIT_VERSION);
    else
        status = program->main(argc, argv);
    if (fflush(stdout) != 0 || ferror(stdout))
        return program_error("cannot write the output: %s", strerror(errno));
    return status;
}

static void print_error(const char *format, va_list args)
{
    char message[1024];
    vsnprintf(message, sizeof(message), format, args);
    fprintf(stderr, "%s: %s\n", running->name, message);
}

int usage_error(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    print_error(format, args);
    va_end(args);
    fprintf(stderr, "Try '%s --help'.\n", running->name);
    return EXIT_USAGE;
}

int program_error(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    print_error(format, args);
    va_end(args);
    return EXIT_FAILURE;
}
