#include "init/pid1/reload.h"

#include "init/commands/tables.h"
#include "init/pid1/saving.h"
#include "init/rc/boot_files.h"
#include "init/rc/instances.h"
#include "init/rc/sources.h"
#include "lib/escape.h"

#define OUTPUT_SIZE_MAX (64 * KIB)

struct reload {
    struct init *init;
    struct config *config;
    struct diagnostics diagnostics;
    struct reader reader;
    struct buffer *output;
    unsigned new_errors;
    struct arena arena;
    struct map known_errors; /* "file: message", to how often the running config has it */
    struct map history;      /* "file: trigger", to the action's */
    struct vector roots;
};

static void *entry_for(struct reload *reload, struct map *map, const char *file, const char *text,
                       size_t size)
{
    char *key = arena_format(&reload->arena, "%s: %s", file, text);
    void *entry = key ? map_get(map, key) : NULL;
    if (entry || !key || size == 0)
        return entry;
    entry = arena_alloc(&reload->arena, size);
    return entry && map_put(map, key, entry) ? entry : NULL;
}

static int note_old_source(const struct source *source, void *context)
{
    struct reload *reload = context;
    if (source->kind == SOURCE_ROOT) {
        char *path = arena_string(&reload->arena, source->name);
        return path && vector_push(&reload->roots, path) ? 0 : -ENOMEM;
    }
    if (source->kind != SOURCE_ERROR)
        return 0;
    unsigned *count = entry_for(reload, &reload->known_errors, source->name, source->detail ?: "",
                                sizeof(*count));
    return count && ++*count ? 0 : -ENOMEM;
}

/* Lines move as a file is edited, so an error is known by its file and its words. */
static void weigh_finding(struct diagnostics *diagnostics, const struct finding *finding)
{
    struct reload *reload = CONTAINER_OF(diagnostics, struct reload, diagnostics);
    if (finding->severity != SEVERITY_ERROR)
        return;
    unsigned *known =
        entry_for(reload, &reload->known_errors, finding->origin.file, finding->text, 0);
    if (known && *known > 0) {
        --*known;
        return;
    }
    reload->new_errors++;
    if (reload->output->length < OUTPUT_SIZE_MAX) {
        escape_text(reload->output, ESCAPE_TERMINAL, finding->message);
        buffer_add_char(reload->output, '\n');
    }
}

bool instance_has_finished(const struct service *service, int64_t before_ns)
{
    return service->def->is_instance && service_is_at_rest(service) &&
           MAX(service->started_ns, service->ended_ns) < before_ns;
}

/* One whose template has gone is removed. One that others require comes back with them. */
static int keep_instances(struct reload *reload, int64_t finished_before_ns)
{
    vector_each(struct service, service, &reload->init->supervisor.services) {
        struct failure failure;
        const struct service_def *def = service->def;
        if (instance_has_finished(service, finished_before_ns) || service->is_removed ||
            (!def->is_instance && service_is_at_rest(service)) ||
            !config_template_of(reload->config, def->name))
            continue;
        int error = config_instantiate(reload->config, &reload->reader, def->name, &failure);
        if (error == -ENOMEM)
            return error;
        if (error < 0)
            diagnose(&reload->diagnostics, SEVERITY_ERROR, def->origin, "%s", failure.text);
    }
    return 0;
}

static int read_new_config(struct reload *reload)
{
    int error = sources_each(reload->init->config->sources_fd, note_old_source, reload);
    if (error == 0)
        error = init_make_config(reload->init, &reload->reader, &reload->config);
    vector_each(char, path, &reload->roots)
        if (error == 0 && config_read_more(reload->config, &reload->reader, path) == -ENOMEM)
            error = -ENOMEM;
    if (error == 0 && reload->roots.count > 0)
        error = config_read_more(reload->config, &reload->reader, NULL);
    return error ?: keep_instances(reload, INT64_MAX);
}

/* For `initctl why`, which would else hold that no event has ever been raised. */
static void remember_history(struct reload *reload)
{
    const struct queue *queue = &reload->init->queue;
    vector_each(struct action, action, &queue->config->actions) {
        const struct action_history *history =
            action->index < queue->action_capacity ? &queue->history[action->index] : NULL;
        struct action_history *copy = history && (history->runs || history->chances)
                                          ? entry_for(reload, &reload->history, action->origin.file,
                                                      action->trigger, sizeof(*copy))
                                          : NULL;
        if (copy)
            *copy = *history;
    }
}

static void renumber(struct reload *reload, const struct config *old)
{
    struct init *init = reload->init;
    struct queue *queue = &init->queue;
    memset(queue->history, 0, queue->action_capacity * sizeof(*queue->history));
    vector_each(struct action, action, &init->config->actions) {
        struct action_history *history = &queue->history[action->index];
        const struct action_history *before =
            entry_for(reload, &reload->history, action->origin.file, action->trigger, 0);
        if (before)
            *history = *before;
        history->cause = cause_translate(old, init->config, history->cause);
    }
    event_each(event, queue)
        event->cause = cause_translate(old, init->config, event->cause);
    queue->event_cause = cause_translate(old, init->config, queue->event_cause);
    init->runners.main.cause = cause_translate(old, init->config, init->runners.main.cause);
}

static int copy_commands_in_hand(const struct queue *queue, struct carried *carried)
{
    const struct action *current = queue_current_action(queue);
    int error = carried_start(carried, current ? current->trigger : "");
    for (size_t i = 0; i < queue->matched_count; i++) {
        vector_each(struct command, command, &queue->matched[i]->commands) {
            size_t count = 0;
            while (command->words[count])
                count++;
            error =
                error
                    ?: carried_add(carried, &all_commands, command->origin, command->words, count);
        }
    }
    return error;
}

static void list_changes(struct reload *reload, const struct config *old)
{
    vector_each(struct service_def, def, &reload->config->services) {
        const struct service_def *before = map_get(&old->services_by_name, def->name);
        if (service_def_counts(reload->config, def) &&
            (!before || before->fingerprint != def->fingerprint))
            buffer_printf(reload->output, "%s %s\n", before ? "changed" : "added", def->name);
    }
    vector_each(struct service_def, def, &old->services)
        if (service_def_counts(old, def) && !config_template_of(reload->config, def->name) &&
            !map_get(&reload->config->services_by_name, def->name))
            buffer_printf(reload->output, "removed %s\n", def->name);
}

static int swap(struct reload *reload)
{
    struct init *init = reload->init;
    struct runner *runner = &init->runners.main;
    struct config *old = init->config;
    struct carried carried = { 0 };
    remember_history(reload);
    int error = copy_commands_in_hand(&init->queue, &carried);
    if (error == 0) {
        init->config = reload->config;
        error = init_bind_config(init);
    }
    if (error < 0) {
        init->config = old;
        init->queue.config = old;
        carried_free(&carried);
        return error;
    }
    /* Nothing fails from here on. */
    bool borrows_words = runner->command && runner->words == runner->command->words;
    queue_carry(&init->queue, &carried, init->queue.handed_out);
    if (runner->command)
        runner->command = queue_last_command(&init->queue);
    if (runner->command && borrows_words)
        runner->words = runner->command->words;
    renumber(reload, old);
    list_changes(reload, old);
    if (state_snapshot(init, false) < 0)
        journal_break(&init->journal);
    reload->config = old;
    return 0;
}

static void reload_free(struct reload *reload)
{
    config_free(reload->config);
    map_free(&reload->known_errors);
    map_free(&reload->history);
    vector_free(&reload->roots);
    arena_free(&reload->arena);
}

const char *reload_obstacle(const struct init *init)
{
    if (init->runners.side_queue.is_running)
        return "the actions of the boot check's verdict are running";
    return init->runners.main.next ? "a service's onrestart lines are running" : NULL;
}

int config_forget_instances(struct init *init, int64_t before_ns)
{
    AUTO_BUFFER struct buffer changes = { 0 };
    struct reload reload = { init, .diagnostics.emit = diagnostics_ignore, .output = &changes };
    reload.reader = init->reader;
    reload.reader.diagnostics = &reload.diagnostics;
    int error = init_create_config(&reload.config, true)
                    ?: config_rebuild_from_files(reload.config, &reload.reader,
                                                 init->config->sources_fd)
                    ?: keep_instances(&reload, before_ns) ?: swap(&reload);
    reload_free(&reload);
    return error;
}

int config_reload(struct init *init, bool force, struct buffer *output, struct failure *failure)
{
    struct reload reload = { .init = init, .diagnostics.emit = weigh_finding, .output = output };
    struct property_rules rules = { 0 };
    reload.reader = init->reader;
    reload.reader.diagnostics = &reload.diagnostics;
    int error = read_new_config(&reload);
    if (error == 0)
        error = rules_load(&rules, &init->reader);
    if (error == 0 && reload.new_errors > 0 && !force)
        error =
            fail(failure,
                 "the files have %u new error%s, so nothing has changed; --force drops those lines",
                 reload.new_errors, reload.new_errors == 1 ? "" : "s");
    else if (error < 0 || (error = swap(&reload)) < 0)
        failure_set_error(failure, error, "nothing has changed");
    rules_free(error < 0 ? &rules : &init->store.rules);
    if (error == 0) {
        init->store.rules = rules;
        log_notice("the configuration has been reloaded");
    }
    reload_free(&reload);
    return error;
}
