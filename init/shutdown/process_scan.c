#include "init/shutdown/process_scan.h"

#include <fcntl.h>
#include <limits.h>
#include <signal.h>

#include "lib/files.h"
#include "lib/process.h"
#include "lib/security.h"
#include "lib/strings.h"

/* Android's policy allows no SIGSTOP, and would log a denial for each process. */
static bool may_freeze(void)
{
    static int answer = -1;
    if (answer < 0)
        answer = !security_forbids(NULL, UEVENTD_DOMAIN, "process", "sigstop");
    return answer;
}

unsigned signal_processes(int number, process_test *is_chosen, const void *context)
{
    AUTO_FOLDER struct folder proc;
    char self[16];
    unsigned count = 0;
    /* The /proc of another pid namespace would name the wrong processes. */
    if (folder_open(&proc, AT_FDCWD, "/proc") < 0 ||
        link_read_at(proc.fd, "self", self, sizeof(self)) < 0 || !equal(self, "1")) {
        if (number == SIGKILL)
            kill(-1, SIGKILL);
        return 0;
    }

    /* A process that forks and exits is faster than any scan. Only kill(-1) is atomic. */
    bool freezes = number == SIGKILL && may_freeze();
    if (freezes)
        kill(-1, SIGSTOP);
    for (const char *name; (name = folder_next(&proc));) {
        struct process_facts facts;
        pid_t pid;
        if (!parse_int(name, 2, INT_MAX, &pid) || !process_inspect(pid, &facts) ||
            !facts.is_alive || !is_chosen(pid, context))
            continue;
        count++;
        if (number)
            kill(pid, number);
        if (number == SIGTERM)
            kill(pid, SIGCONT);
    }
    if (freezes)
        kill(-1, SIGCONT);
    return count;
}
