#include "init/pid1/replay.h"

#include <sys/resource.h>

#include "init/commands/tables.h"
#include "init/pid1/state_1.h"
#include "init/process/environment.h"
#include "init/service/saving.h"
#include "lib/strings.h"

/* No clock reading is this large, and sums of such values cannot overflow. */
#define TIME_MAX (INT64_MAX / 4)

static struct codec records_of(const struct replay *replay)
{
    return (struct codec){ replay->journal.data + STATE_HEADER_SIZE,
                           replay->journal.data + replay->journal.length };
}

int replay_open(struct replay *replay, struct failure *failure)
{
    uint32_t version, tag;
    if (replay->journal.length < STATE_HEADER_SIZE ||
        !after_prefix(replay->journal.data, STATE_MAGIC))
        return fail(failure, "the saved state is not ainit's");
    memcpy(&version, replay->journal.data + strlen(STATE_MAGIC), sizeof(version));
    if (version > STATE_VERSION)
        return fail(failure, "the saved state has version %u, and this ainit reads up to %d",
                    version, STATE_VERSION);
    bool found = false;
    for (struct codec stream = records_of(replay), record; record_next(&stream, &tag, &record);) {
        if (tag == STATE_GLOBALS) {
            state_transfer(&record, STATE_GLOBALS, &replay->globals);
            found = !record.failed;
        }
    }
    return found ? 0 : fail(failure, "the saved state is incomplete");
}

static int replay_service(struct replay *replay, struct codec *record)
{
    const char *name = saved_service_name(*record);
    if (!name)
        return -EBADMSG;
    struct codec *kept = map_get(&replay->services, name);
    if (!kept && (!(kept = arena_alloc(&replay->arena, sizeof(*kept))) ||
                  !map_put(&replay->services, name, kept)))
        return -ENOMEM;
    *kept = *record;
    return 0;
}

static int load_services(struct replay *replay)
{
    struct init *init = replay->init;
    struct supervisor *supervisor = &init->supervisor;
    int result = 0;
    for (size_t i = 0; result != -ENOMEM && i < replay->services.capacity; i++)
        if (replay->services.slots[i].value)
            result = service_load(supervisor, *(struct codec *)replay->services.slots[i].value)
                         ?: result;
    vector_each(struct service, service, &supervisor->services) {
        init->outputs.slots_used = MAX(init->outputs.slots_used, service->log.slot + 1);
        supervisor->last_restart_generation =
            MAX(supervisor->last_restart_generation, service->restart_generation);
    }
    return result;
}

static int keep_copy(struct replay *replay, struct vector *list, const void *item, size_t size)
{
    void *copy = arena_alloc(&replay->arena, size);
    return copy && vector_push(list, memcpy(copy, item, size)) ? 0 : -ENOMEM;
}

static int replay_exec(struct replay *replay, struct codec *record)
{
    struct saved_exec saved;
    state_transfer(record, STATE_EXEC, &saved);
    for (size_t i = replay->execs.count; i-- > 0;)
        if (((struct saved_exec *)replay->execs.items[i])->pid == saved.pid)
            vector_remove(&replay->execs, i);
    return saved.description ? keep_copy(replay, &replay->execs, &saved, sizeof(saved)) : 0;
}

static int replay_leftover_output(struct replay *replay, struct codec *record)
{
    struct saved_leftover_output saved;
    struct vector *list = &replay->leftover_outputs;
    state_transfer(record, STATE_LEFTOVER_OUTPUT, &saved);
    for (size_t i = list->count; i-- > 0;)
        if (((struct saved_leftover_output *)list->items[i])->fd == saved.fd)
            vector_remove(list, i);
    return saved.name ? keep_copy(replay, list, &saved, sizeof(saved)) : 0;
}

static int replay_export(struct init *init, struct codec *record)
{
    const char *variable;
    codec_string(record, &variable);
    char *equals = variable ? strchr(variable, '=') : NULL;
    if (!equals)
        return -EBADMSG;
    *equals = '\0';
    bool done = environment_set(&init->exports, variable, equals + 1);
    *equals = '=';
    return done ? 0 : -ENOMEM;
}

static int replay_limit(struct init *init, struct codec *record)
{
    struct saved_limit saved;
    state_transfer(record, STATE_LIMIT, &saved);
    if (saved.resource < 0 || saved.resource >= RLIM_NLIMITS)
        return -EBADMSG;
    limits_put(&init->launcher.spawner.limits, saved.resource,
               (struct rlimit){ saved.soft, saved.hard });
    return 0;
}

static int replay_event(struct queue *queue, struct codec *record)
{
    struct saved_event saved;
    state_transfer(record, STATE_EVENT, &saved);
    if (!saved.name || !saved.value || saved.kind >= EVENT_KIND_COUNT)
        return -EBADMSG;
    queue->cause = saved.cause;
    queue->depth = saved.depth ? saved.depth - 1U : 0;
    queue_push(queue, saved.kind, saved.name, saved.value);
    queue->cause = (struct cause){ .kind = CAUSE_INIT };
    return 0;
}

static void replay_history(struct queue *queue, struct codec *record)
{
    struct saved_history saved;
    state_transfer(record, STATE_HISTORY, &saved);
    if (saved.action < queue->action_capacity)
        queue->history[saved.action] =
            (struct action_history){ saved.runs, saved.chances, saved.cause, saved.began_ns };
}

static void replay_span(struct timeline *timeline, struct codec *record)
{
    struct saved_span saved;
    state_transfer(record, STATE_SPAN, &saved);
    if (saved.index >=
        (saved.is_stage ? ARRAY_SIZE(timeline->stages) : ARRAY_SIZE(timeline->commands)))
        return;
    struct span *span = &(saved.is_stage ? timeline->stages : timeline->commands)[saved.index];
    uint32_t *count = saved.is_stage ? &timeline->stage_count : &timeline->command_count;
    *span = (struct span){ saved.began_ns, saved.ended_ns };
    COPY(span->text, saved.text ?: "");
    COPY(span->origin, saved.origin ?: "");
    *count = MAX(*count, saved.index + 1);
}

static int replay_boot_check(struct replay *replay, struct codec *record)
{
    struct saved_boot_check saved = { 0 };
    struct init *init = replay->init;
    struct boot_check *check = &init->boot_checker.check;
    state_transfer(record, STATE_BOOT_CHECK, &saved);
    if ((uint64_t)(saved.from_ns | saved.held_since_ns | saved.runner.deadline_ns) > TIME_MAX ||
        saved.verdict >= VERDICT_COUNT || saved.rescue >= RESCUE_STAGE_COUNT)
        return -EBADMSG;
    replay->boot_check = saved;
    *check = (struct boot_check){ saved.verdict, saved.from_ns, saved.held_since_ns };
    COPY(check->last_lost, saved.last_lost ?: "");
    COPY(check->problem, saved.problem ?: "");
    COPY(check->culprit, saved.culprit ?: "");
    init->boot_checker.undecided_boots = saved.undecided_boots;
    init->rescue = (struct rescue){ saved.rescue, saved.shell_pid };
    return 0;
}

/* `begun` is where the last STATE_COMMANDS_BEGIN ended. */
static int replay_record(struct replay *replay, uint32_t tag, struct codec *record, char **begun)
{
    struct init *init = replay->init;
    struct saved_connection connection;
    switch (tag) {
    case STATE_RUNNER:
        state_transfer(record, STATE_RUNNER, &replay->runner);
        return (uint64_t)replay->runner.deadline_ns > TIME_MAX ? -EBADMSG : 0;
    case STATE_BOOT_CHECK:
        return replay_boot_check(replay, record);
    case STATE_SERVICE_1:
        return state_1_convert_service(record, init->config, &replay->arena)
                   ?: replay_service(replay, record);
    case STATE_LEFTOVER_OUTPUT:
        return replay_leftover_output(replay, record);
    case STATE_SERVICE:
        return replay_service(replay, record);
    case STATE_EXEC:
        return replay_exec(replay, record);
    case STATE_EXPORT:
        return replay_export(init, record);
    case STATE_LIMIT:
        return replay_limit(init, record);
    case STATE_EVENT:
        return replay_event(&init->queue, record);
    case STATE_COMMANDS_BEGIN:
        *begun = record->end;
        return 0;
    case STATE_COMMANDS_END:
        replay->commands = (struct codec){ *begun ?: record->end, record->end };
        replay->runner = (struct saved_runner){ 0 };
        state_transfer(record, STATE_COMMANDS_END, &replay->commands_end);
        if (replay->commands_end.took_an_event)
            queue_drop_head(&init->queue);
        return 0;
    case STATE_QUEUE_CLEARED:
        queue_clear(&init->queue);
        return 0;
    case STATE_HISTORY:
        replay_history(&init->queue, record);
        return 0;
    case STATE_SPAN:
        replay_span(&init->timeline, record);
        return 0;
    case STATE_CONNECTION:
        state_transfer(record, STATE_CONNECTION, &connection);
        return keep_copy(replay, &replay->connections, &connection, sizeof(connection));
    default:
        return 0;
    }
}

static int carry_command(struct carried *carried, struct codec *record)
{
    struct saved_command saved;
    struct vector words = { 0 };
    bool listed = true;
    state_transfer(record, STATE_COMMAND, &saved);
    for (const char *word; codec_string(record, &word), word;)
        listed &= vector_push(&words, (void *)word);
    int error = !saved.file || words.count == 0 ? -EBADMSG : 0;
    if (error == 0 || !listed)
        error = listed
                    ? carried_add(carried, &all_commands, (struct origin){ saved.file, saved.line },
                                  (char **)words.items, words.count)
                    : -ENOMEM;
    vector_free(&words);
    return error;
}

static int carry_commands(struct replay *replay)
{
    struct carried carried = { 0 };
    struct codec stream = replay->commands, record;
    int error = carried_start(&carried, replay->commands_end.trigger ?: "");
    for (uint32_t tag; error == 0 && record_next(&stream, &tag, &record);)
        error = tag == STATE_COMMAND ? carry_command(&carried, &record) : 0;
    if (error < 0)
        carried_free(&carried);
    else
        queue_carry(&replay->init->queue, &carried, replay->runner.position);
    replay->init->queue.depth = replay->commands_end.depth;
    replay->init->queue.event_cause = replay->commands_end.event_cause;
    return error;
}

int replay_records(struct replay *replay)
{
    struct init *init = replay->init;
    const struct saved_globals *globals = &replay->globals;
    char *begun = NULL;
    int result = 0;
    queue_clear(&init->queue);
    replay->execs.count = replay->leftover_outputs.count = replay->connections.count = 0;
    struct codec stream = records_of(replay), record;
    for (uint32_t tag; result != -ENOMEM && record_next(&stream, &tag, &record);) {
        int error = replay_record(replay, tag, &record, &begun);
        result = error < 0 ? error : record.failed ? -EBADMSG : result;
    }
    init->queue.property_triggers = globals->property_triggers;
    init->runners.was_busy = true;
    init->supervisor.last_restart_generation = globals->last_restart_generation;
    init->supervisor.post_data = globals->post_data;
    init->timeline.began_ns = globals->began_ns;
    init->timeline.booted_ns = globals->booted_ns;
    if (result != -ENOMEM)
        result = load_services(replay) ?: result;
    return result == -ENOMEM ? result : carry_commands(replay) ?: result;
}

void replay_free(struct replay *replay)
{
    buffer_free(&replay->journal);
    map_free(&replay->services);
    vector_free(&replay->execs);
    vector_free(&replay->leftover_outputs);
    vector_free(&replay->connections);
    arena_free(&replay->arena);
}
