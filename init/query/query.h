/* A question of initctl's. Each is answered by a forked copy of init, and may block. */
#pragma once

#include "init/action/runner.h"
#include "init/backend/backend.h"
#include "init/query/report.h"
#include "init/service/boot_check.h"

/* What there is to ask about. */
struct system_view {
    struct property_store *store;
    const struct queue *queue; /* and through it, the config */
    const struct runner *runner;
    const struct timeline *timeline;
    const struct supervisor *supervisor;
    const struct outputs *outputs;
    const struct cgroups *cgroups;
    const struct boot_check *boot_check;
};

struct query {
    const struct system_view *system;
    const char *operand; /* NULL if there is none */
    bool follow;
    int fd;
    bool may_see_output;
    struct report report;
    struct failure failure;
};

/* Sends what the report has so far. Exits if the client has gone. */
void query_flush(struct query *query);
