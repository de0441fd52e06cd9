/* Programs that `exec` runs. They have no name and no state: they start, and they exit. */
#include <signal.h>

#include "init/init.h"
#include "init/service/launch.h"
#include "lib/process.h"
#include "lib/strings.h"

static void on_job_exit(struct children *children, struct child *child, pid_t pid, int status)
{
    struct init *init = CONTAINER_OF(children, struct init, children);
    struct job *job = CONTAINER_OF(child, struct job, child), **link = &init->jobs;
    struct failure failure;
    char text[64];
    kill(-pid, SIGKILL);
    if (child->failed_step)
        launch_describe_failure(NULL, child, &failure);
    else
        failure_set(&failure, "it %s", describe_exit(text, status));

    struct runner *runner = &init->runner;
    while (runner && (runner->wait != WAIT_PROCESS || runner->pid != pid))
        runner = runner->next;
    if (runner)
        runner_finish(runner, status ? -ECHILD : 0, &failure);
    else if (status && !init->supervisor.closing)
        log_error("%s failed: %s", job->description, failure.text);

    while (*link != job)
        link = &(*link)->next;
    *link = job->next;
    free(job);
    state_note_job(init, pid, NULL);
}

static struct job *create(const char *description)
{
    size_t size = strlen(description) + 1;
    struct job *job = calloc(1, sizeof(*job) + size);
    if (job) {
        job->child.on_exit = on_job_exit;
        memcpy(job->description, description, size);
    }
    return job;
}

static void enlist(struct init *init, struct job *job)
{
    job->next = init->jobs;
    init->jobs = job;
    state_note_job(init, job->child.pid, job->description);
}

pid_t job_start(struct init *init, const struct service_def *def, struct failure *failure)
{
    char description[512];
    FORMAT(description, "%s:%u: '%s'", def->origin.file, def->origin.line, def->argv[0]);
    struct job *job = create(description);
    pid_t pid =
        job ? launch_program(init, &(struct launch_request){ .def = def, .child = &job->child },
                             failure)
            : fail_no_memory(failure);
    if (pid < 0)
        free(job);
    else
        enlist(init, job);
    return pid;
}

int job_adopt(struct init *init, pid_t pid, const char *description)
{
    struct job *job = create(description);
    if (!job)
        return -ENOMEM;
    children_add(&init->children, &job->child, pid);
    enlist(init, job);
    return 0;
}
