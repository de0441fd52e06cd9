#include "init/tools/calendar_tool.h"

#include <stdio.h>

#include "init/rc/calendar.h"
#include "lib/strings.h"
#include "lib/usage.h"

#define TIMES_SHOWN 5

static int show(const char *text, int64_t after)
{
    struct calendar calendar;
    struct failure failure;
    struct tm local;
    char line[80];
    if (calendar_parse(text, &calendar, &failure) < 0)
        return program_error("%s", failure.text);
    printf("%s\n", text);
    for (int i = 0; i < TIMES_SHOWN && (after = calendar_next(&calendar, after)) != CALENDAR_NEVER;
         i++) {
        if (after < 0)
            return program_error("there is no time zone %s", calendar.zone);
        strftime(line, sizeof(line), "%a %Y-%m-%d %H:%M:%S %Z",
                 localtime_r(&(time_t){ (time_t)after }, &local));
        printf("  %s  @%lld\n", line, (long long)after);
    }
    return EXIT_SUCCESS;
}

int calendar_main(int argc, char **argv)
{
    int64_t after = time(NULL);
    const char *from = argc > 1 ? after_prefix(argv[1], "--from=@") : NULL;
    int status = EXIT_SUCCESS, first = from ? 2 : 1;
    if (argc <= first || *argv[first] == '-' ||
        (from && !parse_integer(from, 10, 0, UINT32_MAX, &after)))
        return usage_error("expected 'calendar [--from=@SECONDS] TIME...'");
    for (int i = first; i < argc; i++)
        status = show(argv[i], after) ?: status;
    return status;
}
