/* What a ctl.VERB request does to a service. */
#pragma once

#include "init/service/supervisor.h"

/* `found` may be NULL. */
int service_control(struct supervisor *supervisor, const char *verb, const char *target,
                    struct service **found, struct failure *failure);
/* `target` is NAME or NAME:ARGUMENTS. `args` may be NULL. */
struct service *service_find_with_arguments(const struct supervisor *supervisor, const char *target,
                                            const char **args);

/* For its main process alone. */
int service_send_signal(struct service *service, int number, struct failure *failure);
/* With its programs for that, or else with its signal. */
int service_reload(struct service *service, struct failure *failure);
