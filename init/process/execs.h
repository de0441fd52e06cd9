/* Programs that `exec` runs. They have no name and no state: they start, and they exit. */
#pragma once

#include "init/process/launch.h"

struct exec_child {
    struct child child;
    struct execs *execs;
    struct exec_child *next;
    char description[]; /* origin and program */
};

struct execs {
    struct launcher *launcher;
    void (*on_start)(struct execs *execs, const struct exec_child *exec);
    /* `failure` is NULL if it has succeeded. */
    void (*on_exit)(struct execs *execs, pid_t pid, const char *description,
                    const struct failure *failure);
    struct exec_child *running;
};

pid_t exec_child_start(struct execs *execs, const struct service_def *def, struct failure *failure);
int exec_child_adopt(struct execs *execs, pid_t pid, const char *description);
