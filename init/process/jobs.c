#include "init/process/jobs.h"

#include <signal.h>

#include "lib/process.h"
#include "lib/strings.h"

static void on_job_exit(struct child *child, pid_t pid, int status)
{
    struct job *job = CONTAINER_OF(child, struct job, child), **link = &job->jobs->running;
    struct failure failure;
    char text[64];
    kill(-pid, SIGKILL);
    if (child->failed_step)
        children_describe_failure(&job->jobs->launcher->children, child, NULL, &failure);
    else
        failure_set(&failure, "it %s", describe_exit(text, status));

    children_forget(&job->jobs->launcher->children, child);
    while (*link != job)
        link = &(*link)->next;
    *link = job->next;
    job->jobs->on_exit(job->jobs, pid, job->description, status ? &failure : NULL);
    free(job);
}

static struct job *create(const char *description)
{
    size_t size = strlen(description) + 1;
    struct job *job = calloc(1, sizeof(*job) + size);
    if (job)
        memcpy(job->description, description, size);
    return job;
}

static void enlist(struct jobs *jobs, struct job *job)
{
    job->jobs = jobs;
    job->next = jobs->running;
    jobs->running = job;
    jobs->on_start(jobs, job);
}

pid_t job_start(struct jobs *jobs, const struct service_def *def, struct failure *failure)
{
    char description[512];
    FORMAT(description, "%s:%u: '%s'", def->origin.file, def->origin.line, def->argv[0]);
    struct job *job = create(description);
    pid_t pid = job ? launch_program(
                          jobs->launcher,
                          &(struct launch_request){ def, &job->child, on_job_exit, .is_job = true },
                          failure)
                    : fail_no_memory(failure);
    if (pid < 0)
        free(job);
    else
        enlist(jobs, job);
    return pid;
}

int job_adopt(struct jobs *jobs, pid_t pid, const char *description)
{
    struct job *job = create(description);
    if (!job)
        return -ENOMEM;
    children_add(&jobs->launcher->children, &job->child, pid, on_job_exit);
    enlist(jobs, job);
    return 0;
}
