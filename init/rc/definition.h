/* What the lines of a service say, as typed values. */
#pragma once

#include <sys/resource.h>
#include <sys/types.h>

#include "lib/failure.h"
#include "lib/tokenizer.h"

#define SERVICE_NAME_MAX 92
#define SERVICE_DESCRIPTORS_MAX 64
#define SERVICE_LISTENS_MAX 16
/* What an `updatable` service requires, as an APEX may yet replace it. */
#define APEXES_READ_PROPERTY "init.apexes_read"

/* Options that may repeat make lists, in the order of their lines. */
#define list_each(item, list) for (__typeof__(&*(list)) item = (list); item; item = item->next)

struct name {
    struct name *next;
    const char *text;
};

struct pair {
    struct pair *next;
    const char *name, *value;
};

struct dependency {
    struct dependency *next;
    struct origin origin;
    const char *name;
    bool is_required;
    bool is_mirror;                      /* of another service's `before` */
    const struct service_def *placed_in; /* of a `before`: who has it as an `after` */
};

enum program_kind {
    PROGRAM_BEFORE_START,
    PROGRAM_PROBE,
    PROGRAM_AFTER_START,
    PROGRAM_TO_RELOAD,
    PROGRAM_TO_STOP,
    PROGRAM_AFTER_STOP,
    PROGRAM_KIND_COUNT,
};

/* Which of a service's restrictions hold for one of its programs. */
enum privilege {
    PRIVILEGE_AS_WRITTEN,
    PRIVILEGE_ROOT, /* `as_root`: all but `user`, `group` and `capabilities` */
    PRIVILEGE_FULL, /* `privileged`: nor the sandbox, `bounding_set` and `no_new_privs` */
};

struct program_def {
    struct program_def *next;
    char **argv;
    int64_t limit_ns;
    int64_t every_ns; /* of a probe that is a health check too */
    int failures;     /* in a row, that such a check allows for */
    bool is_optional;
    enum privilege privilege;
    bool may_skip; /* a `before_start` whose failure skips the service */
    bool if_ready; /* a `to_stop` that undoes a start, and so follows only one that has succeeded */
};

enum kill_mode {
    KILL_ALL,
    KILL_MIXED,
    KILL_MAIN,
};

enum restart_policy {
    RESTART_UNLESS_ONESHOT,
    RESTART_ALWAYS,
    RESTART_ON_FAILURE,
    RESTART_NEVER,
    RESTART_ON_ABNORMAL,
};

/* What the exit of the program that init starts means. kinds.c derives it from the options. */
enum service_kind {
    KIND_DAEMON,        /* the run is over */
    KIND_FORKING,       /* it has left a daemon, which is the main process from now on */
    KIND_JOB,           /* a success makes the service ready, and the run is over */
    KIND_REMAINING_JOB, /* a success makes it ready, and the run goes on without a process */
    KIND_START_SCRIPT,  /* as KIND_FORKING if it has left a daemon, or else as KIND_REMAINING_JOB */
};

struct success_status {
    struct success_status *next;
    bool is_signal;
    int number;
};

struct path_def {
    struct path_def *next;
    const char *path;
    bool is_optional;
    bool has_systemds_syntax; /* of an `env_file` */
};

struct folder_def {
    struct folder_def *next;
    const char *path, *variable;
    mode_t mode;
    const char *user, *group; /* NULL for the service's own */
};

struct listen_def {
    struct listen_def *next;
    const char *address;             /* as written */
    const char *name, *user, *group; /* each may be NULL */
    uint32_t key;                    /* of the whole line */
    int family;                      /* AF_UNSPEC: any address, of either version */
    int type;
    uint8_t host[16];
    uint16_t port;
    mode_t mode, folder_mode;
    bool passcred;
};

struct socket_kind {
    int type;
    bool passcred, listen;
};

struct socket_def {
    struct socket_def *next;
    const char *name;
    struct socket_kind kind;
    mode_t mode;
    const char *user, *group, *label; /* each may be NULL */
};

struct file_def {
    struct file_def *next;
    const char *path;
    int access; /* as for open */
};

struct stream_def {
    const char *path; /* NULL if the stream does not go to a file */
    int flags;        /* O_APPEND, O_TRUNC or 0 */
};

struct limit_def {
    struct limit_def *next;
    int resource;
    struct rlimit value;
};

struct cgroup_setting {
    struct cgroup_setting *next;
    const char *attribute, *value;
    bool is_hint; /* the service runs even if it cannot be set */
};

/* A number that may be left unsaid. */
struct setting {
    bool given;
    int value;
};

/* As it was written: for defaults, instances and `initctl check`. */
struct option_line {
    struct option_line *next;
    const struct option_spec *spec;
    struct origin origin;
    char **args; /* NULL for a default that was dropped */
    size_t count;
};

struct applied_default {
    struct applied_default *next;
    const struct option_line *line;
    uint32_t fingerprint_before; /* of the service, without this line and those that follow */
};

struct service_def {
    struct origin origin;
    const char *name;
    char **argv;
    unsigned index;
    uint32_t fingerprint;                   /* of all its lines */
    struct option_line *lines;              /* its own */
    const struct option_line *last_default; /* that has been considered for it */
    struct applied_default *defaults;
    bool is_template; /* and nothing else: without %i, NAME@ can also run under that name */
    bool is_instance;

    /* These follow from the rows of its options. */
    const char *dropped_file;
    unsigned dropped_line; /* that would have confined it, so it must not run */
    bool needs_own_memory; /* its process has more to do than a plain exec */

    /* Its life. */
    enum service_kind kind;
    char **classes;
    struct name *interfaces;  /* NAME/INSTANCE */
    struct dependency *after; /* with those that it requires, and those that come `before` it */
    struct dependency *before;
    struct name *conditions;    /* path:, mount: and property: */
    struct name *awaited;       /* the same, of `wait_for` */
    int64_t awaited_timeout_ns; /* 0 for none */
    int64_t failure_window_ns;
    int failure_limit; /* 0 for none */
    struct program_def *programs[PROGRAM_KIND_COUNT];
    bool forking, remains, on_demand, has_stop_timeout, has_start_timeout;
    const char *pid_file, *bus_name;
    int ready_fd, stop_signal, reload_signal;
    enum kill_mode kill_mode;
    enum restart_policy restart_policy;
    struct success_status *successes, *final_statuses;
    struct precondition *preconditions;
    struct calendar *calendars;
    int64_t restart_delay_ns, random_delay_ns;
    bool catches_up;
    bool after_has_no_timeout, watchdog_from_ready, must_get_ready;
    bool removes_runtime_directory;
    int64_t start_timeout_ns, backoff_max_ns, period_ns, first_run_ns;
    bool disabled, oneshot, override, sigstop, updatable, shutdown_critical, notify;
    bool critical, awaits_apexes;
    int critical_window_minutes;
    const char *critical_target, *reboot_on_failure;
    int64_t restart_period_ns, timeout_ns, stop_timeout_ns, watchdog_ns, after_timeout_ns;
    struct vector onrestart; /* of struct command */
    uint16_t *keycodes;
    size_t keycode_count;

    /* What its process gets. */
    struct pair *variables;
    struct path_def *environment_files;
    struct folder_def *folders;
    bool expands_variables;
    mode_t umask;
    struct listen_def *listens;
    struct socket_def *sockets;
    struct file_def *files;
    bool shares_kallsyms;
    unsigned descriptor_count;
    const char *directory;
    bool directory_is_optional, ignores_sigpipe;
    char **writepid;
    const char *console; /* "" for the default one */
    struct stream_def stdout_file, stderr_file;
    bool stdio_to_kmsg;
    bool log, log_to_kmsg, log_to_syslog, log_through_pty;
    const char *log_file;
    int64_t log_file_size;

    /* What confines it. */
    const char *user, *label;
    char **groups;
    bool full_account, no_new_privs, limits_capabilities;
    bool is_sandboxed, private_tmp, private_dev;
    struct path_def *read_only, *writable, *hidden;
    bool has_bounding_set;
    uint64_t capabilities, bounding_set;
    enum privilege privilege; /* of its main program */
    int namespaces;           /* CLONE_NEW*, beside what a sandbox needs */
    const char *net_namespace;
    struct setting priority, ioprio, oom_score_adjust;
    struct limit_def *limits;
    struct name *task_profiles;
    struct cgroup_setting *cgroup_settings;
    int64_t memory_bytes, memory_percent; /* -1 for no limit */
    struct name *memory_properties;
};

/* A definition with every default in place. */
void service_def_init(struct service_def *def, const char *name, char **argv, struct origin origin);
/* Builds a nameless service from the arguments of `exec`. It points into them and `arena`. */
int service_def_from_exec(struct service_def *def, char **args, struct origin origin,
                          struct arena *arena, struct failure *failure);

void service_def_add_fingerprint(struct service_def *def, const char *keyword, char *const *args);
/* That line would have confined it. */
void service_def_drop_line(struct service_def *def, struct origin origin);
/* Fails if there is such a line. */
int service_def_check_whole(const struct service_def *def, struct failure *failure);

bool service_def_limits_memory(const struct service_def *def);
bool service_def_takes_as_success(const struct service_def *def, int wait_status);
bool service_def_takes_as_final(const struct service_def *def, int wait_status);
/* The sum of the time limits of those programs. */
int64_t service_def_program_time(const struct service_def *def, enum program_kind kind);

/* Whether it says or shows when it is ready. */
bool service_def_tells_readiness(const struct service_def *def);
