/* What the tables of options are written with. */
#pragma once

#include "init/rc/options.h"

#define FLAG(field) .flag = offsetof(struct service_def, field)
#define NO_CHILD_SETUP .in_init = true
#define CONFINES .confines = true
#define KEYED .is_keyed = true
#define NO_DEFAULT .takes_no_default = true

#define TEXT_OPTION(function, field)                                                               \
    static int function(struct option_call *call)                                                  \
    {                                                                                              \
        call->def->field = call->args[0];                                                          \
        return 0;                                                                                  \
    }
#define LIST_OPTION(function, field)                                                               \
    static int function(struct option_call *call)                                                  \
    {                                                                                              \
        call->def->field = call->args;                                                             \
        return 0;                                                                                  \
    }

/* Adds an item with these fields to the end of a list. Gives 0 or -ENOMEM. */
#define APPEND(call, list, ...)                                                                    \
    ({                                                                                             \
        __typeof__(list) *end_ = &(list);                                                          \
        while (*end_)                                                                              \
            end_ = &(*end_)->next;                                                                 \
        if ((*end_ = arena_alloc((call)->arena, sizeof(**end_))))                                  \
            **end_ = (__typeof__(**end_)){ NULL, __VA_ARGS__ };                                    \
        *end_ ? 0 : -ENOMEM;                                                                       \
    })

extern const struct option_spec basic_options[], life_options[], surrounding_options[];

int option_path(struct option_call *call, const char *path);
/* Seconds, more than 0. */
int option_period(struct option_call *call, const char *text, int64_t *period_ns);
int option_count_descriptor(struct option_call *call);
