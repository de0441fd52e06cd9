/*
 * The saved state: STATE_MAGIC, a 32-bit version, and records as in lib/records.h. It begins with a
 * snapshot, and goes on with each change since. Of the same thing, the last record counts.
 *
 * Every later release must read it. So tags, the order of fields, and the numbers of the enums that
 * are saved never change: add new ones at the end. Raise the version only if an older release could
 * not safely ignore what was added. tests/unit/samples has a sample of each version.
 */
#pragma once

#include "init/rc/cause.h"
#include "lib/records.h"

#define STATE_MAGIC "ainit state\n"
#define STATE_VERSION 2
#define STATE_HEADER_SIZE (sizeof(STATE_MAGIC) - 1 + sizeof(uint32_t))

/* Each record is the struct saved_* of that name; those without one hold a string. */
enum state_tag {
    STATE_GLOBALS = 1,
    STATE_RUNNER = 2,
    STATE_SERVICE_1 = 3, /* of version 1: see init/pid1/state_1.c */
    STATE_EXEC = 4,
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
    STATE_BOOT_CHECK = 15,
    STATE_SERVICE = 16, /* see init/service/saving.h */
    STATE_LEFTOVER_OUTPUT = 17,
};

/* clang-format off */
#define GLOBALS_FIELDS(FIELD, PART, DESCRIPTOR)                                                    \
    FIELD(int32_t, log_fd)                                                                         \
    FIELD(int32_t, area_fd)                                                                        \
    FIELD(int32_t, property_fd)                                                                    \
    FIELD(int32_t, control_fd)                                                                     \
    FIELD(int32_t, notify_fd)                                                                      \
    FIELD(int32_t, ring_fd)                                                                        \
    FIELD(int32_t, sources_fd)                                                                     \
    FIELD(int32_t, kallsyms_fd)                                                                    \
    FIELD(int32_t, log_level) /* as in syslog */                                                   \
    FIELD(uint32_t, ring_slots)                                                                    \
    FIELD(uint32_t, last_restart_generation)                                                       \
    FIELD(uint32_t, shutdown_progress) /* above 1, only the binary that wrote it ever reads it */  \
    FIELD(uint64_t, soft_file_limit)                                                               \
    FIELD(uint64_t, hard_file_limit)                                                               \
    FIELD(int64_t, began_ns)                                                                       \
    FIELD(int64_t, booted_ns)                                                                      \
    FIELD(bool, in_container)                                                                      \
    FIELD(bool, spares_host)                                                                       \
    FIELD(bool, selinux_active)                                                                    \
    FIELD(bool, property_triggers)                                                                 \
    FIELD(bool, keychords)                                                                         \
    FIELD(bool, post_data)                                                                         \
    FIELD(const char *, persist_folder)                                                            \
    FIELD(const char *, shutdown_request)                                                          \
    FIELD(const char *, shutdown_cause)                                                            \
    FIELD(int32_t, bootstrap_namespace_fd) /* 0 for none */                                        \
    FIELD(int32_t, default_namespace_fd)                                                           \
    FIELD(bool, default_namespace_is_ready)                                                        \
    FIELD(uint32_t, persist_location) /* as in lib/disk_location.h */                              \
    FIELD(uint32_t, syslog_backlog_slot)

#define RUNNER_FIELDS(FIELD, PART, DESCRIPTOR)                                                     \
    FIELD(uint32_t, position) /* how many of the commands in hand have been begun */               \
    FIELD(bool, is_busy)                                                                           \
    FIELD(bool, worker_for_vendor)                                                                 \
    FIELD(uint32_t, wait) /* enum wait_kind */                                                     \
    FIELD(int32_t, pid)                                                                            \
    FIELD(int32_t, worker_pid)                                                                     \
    FIELD(int32_t, worker_fd)                                                                      \
    FIELD(int64_t, began_ns)                                                                       \
    FIELD(int64_t, deadline_ns)                                                                    \
    FIELD(const char *, name)                                                                      \
    FIELD(const char *, value)

#define EXEC_FIELDS(FIELD, PART, DESCRIPTOR)                                                       \
    FIELD(int32_t, pid)                                                                            \
    FIELD(const char *, description) /* NULL: it has ended */

#define EVENT_FIELDS(FIELD, PART, DESCRIPTOR)                                                      \
    FIELD(uint16_t, kind) /* enum event_kind */                                                    \
    FIELD(uint16_t, depth)                                                                         \
    FIELD(struct cause, cause)                                                                     \
    FIELD(const char *, name)                                                                      \
    FIELD(const char *, value)

/* Its words follow, so this one cannot grow. */
#define COMMAND_FIELDS(FIELD, PART, DESCRIPTOR)                                                    \
    FIELD(const char *, file)                                                                      \
    FIELD(uint32_t, line)

#define COMMANDS_END_FIELDS(FIELD, PART, DESCRIPTOR)                                               \
    FIELD(bool, took_an_event)                                                                     \
    FIELD(uint16_t, depth)                                                                         \
    FIELD(const char *, trigger)                                                                   \
    FIELD(struct cause, event_cause)

#define HISTORY_FIELDS(FIELD, PART, DESCRIPTOR)                                                    \
    FIELD(uint32_t, action)                                                                        \
    FIELD(uint32_t, runs)                                                                          \
    FIELD(uint32_t, chances)                                                                       \
    FIELD(struct cause, cause)                                                                     \
    FIELD(int64_t, began_ns)

#define SPAN_FIELDS(FIELD, PART, DESCRIPTOR)                                                       \
    FIELD(bool, is_stage)                                                                          \
    FIELD(uint32_t, index)                                                                         \
    FIELD(int64_t, began_ns)                                                                       \
    FIELD(int64_t, ended_ns)                                                                       \
    FIELD(const char *, text)                                                                      \
    FIELD(const char *, origin)

/* The client's bytes follow, so this one cannot grow. */
#define CONNECTION_FIELDS(FIELD, PART, DESCRIPTOR)                                                 \
    FIELD(bool, is_control)                                                                        \
    FIELD(bool, is_parked)                                                                         \
    FIELD(int32_t, fd)                                                                             \
    FIELD(uint64_t, ticket) /* the run that a client waits for; all ones for a reload or re-exec */

#define LIMIT_FIELDS(FIELD, PART, DESCRIPTOR)                                                      \
    FIELD(int32_t, resource)                                                                       \
    FIELD(uint64_t, soft)                                                                          \
    FIELD(uint64_t, hard)

/* One record, so that no crash finds a verdict without its event. Its runner's fields follow. */
#define BOOT_CHECK_FIELDS(FIELD, PART, DESCRIPTOR)                                                 \
    FIELD(uint32_t, verdict) /* enum verdict */                                                    \
    FIELD(int64_t, from_ns)                                                                        \
    FIELD(int64_t, held_since_ns)                                                                  \
    FIELD(const char *, last_lost)                                                                 \
    FIELD(const char *, problem)                                                                   \
    FIELD(const char *, culprit)                                                                   \
    FIELD(int32_t, undecided_boots)                                                                \
    FIELD(uint32_t, rescue) /* enum rescue_stage */                                                \
    FIELD(int32_t, shell_pid)                                                                      \
    FIELD(bool, has_raised)                                                                        \
    FIELD(bool, is_running)                                                                        \
    FIELD(uint32_t, action) /* among those of its event */

#define LEFTOVER_OUTPUT_FIELDS(FIELD, PART, DESCRIPTOR)                                            \
    FIELD(int32_t, fd)                                                                             \
    FIELD(const char *, name) /* NULL: it has been closed */                                       \
    FIELD(uint32_t, slot)                                                                          \
    FIELD(bool, to_kmsg)                                                                           \
    FIELD(bool, to_syslog)                                                                         \
    FIELD(bool, to_stream)                                                                         \
    FIELD(int64_t, file_size_max)                                                                  \
    FIELD(const char *, file)

struct saved_globals { RECORD_MEMBERS(GLOBALS_FIELDS) };
struct saved_runner { RECORD_MEMBERS(RUNNER_FIELDS) };
struct saved_exec { RECORD_MEMBERS(EXEC_FIELDS) };
struct saved_event { RECORD_MEMBERS(EVENT_FIELDS) };
struct saved_commands_end { RECORD_MEMBERS(COMMANDS_END_FIELDS) };
struct saved_history { RECORD_MEMBERS(HISTORY_FIELDS) };
struct saved_span { RECORD_MEMBERS(SPAN_FIELDS) };
struct saved_limit { RECORD_MEMBERS(LIMIT_FIELDS) };
struct saved_leftover_output { RECORD_MEMBERS(LEFTOVER_OUTPUT_FIELDS) };

struct saved_command {
    RECORD_MEMBERS(COMMAND_FIELDS)
    char *const *words; /* for writing. A reader finds them as the strings that follow. */
};

struct saved_connection {
    RECORD_MEMBERS(CONNECTION_FIELDS)
    const char *bytes;
    size_t length;
};

struct saved_boot_check {
    RECORD_MEMBERS(BOOT_CHECK_FIELDS)
    struct saved_runner runner; /* its position is within that action */
};
/* clang-format on */

/* A record that a layer above writes by itself. */
struct saved_by_owner {
    void (*write)(struct codec *codec, const void *subject, int *highest_fd);
    const void *subject;
    int *highest_fd;
};

/* Writes or reads one record's fields. */
void state_transfer(struct codec *codec, enum state_tag tag, void *saved);
