#include "init/process/child_setup.h"

#include <sys/syscall.h>

#include "lib/raw_syscall.h"

#define EXIT_NOT_STARTED 127

void setup_require(const struct child_setup *setup, long result, const char *message)
{
    setup_require_of(setup, result, message, "");
}

void setup_require_of(const struct child_setup *setup, long result, const char *message,
                      const char *subject)
{
    if (result >= 0)
        return;
    struct child_report report = { setup->serial, message, -result };
    memcpy(report.subject, subject, strnlen(subject, sizeof(report.subject) - 1));
    raw_syscall(SYS_write, setup->report_fd, &report, sizeof(report));
    for (;;)
        raw_syscall(SYS_exit, EXIT_NOT_STARTED);
}
