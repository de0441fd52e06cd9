#include "init/pid1/failure_event.h"

#include <sys/wait.h>

#include "init/action/events.h"
#include "lib/strings.h"

#define VALUE_SIZE (SERVICE_NAME_MAX + 48)
#define STATUS_NOT_STARTED 127

static const char *const properties[] = { "init.failed.name", "init.failed.result",
                                          "init.failed.status", "init.failed.final" };

/* Else a job that reports failures, and fails itself, would start itself for ever. */
static bool is_a_job_of_the_event(const struct queue *queue, const struct service *service)
{
    struct cause cause = service->started_by.cause;
    const struct vector *actions = &queue->config->actions;
    const struct action *action = cause.kind == CAUSE_COMMAND && cause.who < actions->count
                                      ? actions->items[cause.who]
                                      : NULL;
    return goal_is_rest(service->goal) && action && action->event &&
           equal(action->event, EVENT_SERVICE_FAILED);
}

/* As a shell gives it. */
static int status_of(const struct service *service)
{
    if (service->result == RESULT_CANNOT_START)
        return STATUS_NOT_STARTED;
    return WIFSIGNALED(service->status) ? 128 + WTERMSIG(service->status)
                                        : WEXITSTATUS(service->status);
}

void failure_event_raise(struct queue *queue, const struct service *service)
{
    char value[VALUE_SIZE];
    if (service->supervisor->closing ||
        !map_get(&queue->config->actions_by_event, EVENT_SERVICE_FAILED) ||
        is_a_job_of_the_event(queue, service))
        return;
    FORMAT(value, "%s %s %d %d", service->def->name, result_name(service->result, service->status),
           status_of(service), goal_is_rest(service->goal));
    queue_push(queue, EVENT_NAMED, EVENT_SERVICE_FAILED, value);
}

void failure_event_show(struct property_store *store, const char *value)
{
    char text[VALUE_SIZE], *words[ARRAY_SIZE(properties)];
    if (!COPY(text, value) || split_words(text, words, ARRAY_SIZE(words)) != ARRAY_SIZE(words))
        return;
    for (size_t i = 0; i < ARRAY_SIZE(words); i++)
        store_show(store, properties[i], words[i]);
}
