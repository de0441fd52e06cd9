#include "init/rc/config.h"

struct config *config_create(const struct command_set *commands)
{
    struct config *config = calloc(1, sizeof(*config));
    if (config)
        *config = (struct config){ .commands = commands, .sources_fd = -1 };
    return config;
}

static void free_index(struct map *index)
{
    for (size_t i = 0; i < index->capacity; i++)
        if (index->slots[i].value)
            vector_free(index->slots[i].value);
    map_free(index);
}

void config_free(struct config *config)
{
    if (!config)
        return;
    vector_each(struct action, action, &config->actions)
        vector_free(&action->commands);
    vector_each(struct service_def, def, &config->services)
        vector_free(&def->onrestart);
    vector_free(&config->actions);
    vector_free(&config->services);
    vector_free(&config->missing_folders);
    map_free(&config->services_by_name);
    map_free(&config->kept_by_name);
    map_free(&config->files_read);
    free_index(&config->actions_by_event);
    free_index(&config->actions_by_property);
    arena_free(&config->arena);
    close_fd(&config->sources_fd);
    free(config);
}

static bool index_action(struct config *config, struct map *index, const char *key,
                         struct action *action)
{
    struct vector *list = map_get(index, key);
    if (!list &&
        (!(list = arena_alloc(&config->arena, sizeof(*list))) || !map_put(index, key, list)))
        return false;
    return vector_push(list, action);
}

int config_add_action(struct config *config, struct action *action)
{
    action->index = (unsigned)config->actions.count;
    bool added = vector_push(&config->actions, action);
    if (added && action->event)
        added = index_action(config, &config->actions_by_event, action->event, action);
    for (size_t i = 0; added && !action->event && i < action->term_count; i++)
        added = index_action(config, &config->actions_by_property, action->terms[i].name, action);
    return added ? 0 : -ENOMEM;
}

int config_add_service(struct config *config, struct service_def *def)
{
    /* A replaced definition stays in the list, so that indexes last. Its name no longer leads to
     * it. */
    def->index = (unsigned)config->services.count;
    if (!vector_push(&config->services, def))
        return -ENOMEM;
    if (map_put(&config->services_by_name, def->name, def))
        return 0;
    config->services.count--;
    return -ENOMEM;
}
