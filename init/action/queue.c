#include "init/action/queue.h"

#include <sys/mman.h>

#include "lib/clock.h"
#include "lib/log.h"

#define EVENT_BYTES_MAX (8 * MIB)
#define KEPT_BYTES (16 * KIB)
/* Named events drive the boot, so a flood of property sets leaves them some room. */
#define NAMED_RESERVE 1000
#define DEPTH_MAX 1000
#define DEPTH_MAX_AFTER_OVERFLOW 8

int queue_open(struct queue *queue, const struct property_source *properties)
{
    void *events = mmap(NULL, EVENT_BYTES_MAX, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (events == MAP_FAILED)
        return -errno;
    madvise(events, EVENT_BYTES_MAX, MADV_NOHUGEPAGE);
    *queue = (struct queue){ .properties = properties, .events = events, .cause.kind = CAUSE_INIT };
    return 0;
}

void queue_close(struct queue *queue)
{
    if (queue->events)
        munmap(queue->events, EVENT_BYTES_MAX);
    free((void *)queue->matched);
    free(queue->history);
    carried_free(&queue->carried);
    *queue = (struct queue){ 0 };
}

int queue_bind(struct queue *queue, const struct config *config)
{
    size_t needed = config->actions.count + 1, had = queue->action_capacity;
    if (needed > had) {
        const struct action **matched = realloc((void *)queue->matched, needed * sizeof(void *));
        if (!matched)
            return -ENOMEM;
        queue->matched = matched;
        struct action_history *history = realloc(queue->history, needed * sizeof(*history));
        if (!history)
            return -ENOMEM;
        memset(history + had, 0, (needed - had) * sizeof(*history));
        queue->history = history;
        queue->action_capacity = needed;
    }
    queue->config = config;
    return 0;
}

static void tell_observer(struct queue *queue, enum queue_change change, const struct event *event)
{
    if (queue->observer)
        queue->observer(queue, change, event);
}

static bool admits(struct queue *queue, enum event_kind kind, unsigned depth, size_t size,
                   const char *name)
{
    if (depth > (queue->overflowed ? DEPTH_MAX_AFTER_OVERFLOW : DEPTH_MAX)) {
        const struct action *action = queue_current_action(queue);
        if (!queue->overflowed && !queue->loop_reported && action)
            log_error("%s:%u: 'on %s' keeps triggering itself through '%s'; the loop is cut",
                      action->origin.file, action->origin.line, action->trigger, name);
        queue->loop_reported = true;
        return false;
    }
    size_t reserve = kind == EVENT_PROPERTY ? NAMED_RESERVE : 0;
    if (queue->count + reserve < QUEUED_EVENTS_MAX &&
        queue->tail + size + reserve * 64 <= EVENT_BYTES_MAX)
        return true;
    if (!queue->overflowed)
        log_error(
            "the event queue is full at %zu events: '%s' and others are dropped until it drains",
            queue->count, name);
    queue->overflowed = true;
    return false;
}

bool queue_push(struct queue *queue, enum event_kind kind, const char *name, const char *value)
{
    size_t size = (sizeof(struct event) + strlen(name) + strlen(value) + 2 + 3) & ~(size_t)3;
    unsigned depth = queue->cause.kind == CAUSE_COMMAND ? queue->depth + 1 : 0;
    if (queue->head > KEPT_BYTES && queue->head >= queue->tail - queue->head) {
        memmove(queue->events, queue->events + queue->head, queue->tail - queue->head);
        queue->tail -= queue->head;
        queue->head = 0;
    }
    if (!admits(queue, kind, depth, size, name))
        return false;
    struct event *event = (struct event *)(queue->events + queue->tail);
    *event = (struct event){ (uint32_t)size, (uint16_t)kind, (uint16_t)depth, queue->cause };
    stpcpy(stpcpy(event->text, name) + 1, value);
    queue->tail += size;
    queue->count++;
    queue->high_water = MAX(queue->high_water, queue->tail);
    tell_observer(queue, QUEUE_PUSHED, event);
    return true;
}

bool queue_trigger(struct queue *queue, const char *event)
{
    return queue_push(queue, EVENT_NAMED, event, "");
}

void queue_offer(struct queue *queue, const char *event)
{
    if (map_get(&queue->config->actions_by_event, event))
        queue_trigger(queue, event);
}

void queue_property_changed(struct queue *queue, const char *name, const char *value)
{
    if (queue->property_triggers && map_get(&queue->config->actions_by_property, name))
        queue_push(queue, EVENT_PROPERTY, name, value);
}

bool term_holds(const struct term *term, const struct property_source *properties)
{
    const char *value = properties->get(properties, term->name) ?: "";
    return equal(term->value, "*") ? *value != '\0' : equal(term->value, value);
}

static bool matches(const struct queue *queue, const struct action *action,
                    const struct event *event)
{
    if (event->kind == EVENT_SWEEP && action->event)
        return false;
    for (const struct term *term = action->terms; term < action->terms + action->term_count;
         term++) {
        /* The property that was set counts with the value it got then. */
        if (event->kind == EVENT_PROPERTY && equal(term->name, event->text)) {
            if (!equal(term->value, "*") &&
                !equal(term->value, event->text + strlen(event->text) + 1))
                return false;
        } else if (!term_holds(term, queue->properties)) {
            return false;
        }
    }
    return true;
}

static const struct vector *candidates(const struct config *config, const struct event *event)
{
    if (event->kind == EVENT_NAMED)
        return map_get(&config->actions_by_event, event->text);
    if (event->kind == EVENT_PROPERTY)
        return map_get(&config->actions_by_property, event->text);
    return event->kind == EVENT_SWEEP ? &config->actions : NULL;
}

static void rewind_events(struct queue *queue)
{
    if (queue->high_water > 2 * KEPT_BYTES)
        madvise(queue->events, EVENT_BYTES_MAX, MADV_DONTNEED);
    queue->head = queue->tail = queue->count = queue->high_water = 0;
}

void queue_drop_head(struct queue *queue)
{
    if (queue->count == 0)
        return;
    queue->head += ((const struct event *)(queue->events + queue->head))->size;
    if (--queue->count > 0)
        return;
    rewind_events(queue);
    /* The last event of a loop must not start it all over. */
    if (queue->depth <= DEPTH_MAX_AFTER_OVERFLOW)
        queue->overflowed = queue->loop_reported = false;
}

static void take_event(struct queue *queue)
{
    const struct event *event = (const struct event *)(queue->events + queue->head);
    const struct vector *actions = candidates(queue->config, event);
    enum event_kind kind = event->kind;
    queue->matched_count = queue->next_action = queue->next_command = queue->handed_out = 0;
    queue->event_cause = event->cause;
    queue->depth = event->depth;
    const char *value = event->text + strlen(event->text) + 1;
    if (kind == EVENT_NAMED && *value && queue->on_details)
        queue->on_details(queue, value);
    for (size_t i = 0; actions && i < actions->count; i++) {
        const struct action *action = actions->items[i];
        if (action->index >= queue->action_capacity)
            continue;
        queue->history[action->index].chances += kind == EVENT_NAMED;
        if (action->commands.count > 0 && matches(queue, action, event))
            queue->matched[queue->matched_count++] = action;
    }
    /* The sweep is queued before this event goes, so that no crash finds neither. */
    if (kind == EVENT_SCHEDULE_SWEEP)
        queue_push(queue, EVENT_SWEEP, "", "");
    queue_drop_head(queue);
    queue->property_triggers |= kind == EVENT_SWEEP;
    tell_observer(queue, QUEUE_TAKEN, NULL);
}

const struct action *queue_current_action(const struct queue *queue)
{
    return queue->next_action < queue->matched_count ? queue->matched[queue->next_action] : NULL;
}

static bool event_has_more(const struct queue *queue)
{
    const struct action *action = queue_current_action(queue);
    return action && (queue->next_command < action->commands.count ||
                      queue->next_action + 1 < queue->matched_count);
}

bool queue_has_work(const struct queue *queue)
{
    return queue->count > 0 || event_has_more(queue);
}

const struct command *queue_next(struct queue *queue)
{
    if (!event_has_more(queue) && queue->count > 0)
        take_event(queue);
    if (!event_has_more(queue))
        return NULL;
    if (queue->next_command >= queue_current_action(queue)->commands.count) {
        queue->next_action++;
        queue->next_command = 0;
    }
    const struct action *action = queue_current_action(queue);
    queue->handed_out++;
    const struct command *command = action->commands.items[queue->next_command];
    queue->cause =
        action == &queue->carried.action
            ? cause_of_command(queue->config, command)
            : (struct cause){ CAUSE_COMMAND, action->index, (uint32_t)queue->next_command };
    if (queue->cause.what == 0 && queue->cause.who < queue->action_capacity) {
        struct action_history *history = &queue->history[queue->cause.who];
        *history = (struct action_history){ history->runs + 1, history->chances, queue->event_cause,
                                            now_ns() };
    }
    queue->next_command++;
    return command;
}

void queue_note_pause(struct queue *queue)
{
    queue->depth = 0;
}

void queue_clear(struct queue *queue)
{
    rewind_events(queue);
    queue->matched_count = queue->next_action = queue->next_command = queue->handed_out = 0;
    queue->depth = 0;
    tell_observer(queue, QUEUE_CLEARED, NULL);
}

void queue_carry(struct queue *queue, const struct carried *carried, uint32_t position)
{
    carried_free(&queue->carried);
    queue->carried = *carried;
    queue->matched[0] = &queue->carried.action;
    queue->matched_count = 1;
    queue->next_action = 0;
    queue->next_command = queue->handed_out =
        (uint32_t)MIN(position, carried->action.commands.count);
}

const struct command *queue_last_command(const struct queue *queue)
{
    const struct action *action = queue_current_action(queue);
    return action && queue->next_command > 0 ? action->commands.items[queue->next_command - 1]
                                             : NULL;
}
