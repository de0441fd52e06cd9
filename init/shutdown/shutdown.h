/* Taking the system down in order, under a deadline. None of it allocates. */
#pragma once

#include "init/action/runner.h"
#include "init/backend/backend.h"
#include "init/storage/writeback.h"

struct shutdown {
    struct loop *loop;
    struct property_store *store;
    struct runners *runners;
    struct backend *backend;
    struct supervisor *supervisor;
    bool in_container;
    void (*on_progress)(struct shutdown *shutdown);
    /* Hands the present state to that binary. Returns only if that fails. */
    int (*execute)(struct shutdown *shutdown, int binary_fd, struct failure *failure);

    /* Writes the record of this boot. It is called in a child. */
    void (*record)(struct shutdown *shutdown);
    const struct phase *phase; /* NULL until a request */
    char request[256];
    const char *final_request; /* as the kernel gets it */
    char cause[384]; /* in words. Whoever knows better than the queue sets it before the request. */
    const struct service *culprit; /* whose failure this is, or NULL */
    int64_t timeout_ns;            /* ro.build.shutdown_timeout */
    int64_t grace_ns;              /* the longest that any service has after TERM */
    int64_t phase_began_ns, phase_allowed_ns;
    bool owes_a_term; /* to processes that their services have left */
    struct writeback writeback;
    struct service *old_feeder; /* which is restarted */
    struct timer poll;
    struct helper helper; /* of the present phase */
    struct helper_kind helper_kind;
};

/* `request` is a value for sys.powerctl. The first one counts. */
int shutdown_request(struct shutdown *shutdown, const char *request, struct failure *failure);
/* The same, for a service that may not fail and has. */
void shutdown_for_service(struct shutdown *shutdown, const struct service *service,
                          const char *request, const char *why);

bool shutdown_is_thermal(const struct shutdown *shutdown);

/* How far it has got: 0 for no shutdown, 1 for one that is only requested, and so on. */
unsigned shutdown_progress(const struct shutdown *shutdown);
/* Goes on from there, in a new image of the same binary. */
void shutdown_resume(struct shutdown *shutdown, const char *request, const char *cause,
                     unsigned progress);
