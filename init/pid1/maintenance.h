/* Reload and re-exec. Each waits for a moment at which all that is going on can be carried over. */
#pragma once

#include "init/control/protocol.h"
#include "lib/failure.h"
#include "lib/helper.h"

struct init;

struct maintenance {
    enum {
        MAINTENANCE_NONE,
        MAINTENANCE_RELOAD,
        MAINTENANCE_VERIFYING,
        MAINTENANCE_REEXEC
    } phase;
    bool force;
    int binary_fd;
    int64_t deadline_ns;
    struct timer poll;
    struct helper verifier;
};

int maintenance_begin(struct init *init, struct connection *connection,
                      const struct control_request *request, struct failure *failure);
/* Answers whoever asked for it, if they are still there. */
void maintenance_answer(struct init *init, const char *output, int status, const char *message);
