/*
 * The saved state: STATE_MAGIC, a 32-bit version, and records as in lib/records.h. It begins with a
 * snapshot, and goes on with each change since. Of the same thing, the last record counts.
 *
 * Every later release must read it, so it shares no type with what is in memory. Tags, the order of
 * fields and the codes here never change: add new ones at the end. Raise the version only if an
 * older release could not safely ignore what was added. tests/unit/samples has a sample of each
 * version.
 */
#pragma once

#include "lib/records.h"

#define STATE_MAGIC "ainit state\n"
#define STATE_VERSION 1
#define STATE_HEADER_SIZE (sizeof(STATE_MAGIC) - 1 + sizeof(uint32_t))

/* Each record is the struct saved_* of that name; those without one hold a string. */
enum state_tag {
    STATE_GLOBALS = 1,
    STATE_RUNNER = 2,
    STATE_SERVICE = 3,
    STATE_JOB = 4,
    STATE_EXPORT = 5,
    STATE_EVENT = 6, /* joins the queue */
    STATE_COMMANDS_BEGIN = 7,
    STATE_COMMAND = 8,
    STATE_COMMANDS_END = 9, /* those since the last BEGIN are now in hand */
    STATE_QUEUE_CLEARED = 10,
    STATE_HISTORY = 11,
    STATE_SPAN = 12,
    STATE_CONNECTION = 13,
    STATE_LIMIT = 14,
    STATE_JUDGE = 15,
};

enum saved_state_code {
    SAVED_IDLE = 0,
    SAVED_DISABLED = 1,
    SAVED_WANTED = 2,
    SAVED_RUNNING = 3,
    SAVED_RESETTING = 4,
    SAVED_STOPPING = 5,
    SAVED_STOPPING_WANTED = 6,
    SAVED_CYCLING = 7,
    SAVED_CLEANING = 8,
    SAVED_RESTARTING = 9,
    SAVED_WAITING = 10,
    SAVED_STARTING = 11,
    SAVED_BLOCKED = 12,
    SAVED_LISTENING = 13,
    SAVED_SCHEDULED = 14,
};

enum saved_stop_code {
    SAVED_STOP_UNSAID = 0, /* by 0.1.0: it follows from the state and the deadline */
    SAVED_STOP_NONE = 1,
    SAVED_STOP_HELD = 2,
    SAVED_STOP_ASKED = 3,
    SAVED_STOP_SIGNALLED = 4,
    SAVED_STOP_KILLED = 5,
    SAVED_STOP_STUCK = 6,
    SAVED_STOP_ENDING = 7,
};

enum saved_errand_code {
    SAVED_NO_ERRAND = 0,
    SAVED_BEFORE_START = 1,
    SAVED_READY_FD = 2,
    SAVED_NOTIFY = 3,
    SAVED_BUS_NAME = 4,
    SAVED_PROBE = 5,
    SAVED_AFTER_START = 6,
    SAVED_HEALTH = 7,
    SAVED_RELOAD = 8,
    SAVED_TO_STOP = 9,
    SAVED_AFTER_STOP = 10,
};

enum saved_reason_code {
    SAVED_NEVER_STARTED = 0,
    SAVED_REQUESTED = 1,
    SAVED_EXITED = 2,
    SAVED_RESPAWNED = 3,
    SAVED_CANNOT_START = 4,
    SAVED_TIMED_OUT = 5,
    SAVED_SILENT = 6,
    SAVED_NOT_READY = 7,
    SAVED_FAILED = 8,
    SAVED_LOST = 9,
};

enum saved_cause_code {
    SAVED_BY_NOBODY = 0,
    SAVED_BY_INIT = 1,
    SAVED_BY_COMMAND = 2,
    SAVED_BY_HOOK = 3,
    SAVED_BY_CLIENT = 4,
    SAVED_BY_KEYCHORD = 5,
    SAVED_BY_FORGOTTEN = 6,
    SAVED_BY_RELOAD = 7,
    SAVED_BY_DEPENDENT = 8,
};

enum saved_wait_code {
    SAVED_FOR_NOTHING = 0,
    SAVED_FOR_WORKER = 1,
    SAVED_FOR_PROCESS = 2,
    SAVED_FOR_SERVICE = 3,
    SAVED_FOR_PROPERTY = 4,
    SAVED_FOR_RETRY = 5,
};

enum saved_event_code {
    SAVED_NAMED_EVENT = 0,
    SAVED_PROPERTY_EVENT = 1,
    SAVED_SWEEP_SCHEDULING = 2,
    SAVED_SWEEP = 3,
};

enum saved_verdict_code {
    SAVED_NO_CHECK = 0,
    SAVED_PENDING = 1,
    SAVED_GOOD = 2,
    SAVED_BOOT_FAILED = 3,
};

enum saved_rescue_code {
    SAVED_NO_RESCUE = 0,
    SAVED_RESCUE_DUE = 1,
    SAVED_EMERGENCY_DUE = 2,
    SAVED_RESCUE_ACTIVE = 3,
};

struct saved_cause {
    uint32_t kind, who, what;
};

struct saved_globals {
    int32_t log_fd, area_fd, property_fd, control_fd, notify_fd, ring_fd, sources_fd, kallsyms_fd;
    int32_t log_level; /* as in syslog */
    uint32_t ring_slots, last_wave;
    uint32_t shutdown_progress; /* above 1, only the binary that wrote it ever reads it */
    uint64_t soft_file_limit, hard_file_limit;
    int64_t began_ns, booted_ns;
    bool in_container, spares_host, selinux_active, property_triggers, keychords, post_data;
    const char *persist_folder, *shutdown_request, *shutdown_cause;
    int32_t bootstrap_namespace_fd, default_namespace_fd; /* 0 for none */
    bool default_namespace_is_ready;
    uint32_t persist_location; /* as in lib/disk_location.h */
};

struct saved_runner {
    uint32_t position; /* how many of the commands in hand have been begun */
    bool is_busy, worker_for_vendor;
    uint32_t wait;
    int32_t pid, worker_pid, worker_fd;
    int64_t began_ns, deadline_ns;
    const char *name, *value;
};

struct saved_errand {
    uint32_t stage, index, failures, reloads;
    int32_t pid;
    int64_t deadline_ns;
    bool is_done, has_failed, is_cancelled, was_killed, has_heard_ready, reloads_again,
        reload_failed;
};

struct saved_service {
    const char *name;
    uint32_t state, reason, killed_for;
    int32_t pid, last_status;
    uint32_t starts, exits, short_runs, wave, fingerprint, window_exits;
    int64_t window_began_ns, started_ns, ended_ns, restart_at_ns, alive_ns, first_started_ns,
        first_ready_ns;
    struct saved_cause started_by, stopped_by;
    bool declared_disabled, oneshot, sigstop, ready, post_data, resumes_post_data;
    int64_t deadline_ns, drain_until_ns;
    bool leader_lives, cgroup_was_killed;
    int32_t failed_errno, output_fd;
    uint32_t ring_slot;
    const char *fault, *status_text, *extra_args;
    uint32_t stop;
    int32_t main_pid, output_write_fd;
    int64_t backoff_ns;
    bool has_started, has_worked, has_forked, is_guarded, listens, has_lost, pulls;
    const char *listeners; /* "FD:KEY " for each, where KEY is a hash of its line */
    struct saved_errand errand;
    bool is_tied;
    int64_t first_wanted_ns;
    int32_t leader_mounts_fd, errand_mounts_fd; /* 0 for none */
};

struct saved_job {
    int32_t pid;
    const char *description; /* NULL: it has ended */
};

struct saved_event {
    uint16_t kind, depth;
    struct saved_cause cause;
    const char *name, *value;
};

struct saved_command {
    const char *file;
    uint32_t line;
    char *const *words; /* for writing. A reader finds them as the strings that follow. */
};

struct saved_commands_end {
    bool took_an_event;
    uint16_t depth;
    const char *trigger;
};

struct saved_history {
    uint32_t action, runs, chances;
    struct saved_cause cause;
    int64_t began_ns;
};

struct saved_span {
    bool is_stage;
    uint32_t index;
    int64_t began_ns, ended_ns;
    const char *text, *origin;
};

struct saved_connection {
    bool is_control, is_parked;
    int32_t fd;
    uint64_t ticket; /* the run that a client waits for; all ones for a reload or re-exec */
    const char *bytes;
    size_t length;
};

struct saved_limit {
    int32_t resource;
    uint64_t soft, hard;
};

/* One record, so that no crash finds a verdict without its event. */
struct saved_judge {
    uint32_t verdict;
    int64_t from_ns, held_since_ns;
    const char *last_lost, *problem, *culprit;
    int32_t undecided_boots;
    uint32_t rescue;
    int32_t shell_pid;
    bool has_raised, is_running;
    uint32_t action;            /* among those of its event */
    struct saved_runner runner; /* its position is within that action */
};

/* Writes or reads one record's fields. */
void state_transfer(struct codec *codec, enum state_tag tag, void *saved);
