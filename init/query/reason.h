/* Why a service is in its state, in words. This does not block. */
#pragma once

#include "init/service/supervisor.h"

const char *service_reason(const struct config *config, const struct service *service, char *text,
                           size_t size);

/* As in "path:/key, which does not exist". */
const char *requirement_describe(const struct node *need, struct property_store *store, char *text,
                                 size_t size);
/* How long a scheduled job has to wait yet, or -1 if no time is known. */
int64_t service_next_run_ns(const struct service *service);
