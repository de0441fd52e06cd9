/* The table of service options. */
#pragma once

#include "init/rc/config.h"

struct option_call {
    struct service_def *def;
    struct arena *arena;
    const struct reader *reader;
    struct origin origin;
    char **args; /* they live as long as the config */
    size_t count;
    struct failure *failure;
};

struct option_spec {
    const char *name;
    uint8_t min_args, max_args;
    bool ours;         /* not in Android's language */
    bool confines;     /* without it, the service would have more privilege */
    const char *needs; /* the Android daemon without which it means nothing */
    const char *roles; /* as in struct command_spec */
    /* Checks the arguments, and notes them in the definition. On failure it changes nothing. */
    int (*parse)(struct option_call *call);
    size_t flag; /* or: the offset of a bool to set */
};

extern const struct option_spec option_specs[];

const struct option_spec *option_find(const char *name);
/* A definition with every default in place. */
void service_def_init(struct service_def *def, const char *name, char **argv, struct origin origin);
/* Builds a nameless service from the arguments of `exec`. It points into them and `arena`. */
int service_def_from_exec(struct service_def *def, char **args, struct origin origin,
                          struct arena *arena, struct failure *failure);
