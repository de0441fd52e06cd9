/* The event queue: which command comes next. It runs nothing itself. */
#pragma once

#include "init/action/carried.h"
#include "init/rc/cause.h"

#define QUEUED_EVENTS_MAX 100000

/* The saved state holds these numbers. */
enum event_kind {
    EVENT_NAMED = 0,
    EVENT_PROPERTY = 1,
    EVENT_SCHEDULE_SWEEP = 2, /* queues a sweep behind all that the boot has raised so far */
    EVENT_SWEEP = 3,          /* enables property triggers, and runs those that hold */
    EVENT_KIND_COUNT,
};

struct event {
    uint32_t size; /* with the text and padding */
    uint16_t kind;
    uint16_t depth; /* how many events led up to it without a pause */
    struct cause cause;
    char text[]; /* the name, NUL, the value, NUL */
};

/* When an action last began, and for what. */
struct action_history {
    uint32_t runs;
    uint32_t chances; /* times that its event came, whether or not its terms held */
    struct cause cause;
    int64_t began_ns;
};

enum queue_change {
    QUEUE_PUSHED,
    QUEUE_TAKEN,
    QUEUE_CLEARED
};

struct queue {
    /* Optional. The event is given for QUEUE_PUSHED. */
    void (*observer)(struct queue *queue, enum queue_change change, const struct event *event);
    /* Optional. For a named event that has a value, before its actions are matched. */
    void (*on_details)(struct queue *queue, const char *value);
    const struct config *config;
    const struct property_source *properties;
    struct cause cause; /* of whatever is being done at this moment */
    bool property_triggers;

    char *events; /* reserved up front, so that queueing never allocates */
    size_t head, tail, count, high_water;
    bool overflowed, loop_reported;

    /* The event in hand, its actions, and how far they have got. */
    struct cause event_cause;
    unsigned depth;
    const struct action **matched;
    size_t matched_count, next_action, next_command;
    uint32_t handed_out; /* of all their commands */
    struct carried carried;

    struct action_history *history; /* by action index */
    size_t action_capacity;
};

#define event_each(item, queue)                                                                    \
    for (struct event *item = (void *)((queue)->events + (queue)->head);                           \
         (char *)item < (queue)->events + (queue)->tail;                                           \
         item = (void *)((char *)item + item->size))

int queue_open(struct queue *queue, const struct property_source *properties);
void queue_close(struct queue *queue);
/* Call with a new config, and whenever the present one has grown. */
int queue_bind(struct queue *queue, const struct config *config);

/* False if it was refused, which is logged once. */
bool queue_push(struct queue *queue, enum event_kind kind, const char *name, const char *value);
bool queue_trigger(struct queue *queue, const char *event);
/* Queues the event only if some action names it. */
void queue_offer(struct queue *queue, const char *event);
void queue_property_changed(struct queue *queue, const char *name, const char *value);

bool queue_has_work(const struct queue *queue);
/* The next command, or NULL if this step only took an event. Sets `cause` to that command. */
const struct command *queue_next(struct queue *queue);
/* The action of the command last returned, or NULL. */
const struct action *queue_current_action(const struct queue *queue);
/* Time has passed, so the events from here on are no runaway loop. */
void queue_note_pause(struct queue *queue);
void queue_clear(struct queue *queue);

/* Makes these the commands in hand, with `position` of them begun. Takes `carried`. */
void queue_carry(struct queue *queue, const struct carried *carried, uint32_t position);
/* The command last handed out, or NULL. */
const struct command *queue_last_command(const struct queue *queue);
/* Removes the first event without a look at it. */
void queue_drop_head(struct queue *queue);

bool term_holds(const struct term *term, const struct property_source *properties);
