#include "init/rc/cause.h"

#include "lib/strings.h"

static void *item_at(const struct vector *vector, size_t index)
{
    return vector && index < vector->count ? vector->items[index] : NULL;
}

const struct command *cause_command(const struct config *config, struct cause cause)
{
    const struct action *action =
        cause.kind == CAUSE_COMMAND ? item_at(&config->actions, cause.who) : NULL;
    const struct service_def *def =
        cause.kind == CAUSE_HOOK ? item_at(&config->services, cause.who) : NULL;
    return item_at(action ? &action->commands : def ? &def->onrestart : NULL, cause.what);
}

const char *cause_describe(const struct config *config, struct cause cause, char *text, size_t size)
{
    const struct command *command = cause_command(config, cause);
    const struct service_def *dependent =
        cause.kind == CAUSE_DEPENDENT ? item_at(&config->services, cause.who) : NULL;
    char words[128];
    if (command)
        string_format(text, size, "'%s%s' at %s:%u", cause.kind == CAUSE_HOOK ? "onrestart " : "",
                      command_text(command->words, words, sizeof(words)), command->origin.file,
                      command->origin.line);
    else if (dependent)
        string_format(text, size, "'%s', which requires it", dependent->name);
    else if (cause.kind == CAUSE_CLIENT)
        string_format(text, size, "a request of pid %u (uid %u)", cause.who, cause.what);
    else if (cause.kind == CAUSE_KEYCHORD)
        string_copy(text, size, "its keychord");
    else if (cause.kind == CAUSE_INIT)
        string_copy(text, size, "init itself");
    else if (cause.kind == CAUSE_RELOAD)
        string_copy(text, size, "a reload, which removed it");
    else
        string_copy(text, size, "a command that is no longer in the rc files");
    return text;
}

static bool have_same_words(const struct command *a, const struct command *b)
{
    size_t i = 0;
    while (a && b && a->words[i] && b->words[i] && equal(a->words[i], b->words[i]))
        i++;
    return a && b && !a->words[i] && !b->words[i];
}

/* The position of such a command, or -1. The search begins at `likely`. */
static int position_in(const struct action *action, const struct command *command, size_t likely)
{
    size_t count = action->commands.count;
    for (size_t i = 0; i < count && equal(action->origin.file, command->origin.file); i++)
        if (have_same_words(action->commands.items[(likely + i) % count], command))
            return (int)((likely + i) % count);
    return -1;
}

struct cause cause_translate(const struct config *from, const struct config *to, struct cause cause)
{
    const struct command *command = cause.kind == CAUSE_COMMAND ? cause_command(from, cause) : NULL;
    const struct action *old = command ? from->actions.items[cause.who] : NULL;
    const struct vector *similar = NULL;
    if (old)
        similar = old->event ? map_get(&to->actions_by_event, old->event)
                             : map_get(&to->actions_by_property, old->terms[0].name);
    for (size_t i = 0; similar && i < similar->count; i++) {
        const struct action *action = similar->items[i];
        int position =
            equal(action->trigger, old->trigger) ? position_in(action, command, cause.what) : -1;
        if (position >= 0)
            return (struct cause){ CAUSE_COMMAND, action->index, (uint32_t)position };
    }
    bool has_index =
        cause.kind == CAUSE_COMMAND || cause.kind == CAUSE_HOOK || cause.kind == CAUSE_DEPENDENT;
    return has_index ? (struct cause){ .kind = CAUSE_FORGOTTEN } : cause;
}

struct cause cause_of_command(const struct config *config, const struct command *command)
{
    struct cause found = { CAUSE_COMMAND, UINT32_MAX };
    vector_each(struct action, action, &config->actions) {
        int position = position_in(action, command, 0);
        if (position < 0)
            continue;
        /* A reload may have moved it to another line. */
        const struct command *same = action->commands.items[position];
        if (found.who == UINT32_MAX || same->origin.line == command->origin.line)
            found = (struct cause){ CAUSE_COMMAND, action->index, (uint32_t)position };
    }
    return found;
}

void attribution_set(struct attribution *attribution, const struct config *config,
                     struct cause cause)
{
    char text[256];
    free(attribution->text);
    /* Instances are numbered anew by each reload and re-exec. */
    bool names_a_service = cause.kind == CAUSE_HOOK || cause.kind == CAUSE_DEPENDENT;
    *attribution = (struct attribution){
        cause, names_a_service ? strdup(cause_describe(config, cause, text, sizeof(text))) : NULL
    };
}

void attribution_translate(struct attribution *attribution, const struct config *from,
                           const struct config *to)
{
    char words[256], text[300];
    struct cause cause = attribution->cause;
    attribution->cause = cause_translate(from, to, cause);
    if (attribution->text || attribution->cause.kind == cause.kind)
        return;
    FORMAT(text, "%s, before a reload", cause_describe(from, cause, words, sizeof(words)));
    attribution->text = strdup(text);
}

const char *attribution_describe(const struct attribution *attribution, const struct config *config,
                                 char *text, size_t size)
{
    return attribution->text ?: cause_describe(config, attribution->cause, text, size);
}
