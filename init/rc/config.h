/* What the rc files say. Once parsed, nothing in it changes; later imports only add. */
#pragma once

#include <sys/resource.h>
#include <sys/types.h>

#include "init/rc/command.h"
#include "init/rc/definition.h"

#define SERVICES_MAX 10000
#define ACTIONS_MAX 100000
struct term {
    const char *name, *value;
};

struct action {
    struct origin origin;
    unsigned index;
    const char *trigger; /* as written */
    const char *event;   /* NULL if only properties trigger it */
    struct term *terms;
    size_t term_count;
    struct vector commands;
};

struct config {
    const struct command_set *commands;
    struct arena arena;
    struct vector actions, services;
    struct map services_by_name; /* templates too */
    struct map kept_by_name;     /* see kept_definitions.h */
    struct service_def *being_kept;
    struct option_line *defaults;
    struct check_section *boot_check;                 /* NULL if there is none */
    struct map actions_by_event, actions_by_property; /* each to a struct vector */
    struct map files_read;
    struct vector missing_folders; /* to be tried again after mount_all */
    int sources_fd;                /* see sources.h; -1 if they are not kept */
    size_t own_action_count;       /* the built-in steps, which come first */
};

struct config *config_create(const struct command_set *commands);
void config_free(struct config *config);

/* These take what was made in the config's arena. They fail only for lack of memory. */
int config_add_action(struct config *config, struct action *action);
/* Replaces any service of that name, and goes to the end of the list. */
int config_add_service(struct config *config, struct service_def *def);

/* False for a template, and once an `override` has taken its place. */
static inline bool service_def_counts(const struct config *config, const struct service_def *def)
{
    return !def->is_template && map_get(&config->services_by_name, def->name) == def;
}
