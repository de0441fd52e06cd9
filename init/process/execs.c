#include "init/process/execs.h"

#include <signal.h>

#include "lib/process.h"
#include "lib/strings.h"

static void on_exec_exit(struct child *child, pid_t pid, int status)
{
    struct exec_child *exec = CONTAINER_OF(child, struct exec_child, child),
                      **link = &exec->execs->running;
    struct failure failure;
    char text[64];
    kill(-pid, SIGKILL);
    if (child->failure_message)
        children_describe_failure(&exec->execs->launcher->children, child, NULL, &failure);
    else
        failure_set(&failure, "it %s", describe_exit(text, status));

    children_forget(&exec->execs->launcher->children, child);
    while (*link != exec)
        link = &(*link)->next;
    *link = exec->next;
    exec->execs->on_exit(exec->execs, pid, exec->description, status ? &failure : NULL);
    free(exec);
}

static struct exec_child *create(const char *description)
{
    size_t size = strlen(description) + 1;
    struct exec_child *exec = calloc(1, sizeof(*exec) + size);
    if (exec)
        memcpy(exec->description, description, size);
    return exec;
}

static void enlist(struct execs *execs, struct exec_child *exec)
{
    exec->execs = execs;
    exec->next = execs->running;
    execs->running = exec;
    execs->on_start(execs, exec);
}

pid_t exec_child_start(struct execs *execs, const struct service_def *def, struct failure *failure)
{
    char description[512];
    FORMAT(description, "%s:%u: '%s'", def->origin.file, def->origin.line, def->argv[0]);
    struct exec_child *exec = create(description);
    pid_t pid = exec ? launch_program(execs->launcher,
                                      &(struct launch_request){ def, &exec->child, on_exec_exit,
                                                                .is_exec = true },
                                      failure)
                     : fail_no_memory(failure);
    if (pid < 0)
        free(exec);
    else
        enlist(execs, exec);
    return pid;
}

int exec_child_adopt(struct execs *execs, pid_t pid, const char *description)
{
    struct exec_child *exec = create(description);
    if (!exec)
        return -ENOMEM;
    children_add(&execs->launcher->children, &exec->child, pid, on_exec_exit);
    enlist(execs, exec);
    return 0;
}
