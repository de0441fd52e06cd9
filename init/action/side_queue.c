#include "init/action/side_queue.h"

void side_queue_start(struct runners *runners, const char *event)
{
    struct side_queue *side_queue = &runners->side_queue;
    runner_init(&side_queue->runner, runners);
    side_queue->event = event;
    side_queue->is_running = true;
    side_queue->runner.next = runners->main.next;
    runners->main.next = &side_queue->runner;
}

static const struct action *action_in_hand(const struct runners *runners)
{
    const struct side_queue *side_queue = &runners->side_queue;
    const struct vector *actions =
        map_get(&runners->queue->config->actions_by_event, side_queue->event);
    return actions && side_queue->action < actions->count ? actions->items[side_queue->action]
                                                          : NULL;
}

const struct command *side_queue_last_command(const struct runners *runners)
{
    const struct action *action = action_in_hand(runners);
    uint32_t next = runners->side_queue.command;
    return action && next > 0 && next <= action->commands.count ? action->commands.items[next - 1]
                                                                : NULL;
}

/* Returns whether its terms hold. */
static bool begin_action(struct runners *runners, const struct action *action)
{
    struct queue *queue = runners->queue;
    bool holds = true;
    for (size_t i = 0; i < action->term_count; i++)
        holds &= term_holds(&action->terms[i], queue->properties);
    if (holds)
        log_info("action '%s' (%s:%u)", action->trigger, action->origin.file, action->origin.line);
    if (action->index < queue->action_capacity) {
        struct action_history *history = &queue->history[action->index];
        *history = (struct action_history){
            history->runs + holds, history->chances + 1, { .kind = CAUSE_INIT }, now_ns()
        };
        runners->on_action(runners, action);
    }
    return holds;
}

bool side_queue_advance(struct runners *runners)
{
    struct side_queue *side_queue = &runners->side_queue;
    for (const struct action *action; (action = action_in_hand(runners));
         side_queue->action++, side_queue->command = 0) {
        if (side_queue->command >= action->commands.count ||
            (side_queue->command == 0 && !begin_action(runners, action)))
            continue;
        runners->queue->cause = (struct cause){ CAUSE_COMMAND, action->index, side_queue->command };
        runner_run(&side_queue->runner, action->commands.items[side_queue->command++]);
        return true;
    }
    side_queue->is_running = false;
    return false;
}

void side_queue_abandon(struct runners *runners)
{
    if (!runners->side_queue.is_running)
        return;
    runner_abandon(&runners->side_queue.runner);
    runners->side_queue.action = UINT32_MAX;
}
