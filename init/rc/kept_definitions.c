#include "init/rc/kept_definitions.h"

#include "init/rc/kinds.h"
#include "init/rc/options.h"
#include "lib/strings.h"

const struct service_def *config_definition_of(const struct config *config, const char *name,
                                               uint32_t fingerprint)
{
    const struct service_def *def = map_get(&config->services_by_name, name);
    if (def && def->fingerprint == fingerprint && !def->is_template && !def->dropped_line)
        return def;
    def = map_get(&config->kept_by_name, name);
    return def && def->fingerprint == fingerprint ? def : NULL;
}

/* A line that this release does not take counts as dropped. */
static int apply_line(struct option_call *call, const char *keyword)
{
    const struct option_spec *spec = option_find(keyword);
    bool fits = spec && check_argument_count(keyword, call->count, spec->min_args, spec->max_args,
                                             call->failure) == 0;
    /* What follows a run is up to the present definition. */
    if (equal(keyword, "onrestart"))
        return 0;
    int error = fits ? option_apply(spec, call) ?: option_note(spec, call) : -EINVAL;
    if (error < 0 && (!spec || spec->confines))
        service_def_drop_line(call->def, call->origin);
    return error == -ENOMEM ? error : 0;
}

int config_read_kept(struct config *config, const struct reader *reader,
                     const struct source *source)
{
    struct failure unused;
    struct service_def *def = config->being_kept;
    size_t count = 0;
    while (source->words[count])
        count++;
    char **words = arena_words(&config->arena, source->words, count);
    struct origin origin = { arena_string(&config->arena, source->name), source->number };
    if (!words || !origin.file)
        return -ENOMEM;
    if (source->kind == SOURCE_KEPT_SERVICE && count >= 2) {
        if (!(config->being_kept = arena_alloc(&config->arena, sizeof(*def))))
            return -ENOMEM;
        service_def_init(config->being_kept, words[0], words + 1, origin);
        return 0;
    }
    if (!def || (source->kind == SOURCE_KEPT_LINE && !source->detail))
        return -EBADMSG;
    if (source->kind == SOURCE_KEPT_LINE)
        return apply_line(&(struct option_call){ def, &config->arena, config->commands, reader,
                                                 origin, words, count, &unused, true },
                          source->detail);
    config->being_kept = NULL;
    def->fingerprint = source->number;
    service_def_derive_kind(def);
    return map_put(&config->kept_by_name, def->name, def) ? 0 : -ENOMEM;
}

static int keep(struct config *config, const struct reader *reader, struct source source)
{
    return sources_add(config, source) ?: config_read_kept(config, reader, &source);
}

static int keep_line(struct config *config, const struct reader *reader, struct origin origin,
                     const char *keyword, char *const *args)
{
    return keep(config, reader,
                (struct source){ SOURCE_KEPT_LINE, origin.file, keyword, NULL, origin.line, args });
}

static int keep_header(struct config *config, const struct reader *reader,
                       const struct service_def *def)
{
    struct vector words = { 0 };
    bool listed = vector_push(&words, (void *)def->name);
    for (char **arg = def->argv; *arg; arg++)
        listed &= vector_push(&words, *arg);
    int error =
        listed && vector_push(&words, NULL)
            ? keep(config, reader,
                   (struct source){ SOURCE_KEPT_SERVICE, def->origin.file,
                                    .number = def->origin.line, .words = (char **)words.items })
            : -ENOMEM;
    vector_free(&words);
    return error;
}

int config_keep_definition(struct config *config, const struct reader *reader,
                           const struct service_def *def, uint32_t fingerprint)
{
    int error = keep_header(config, reader, def);
    list_each(line, def->lines)
        error = error ?: keep_line(config, reader, line->origin, line->spec->name, line->args);
    for (const struct applied_default *applied = def->defaults;
         applied && applied->fingerprint_before != fingerprint; applied = applied->next)
        error = error
                    ?: keep_line(config, reader, applied->line->origin, applied->line->spec->name,
                                 applied->line->args);
    /* The `before` lines of other services order its stop too. */
    list_each(dependency, def->after)
        if (error == 0 && dependency->is_mirror)
            error = keep_line(config, reader, dependency->origin, "after",
                              (char *[]){ (char *)dependency->name, NULL });
    return error
               ?: keep(config, reader,
                       (struct source){ SOURCE_KEPT_END, "", .number = fingerprint,
                                        .words = (char *[]){ NULL } });
}
