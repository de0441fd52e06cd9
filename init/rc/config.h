/* What the rc files say. Once parsed, nothing in it changes; later imports only add. */
#pragma once

#include <sys/resource.h>
#include <sys/types.h>

#include "lib/failure.h"
#include "lib/tokenizer.h"

#define SERVICES_MAX 10000
#define SERVICE_NAME_MAX 92
#define ACTIONS_MAX 100000
#define SERVICE_DESCRIPTORS_MAX 64

struct command {
    const struct command_spec *spec;
    struct origin origin;
    char **words; /* the keyword first; not expanded */
};

struct term {
    const char *name, *value;
};

struct action {
    struct origin origin;
    unsigned index;
    const char *trigger; /* as written */
    const char *event;   /* NULL if only properties trigger it */
    struct term *terms;
    size_t term_count;
    struct vector commands;
};

/* An option line, as written. Options that may repeat are read from these. */
struct option {
    const struct option_spec *spec;
    struct option *next;
    struct origin origin;
    char **args;
};

/* A number that may be left unsaid. */
struct setting {
    bool given;
    int value;
};

struct service_def {
    struct origin origin;
    const char *name;
    char **argv;
    struct option *options; /* in order */
    unsigned index;
    uint32_t fingerprint; /* of all its lines */
    /* A line that would have confined it was dropped, so it must not run. */
    unsigned dropped_line;

    char **classes;
    bool disabled, oneshot, override, sigstop, updatable, shutdown_critical;
    bool critical;
    int critical_window_minutes;
    const char *critical_target, *reboot_on_failure;
    int64_t restart_period_ns, timeout_ns, stop_timeout_ns;
    struct vector onrestart; /* of struct command */
    unsigned descriptor_count;

    const char *user, *label, *directory;
    char **groups, **writepid;
    const char *console; /* "" for the default one */
    bool stdio_to_kmsg, no_new_privs, limits_capabilities;
    uint64_t capabilities;
    int namespaces; /* CLONE_NEW* */
    const char *net_namespace;
    struct setting priority, ioprio, oom_score_adjust;

    bool log, log_to_kmsg, log_to_syslog, notify;
    const char *log_file;
    int64_t log_file_size, watchdog_ns, after_timeout_ns;

    uint16_t *keycodes;
    size_t keycode_count;
};

struct config {
    struct arena arena;
    struct vector actions, services;
    struct map services_by_name;
    struct map actions_by_event, actions_by_property; /* each to a struct vector */
    struct map files_read;
    struct vector missing_folders; /* to be tried again after mount_all */
    int sources_fd;                /* see sources.h; -1 if they are not kept */
    size_t own_action_count;       /* the built-in steps, which come first */
};

struct config *config_create(void);
void config_free(struct config *config);

/* These take what was made in the config's arena. They fail only for lack of memory. */
int config_add_action(struct config *config, struct action *action);
/* Replaces any service of that name, and goes to the end of the list. */
int config_add_service(struct config *config, struct service_def *def);

/* The next line with this keyword after `previous` (NULL to start), or NULL. */
const struct option *option_next(const struct service_def *def, const struct option *previous,
                                 const char *keyword);
#define option_each(line, def, keyword)                                                            \
    for (const struct option *line = NULL; (line = option_next(def, line, keyword));)

/* False once an `override` has taken its place. */
static inline bool service_def_counts(const struct config *config, const struct service_def *def)
{
    return map_get(&config->services_by_name, def->name) == def;
}
