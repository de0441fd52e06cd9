#include "init/pid1/failure_event.h"

#include <sys/wait.h>

#include "init/action/events.h"
#include "lib/strings.h"

#define VALUE_SIZE (SERVICE_NAME_MAX + 48)
#define CAUSES_MAX 16
#define FREE_FAILURES 10
#define LOOP_PERIOD_NS (200 * MILLISECOND)
#define STATUS_NOT_STARTED 127

static const char *const properties[] = { "init.failed.name", "init.failed.result",
                                          "init.failed.status", "init.failed.final" };

static bool was_started_by_the_event(const struct queue *queue, const struct service *service)
{
    const struct config *config = queue->config;
    struct cause cause = service->started_by.cause;
    for (int depth = 0; depth < CAUSES_MAX; depth++) {
        if (cause.kind == CAUSE_DEPENDENT && cause.who < config->services.count) {
            const struct service_def *def = config->services.items[cause.who];
            if (!(service = map_get(&service->supervisor->by_name, def->name)))
                return false;
            cause = service->started_by.cause;
            continue;
        }
        if (cause.kind != CAUSE_COMMAND ||
            cause.who >= MIN(config->actions.count, queue->action_capacity))
            return false;
        const struct action *action = config->actions.items[cause.who];
        if (action->event && equal(action->event, EVENT_SERVICE_FAILED))
            return true;
        cause = queue->history[cause.who].cause;
    }
    return false;
}

/*
 * A service that the event starts, and that fails, would start itself for ever. For a job, the
 * causes show that. For all else, only a request can bring on the next failure this fast.
 */
static bool would_loop(const struct queue *queue, struct service *service)
{
    int64_t now = service->supervisor->system->now(), last_ns = service->last_failure_ns;
    service->last_failure_ns = now;
    if (service->short_runs > FREE_FAILURES && now - last_ns < LOOP_PERIOD_NS)
        return true;
    return (service->oneshot || goal_is_rest(service->goal)) &&
           was_started_by_the_event(queue, service);
}

/* As a shell gives it. */
static int status_of(const struct service *service)
{
    int status = service->result == RESULT_PROGRAM ? service->program_status ?: service->status
                                                   : service->status;
    if (service->result == RESULT_CANNOT_START)
        return STATUS_NOT_STARTED;
    return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}

void failure_event_raise(struct queue *queue, struct service *service)
{
    char value[VALUE_SIZE];
    if (service->supervisor->closing ||
        !map_get(&queue->config->actions_by_event, EVENT_SERVICE_FAILED) ||
        would_loop(queue, service))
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
