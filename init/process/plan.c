#include "init/process/plan.h"

#include <sys/syscall.h>

#include "lib/raw_syscall.h"

#define EXIT_NOT_STARTED 127

void plan_require(const struct plan *plan, long result, const char *step)
{
    plan_require_of(plan, result, step, "");
}

void plan_require_of(const struct plan *plan, long result, const char *step, const char *subject)
{
    if (result >= 0)
        return;
    struct child_report report = { plan->serial, step, -result };
    memcpy(report.subject, subject, strnlen(subject, sizeof(report.subject) - 1));
    raw_syscall(SYS_write, plan->report_fd, &report, sizeof(report));
    for (;;)
        raw_syscall(SYS_exit, EXIT_NOT_STARTED);
}
