/* The table of service options. */
#pragma once

#include "init/rc/config.h"

struct option_call {
    struct service_def *def;
    struct arena *arena;
    const struct command_set *commands;
    const struct reader *reader;
    struct origin origin;
    char **args; /* they live as long as the config */
    size_t count;
    struct failure *failure;
    bool is_default;
};

struct option_spec {
    const char *name;
    uint8_t min_args, max_args;
    bool ours; /* not in Android's language */
    /* Init sees to it. Any other option gives the service's process its own memory to work in. */
    bool in_init;
    bool confines;         /* without it, the service would have more privilege */
    bool takes_no_default; /* it cannot be a default */
    bool is_keyed; /* a service's line overrides a default only with the same first argument */
    const char *subject; /* options with the same one override each other's defaults */
    const char *needs;   /* the Android daemon without which it means nothing */
    const char *roles;   /* as in struct command_spec */
    /* Checks the arguments, and notes them in the definition. On failure it changes nothing. */
    int (*parse)(struct option_call *call);
    size_t flag; /* or: the offset of a bool to set */
};

/* Each table ends with a row without a name; the list ends with NULL. */
extern const struct option_spec *const option_tables[];
#define option_each(spec)                                                                          \
    for (const struct option_spec *const *table_ = option_tables; *table_; table_++)               \
        for (const struct option_spec *spec = *table_; spec->name; spec++)

const struct option_spec *option_find(const char *name);
/* Applies one line to its service, and all that follows from its row. */
int option_apply(const struct option_spec *spec, struct option_call *call);

/* Keeps the line as it was written. */
int option_note(const struct option_spec *spec, struct option_call *call);
