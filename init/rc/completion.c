#include "init/rc/completion.h"

#include "init/rc/check_section.h"
#include "init/rc/cycles.h"
#include "init/rc/instances.h"
#include "init/rc/kinds.h"
#include "init/rc/option_rows.h"
#include "init/rc/options.h"
#include "lib/android.h"
#include "lib/strings.h"

static const char *subject_of(const struct option_spec *spec)
{
    return spec->subject ?: spec->name;
}

static bool overrides(const struct option_line *own, const struct option_line *common)
{
    if (equal(own->spec->name, "no_defaults"))
        return own->count == 0 ||
               word_index(common->spec->name, (const char *const *)own->args) >= 0;
    if (!equal(subject_of(own->spec), subject_of(common->spec)))
        return false;
    return !common->spec->is_keyed ||
           (common->args && equal(own->args[0] ?: "", common->args[0] ?: ""));
}

static bool says_otherwise(const struct service_def *def, const struct option_line *common)
{
    list_each(own, def->lines)
        if (overrides(own, common))
            return true;
    return false;
}

static int apply_default(struct config *config, const struct reader *reader,
                         struct service_def *def, const struct option_line *line)
{
    struct failure failure;
    struct option_call call = { def,        &config->arena, config->commands, reader, line->origin,
                                line->args, line->count,    &failure,         true };
    int error = line->args ? option_apply(line->spec, &call) : -EINVAL;
    if (error == 0 && (error = APPEND(&call, def->defaults, line, def->fingerprint)) == 0)
        service_def_add_fingerprint(def, line->spec->name, line->args);
    else if (line->args && error != -ENOMEM)
        diagnose(reader->diagnostics, SEVERITY_ERROR, line->origin, "for service '%s': %s",
                 def->name, failure.text);
    /* Root has no groups to lose, and a boot needs some service to mend the file with. */
    bool is_moot = equal(line->spec->name, "full_account") && !def->user;
    if (error < 0 && error != -ENOMEM && line->spec->confines && !is_moot)
        service_def_drop_line(def, line->origin);
    return error == -ENOMEM ? error : 0;
}

static int apply_defaults(struct config *config, const struct reader *reader,
                          struct service_def *def)
{
    const struct option_line *line = def->last_default ? def->last_default->next : config->defaults;
    for (; line; def->last_default = line, line = line->next)
        if (!says_otherwise(def, line) && apply_default(config, reader, def, line) < 0)
            return -ENOMEM;
    return 0;
}

static int make_instances(struct config *config, const struct reader *reader,
                          const struct dependency *dependencies)
{
    list_each(dependency, dependencies) {
        struct failure failure;
        int error = config_template_of(config, dependency->name)
                        ? config_add_instance(config, reader, dependency->name, &failure)
                        : 0;
        if (error == -ENOMEM)
            return error;
        if (error < 0)
            diagnose(reader->diagnostics, SEVERITY_ERROR, dependency->origin, "%s", failure.text);
    }
    return 0;
}

static int place_before(struct config *config, struct service_def *def)
{
    list_each(line, def->before) {
        struct service_def *later = map_get(&config->services_by_name, line->name);
        if (!later || line->placed_in == later)
            continue;
        struct dependency *mirror = arena_alloc(&config->arena, sizeof(*mirror));
        if (!mirror)
            return -ENOMEM;
        *mirror = (struct dependency){ later->after, line->origin, def->name, .is_mirror = true };
        later->after = mirror;
        line->placed_in = later;
    }
    return 0;
}

static bool reads_apexes(const struct config *config)
{
    vector_each(struct action, action, &config->actions)
        vector_each(struct command, command, &action->commands)
            if (IS_ONE_OF(command->words[0], "perform_apex_config", "parse_apex_configs") &&
                !command->words[1])
                return true;
    return false;
}

static int defer_if_updatable(struct config *config, const struct reader *reader,
                              struct service_def *def)
{
    if (!def->updatable || def->awaits_apexes || android_release_of(reader) < ANDROID_10 ||
        !reads_apexes(config))
        return 0;
    def->awaits_apexes = true;
    return APPEND(&(struct option_call){ .arena = &config->arena }, def->conditions,
                  "property:" APEXES_READ_PROPERTY "=1");
}

static bool names_an_instance(const char *word, const struct service_def *template)
{
    const char *instance = after_prefix(word, template->name);
    return instance && *instance;
}

static bool commands_name_an_instance(const struct vector *commands,
                                      const struct service_def *template)
{
    vector_each(struct command, command, commands)
        if (IS_ONE_OF(command->words[0], "start", "restart", "exec_start") &&
            names_an_instance(command->words[1], template))
            return true;
    return false;
}

static bool dependencies_name_an_instance(const struct dependency *list,
                                          const struct service_def *template)
{
    list_each(dependency, list)
        if (names_an_instance(dependency->name, template))
            return true;
    return false;
}

/* NAME@ without %i is an ordinary service, as before there were templates, unless it is used as
 * one. */
static bool is_used_as_a_template(const struct config *config, const struct service_def *def)
{
    if (!ends_with(def->name, "@"))
        return false;
    vector_each(struct action, action, &config->actions)
        if (commands_name_an_instance(&action->commands, def))
            return true;
    vector_each(struct service_def, other, &config->services)
        if (commands_name_an_instance(&other->onrestart, def) ||
            dependencies_name_an_instance(other->after, def) ||
            dependencies_name_an_instance(other->before, def))
            return true;
    return config->boot_check &&
           dependencies_name_an_instance(config->boot_check->needs.after, def);
}

static void check_whole(const struct reader *reader, struct service_def *def)
{
    if (def->on_demand && !def->listens) {
        diagnose(reader->diagnostics, SEVERITY_ERROR, def->origin,
                 "'on_demand' is dropped: it needs a 'listen' line");
        def->on_demand = false;
    }
    if (def->ready_fd >= 3 && def->ready_fd < 3 + (int)def->descriptor_count) {
        diagnose(reader->diagnostics, SEVERITY_ERROR, def->origin,
                 "'ready_fd' is dropped: its sockets and files take the descriptors up to %u",
                 2 + def->descriptor_count);
        def->ready_fd = 0;
    }
}

int config_complete_from(struct config *config, const struct reader *reader, size_t first)
{
    const struct vector *services = &config->services;
    int error = config->boot_check && first == 0
                    ? make_instances(config, reader, config->boot_check->needs.after)
                    : 0;
    for (size_t i = first; error == 0 && i < services->count; i++) {
        struct service_def *def = services->items[i];
        if (!service_def_counts(config, def))
            continue;
        error = apply_defaults(config, reader, def) ?: defer_if_updatable(config, reader, def)
                    ?: make_instances(config, reader, def->after)
                           ?: make_instances(config, reader, def->before);
        def->disabled |= is_used_as_a_template(config, def);
        check_whole(reader, def);
        service_def_derive_kind(def);
    }
    for (size_t i = first; error == 0 && i < services->count; i++)
        if (service_def_counts(config, services->items[i]))
            error = place_before(config, services->items[i]);
    return error ?: config_drop_cycles(config, reader->diagnostics, first);
}

int config_complete(struct config *config, const struct reader *reader)
{
    return config_complete_from(config, reader, 0);
}
