/* Finds the processes that belong to no service, through /proc. */
#include <signal.h>

#include "init/boot/shutdown.h"
#include "lib/files.h"
#include "lib/strings.h"

#define KERNEL_THREAD_FLAG 0x00200000
#define ANCESTORS_MAX 32

enum {
    FIELD_STATE,
    FIELD_PARENT,
    FIELD_GROUP,
    FIELD_FLAGS = 6,
    FIELD_THREADS = 17,
    FIELD_COUNT
};

struct process {
    pid_t parent, group;
};

/* False for a kernel thread, and for what has exited. */
static bool read_process(int proc, pid_t pid, struct process *process)
{
    char path[32], text[512], *fields[FIELD_COUNT];
    int64_t flags;
    FORMAT(path, "%d/stat", pid);
    attribute_read_at(proc, path, text, sizeof(text));
    char *after_name = strrchr(text, ')');
    if (!after_name || split_words(after_name + 1, fields, FIELD_COUNT) < FIELD_COUNT)
        return false;
    bool exited = equal(fields[FIELD_STATE], "Z") && equal(fields[FIELD_THREADS], "1");
    return !exited && parse_int(fields[FIELD_PARENT], 0, INT_MAX, &process->parent) &&
           parse_int(fields[FIELD_GROUP], 0, INT_MAX, &process->group) &&
           parse_integer(fields[FIELD_FLAGS], 10, 0, INT64_MAX, &flags) &&
           !(flags & KERNEL_THREAD_FLAG);
}

static bool descends_from_spared(struct init *init, int proc, pid_t pid, struct process process,
                                 spare_test *is_spared)
{
    for (int i = 0; i < ANCESTORS_MAX; i++) {
        if (is_spared(init, pid, process.group))
            return true;
        pid = process.parent;
        if (pid <= 1 || !read_process(proc, pid, &process))
            break;
    }
    return false;
}

unsigned signal_processes(struct init *init, int number, spare_test *is_spared,
                          spare_test *is_skipped)
{
    AUTO_FOLDER struct folder proc;
    char self[16];
    unsigned count = 0;
    /* The /proc of another pid namespace would name the wrong processes. */
    if (folder_open(&proc, AT_FDCWD, "/proc") < 0 ||
        link_read_at(proc.fd, "self", self, sizeof(self)) < 0 || !equal(self, "1")) {
        if (number == SIGKILL && !is_skipped)
            kill(-1, SIGKILL);
        return 0;
    }
    for (const char *name; (name = folder_next(&proc));) {
        struct process process;
        pid_t pid;
        if (!parse_int(name, 2, INT_MAX, &pid) || !read_process(proc.fd, pid, &process) ||
            descends_from_spared(init, proc.fd, pid, process, is_spared))
            continue;
        count++;
        if (number == 0 || (is_skipped && is_skipped(init, pid, process.group)))
            continue;
        kill(pid, number);
        if (number == SIGTERM)
            kill(pid, SIGCONT);
    }
    return count;
}
