/* What commands work on. */
#pragma once

#include "init/action/runner.h"
#include "init/keychords/keychords.h"
#include "init/process/execs.h"

struct command_context {
    struct loop *loop;
    struct property_store *store;
    const struct reader *reader;
    struct queue *queue;
    struct timeline *timeline;
    struct supervisor *supervisor;
    struct launcher *launcher;
    struct execs *execs;
    struct keychords *keychords;

    /* More files have been read into the config. */
    int (*on_config_growth)(struct command_context *context);
    void (*on_export)(struct command_context *context, const char *variable);
    void (*on_limit)(struct command_context *context, int resource);

    struct config *config;
    bool in_container, spares_host;
    struct helper bootchart;
};
