/* Taking the system down in order, under a deadline. None of it allocates. */
#pragma once

#include "init/service/children.h"
#include "lib/failure.h"
#include "lib/loop.h"

struct init;

/* The first two values are in the saved state. */
enum shutdown_phase {
    SHUTDOWN_NONE,
    SHUTDOWN_REQUESTED,
    SHUTDOWN_ACTIONS,
    SHUTDOWN_SERVICES,
    SHUTDOWN_KILLING,
    SHUTDOWN_CRITICAL_SERVICES,
    SHUTDOWN_SAVING,
    SHUTDOWN_KILLING_ALL,
    SHUTDOWN_STORAGE,
    SHUTDOWN_WATCHDOG,
    SHUTDOWN_DONE,
};

struct shutdown {
    enum shutdown_phase phase;
    char request[256];
    char cause[384]; /* in words. Whoever knows better than the queue sets it before the request. */
    const struct service *culprit; /* whose failure this is, or NULL */
    int64_t timeout_ns;            /* ro.build.shutdown_timeout */
    int64_t grace_ns;              /* the longest that any service has after TERM */
    int64_t phase_deadline_ns;
    struct timer poll;
    struct child unmounter;
};

/* `request` is a value for sys.powerctl. The first one counts. */
int shutdown_request(struct init *init, const char *request, struct failure *failure);

/* Goes on with one that a crash has interrupted. */
void shutdown_resume(struct init *init, const char *request, const char *cause,
                     bool actions_have_begun);

/* Asks the kernel at once, and returns only if it refuses. Safe in a signal handler. */
int power_switch(const char *request);

/* For a boot that cannot go on: says why, and reboots to the fatal target. */
struct property_source;
_Noreturn void boot_fail(const struct property_source *properties, const char *why);
/* The request for that. Both take NULL if there are no properties. */
void fatal_request(const struct property_source *properties, char *request, size_t size);

/* Which processes a phase leaves alone. */
typedef bool spare_test(struct init *init, pid_t pid, pid_t group);
/* Signals each other process of user space; 0 only counts. Returns how many there were. */
unsigned signal_processes(struct init *init, int number, spare_test *is_spared,
                          spare_test *is_skipped);
