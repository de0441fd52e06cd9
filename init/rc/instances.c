#include "init/rc/instances.h"

#include "init/rc/completion.h"
#include "init/rc/options.h"
#include "init/rc/sources.h"
#include "lib/strings.h"
#include "property/protocol.h"

const struct service_def *config_template_of(const struct config *config, const char *name)
{
    char prefix[SERVICE_NAME_MAX + 1];
    if (map_get(&config->services_by_name, name))
        return NULL;
    for (const char *at = strchr(name, '@'); at && at[1]; at = strchr(at + 1, '@')) {
        const struct service_def *template = FORMAT(prefix, "%.*s", (int)(at + 1 - name), name)
                                                 ? map_get(&config->services_by_name, prefix)
                                                 : NULL;
        if (template)
            return template;
    }
    return NULL;
}

static char *substitute_word(struct arena *arena, const char *word, const char *instance)
{
    AUTO_BUFFER struct buffer text = { 0 };
    for (const char *at = word; *at; at++) {
        if (after_prefix(at, "%i"))
            buffer_add(&text, instance);
        else
            buffer_add_char(&text, *at);
        at += after_prefix(at, "%i") || after_prefix(at, "%%");
    }
    return text.failed ? NULL : arena_string(arena, buffer_text(&text));
}

static char **substitute(struct arena *arena, char *const *words, const char *instance)
{
    size_t count = 0;
    while (words[count])
        count++;
    char **copy = arena_alloc(arena, (count + 1) * sizeof(*copy));
    for (size_t i = 0; copy && i < count; i++)
        if (!(copy[i] = substitute_word(arena, words[i], instance)))
            return NULL;
    return copy;
}

static int apply_lines(const struct service_def *template, struct option_call call)
{
    list_each(line, template->lines) {
        call.origin = line->origin;
        call.count = line->count;
        call.args = substitute(call.arena, line->args, call.def->name + strlen(template->name));
        int error =
            call.args ? option_apply(line->spec, &call) ?: option_note(line->spec, &call) : -ENOMEM;
        if (error == -ENOMEM)
            return fail_no_memory(call.failure);
        if (error < 0)
            return fail(call.failure, "there can be no '%s': %s:%u: %s", call.def->name,
                        line->origin.file, line->origin.line, call.failure->text);
    }
    return 0;
}

/* Gives `call->def`, whose `onrestart` is the caller's to free. */
static int build(const struct service_def *template, const char *name, struct option_call *call)
{
    char *own_name = arena_string(call->arena, name);
    char **argv = substitute(call->arena, template->argv, name + strlen(template->name));
    struct service_def *def = call->def = arena_alloc(call->arena, sizeof(*def));
    if (!def || !own_name || !argv)
        return fail_no_memory(call->failure);
    service_def_init(def, own_name, argv, template->origin);
    service_def_add_fingerprint(def, own_name, argv);
    def->dropped_line = template->dropped_line;
    def->dropped_file = template->dropped_file;
    /* Only its name starts it. */
    def->disabled = def->is_instance = true;
    return apply_lines(template, *call);
}

int config_add_instance(struct config *config, const struct reader *reader, const char *name,
                        struct failure *failure)
{
    const struct service_def *template = config_template_of(config, name);
    if (!template || strlen(name) > SERVICE_NAME_MAX || property_name_fault(name) ||
        ends_with(name, "@"))
        return fail(failure,
                    "'%.100s' cannot name an instance: use up to %d letters, digits and _ - . @ :",
                    name, SERVICE_NAME_MAX);
    if (config->services_by_name.count >= SERVICES_MAX)
        return fail(failure, "more than the limit of %d services", SERVICES_MAX);
    /* A first try goes to an arena of its own, so that refused names take no memory for good. */
    struct arena trial = { 0 };
    struct option_call call = { NULL, &trial, config->commands, reader, .failure = failure };
    int error = build(template, name, &call);
    if (call.def)
        vector_free(&call.def->onrestart);
    arena_free(&trial);
    if (error < 0)
        return error;
    call.arena = &config->arena;
    if (build(template, name, &call) == 0 && config_add_service(config, call.def) == 0)
        return 0;
    if (call.def)
        vector_free(&call.def->onrestart);
    return fail_no_memory(failure);
}

int config_instantiate(struct config *config, const struct reader *reader, const char *name,
                       struct failure *failure)
{
    size_t first = config->services.count;
    int error = config_add_instance(config, reader, name, failure);
    if (error < 0)
        return error;
    if (sources_add(config, (struct source){ SOURCE_INSTANCE, name }) == 0 &&
        config_complete_from(config, reader, first) == 0)
        return 0;
    /* They may lack a default that confines them. */
    for (size_t i = first; i < config->services.count; i++)
        service_def_drop_line(config->services.items[i], (struct origin){ "(out of memory)", 1 });
    return fail_no_memory(failure);
}
