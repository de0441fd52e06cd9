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
}

pid_t job_start(struct init *init, const struct service_def *def, struct failure *failure)
{
    size_t size = strlen(def->origin.file) + strlen(def->argv[0]) + 32;
    struct job *job = calloc(1, sizeof(*job) + size);
    if (!job)
        return fail_no_memory(failure);
    string_format(job->description, size, "%s:%u: '%s'", def->origin.file, def->origin.line,
                  def->argv[0]);
    job->child.on_exit = on_job_exit;
    pid_t pid =
        launch_program(init, &(struct launch_request){ .def = def, .child = &job->child }, failure);
    if (pid < 0) {
        free(job);
        return pid;
    }
    job->next = init->jobs;
    init->jobs = job;
    return pid;
}
