/* The event queue: which command comes next. It runs nothing itself. */
#pragma once

#include "init/rc/config.h"

#define QUEUED_EVENTS_MAX 100000

/* The values of the enums here are in the saved state. */
enum cause_kind {
    CAUSE_NONE,
    CAUSE_INIT,    /* init's own doing: the boot, a shutdown, a service that changed state */
    CAUSE_COMMAND, /* of the action with index `who`, at position `what` */
    CAUSE_HOOK,    /* onrestart of the service definition with index `who`, at position `what` */
    CAUSE_CLIENT,  /* the process `who`, of the user `what` */
    CAUSE_KEYCHORD,
    CAUSE_FORGOTTEN, /* a command of the configuration before a reload */
    CAUSE_RELOAD,
};

struct cause {
    uint32_t kind, who, what;
};

enum event_kind {
    EVENT_NAMED,
    EVENT_PROPERTY,
    EVENT_SCHEDULE_SWEEP, /* queues a sweep behind all that the boot has raised so far */
    EVENT_SWEEP,          /* enables property triggers, and runs those that hold */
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

/* Commands that belong to no config. */
struct carried {
    struct arena arena;
    struct action action;
};

int carried_start(struct carried *carried, const char *trigger);
int carried_add(struct carried *carried, struct origin origin, char *const *words, size_t count);
void carried_free(struct carried *carried);

enum queue_change {
    QUEUE_PUSHED,
    QUEUE_TAKEN,
    QUEUE_CLEARED
};

struct queue {
    /* Optional. The event is given for QUEUE_PUSHED. */
    void (*observer)(struct queue *queue, enum queue_change change, const struct event *event);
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
