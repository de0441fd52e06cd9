/* Who or what led to something. A command is named by its place in the config. */
#pragma once

#include "init/rc/config.h"

/* The saved state holds these numbers. */
enum cause_kind {
    CAUSE_NONE = 0,
    CAUSE_INIT = 1,    /* init's own doing: the boot, a shutdown, a service that changed state */
    CAUSE_COMMAND = 2, /* of the action with index `who`, at position `what` */
    CAUSE_HOOK = 3,   /* onrestart of the service definition with index `who`, at position `what` */
    CAUSE_CLIENT = 4, /* the process `who`, of the user `what` */
    CAUSE_KEYCHORD = 5,
    CAUSE_FORGOTTEN = 6, /* a command that a reload has removed */
    CAUSE_RELOAD = 7,
    CAUSE_DEPENDENT = 8, /* the service definition with index `who` requires it */
};

struct cause {
    enum cause_kind kind;
    uint32_t who, what;
};

/* A cause that has to last. Where its index may cease to lead anywhere, it has its words too. */
struct attribution {
    struct cause cause;
    char *text; /* NULL if the cause says it all */
};

/* The command that a cause stands for, or NULL. */
const struct command *cause_command(const struct config *config, struct cause cause);
/* As in "'start web' at /init.rc:7". */
const char *cause_describe(const struct config *config, struct cause cause, char *text,
                           size_t size);
/* The same command in another config. Any other cause with an index is forgotten. */
struct cause cause_translate(const struct config *from, const struct config *to,
                             struct cause cause);
/* The cause for a command of an earlier config or image, by its file, its line and its words. */
struct cause cause_of_command(const struct config *config, const struct command *command);

/* Without memory, these two do without the words. */
void attribution_set(struct attribution *attribution, const struct config *config,
                     struct cause cause);
void attribution_translate(struct attribution *attribution, const struct config *from,
                           const struct config *to);
const char *attribution_describe(const struct attribution *attribution, const struct config *config,
                                 char *text, size_t size);
