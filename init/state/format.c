#include "init/state/format.h"

struct field {
    uint16_t offset;
    uint8_t size; /* 0: a string */
};

/* clang-format off */
#define INTEGER(member) { offsetof(SAVED, member), sizeof(((SAVED *)NULL)->member) }
#define STRING(member) { offsetof(SAVED, member), 0 }
#define CAUSE(member) INTEGER(member.kind), INTEGER(member.who), INTEGER(member.what)
/* clang-format on */
#define SAVED __typeof__(*saved)

static void transfer_fields(struct codec *codec, void *saved, const struct field *fields,
                            size_t count)
{
    for (const struct field *field = fields; field < fields + count; field++) {
        void *member = (char *)saved + field->offset;
        if (field->size)
            codec_integer(codec, member, field->size);
        else
            codec_string(codec, member);
    }
}

/* Defines transfer_NAME, for the fields of struct saved_NAME in this order. */
#define RECORD(name, ...)                                                                          \
    static void transfer_##name(struct codec *codec, void *record)                                 \
    {                                                                                              \
        struct saved_##name *saved = record;                                                       \
        static const struct field fields[] = { __VA_ARGS__ };                                      \
        transfer_fields(codec, saved, fields, ARRAY_SIZE(fields));                                 \
    }

RECORD(globals, INTEGER(log_fd), INTEGER(area_fd), INTEGER(property_fd), INTEGER(control_fd),
       INTEGER(notify_fd), INTEGER(ring_fd), INTEGER(sources_fd), INTEGER(kallsyms_fd),
       INTEGER(log_level), INTEGER(ring_slots), INTEGER(last_wave), INTEGER(shutdown_progress),
       INTEGER(soft_file_limit), INTEGER(hard_file_limit), INTEGER(began_ns), INTEGER(booted_ns),
       INTEGER(in_container), INTEGER(spares_host), INTEGER(selinux_active),
       INTEGER(property_triggers), INTEGER(keychords), INTEGER(post_data), STRING(persist_folder),
       STRING(shutdown_request), STRING(shutdown_cause), INTEGER(bootstrap_namespace_fd),
       INTEGER(default_namespace_fd), INTEGER(default_namespace_is_ready),
       INTEGER(persist_location))

RECORD(runner, INTEGER(position), INTEGER(is_busy), INTEGER(worker_for_vendor), INTEGER(wait),
       INTEGER(pid), INTEGER(worker_pid), INTEGER(worker_fd), INTEGER(began_ns),
       INTEGER(deadline_ns), STRING(name), STRING(value))

RECORD(service, STRING(name), INTEGER(state), INTEGER(reason), INTEGER(killed_for), INTEGER(pid),
       INTEGER(last_status), INTEGER(starts), INTEGER(exits), INTEGER(short_runs), INTEGER(wave),
       INTEGER(fingerprint), INTEGER(window_exits), INTEGER(window_began_ns), INTEGER(started_ns),
       INTEGER(ended_ns), INTEGER(restart_at_ns), INTEGER(alive_ns), INTEGER(first_started_ns),
       INTEGER(first_ready_ns), CAUSE(started_by), CAUSE(stopped_by), INTEGER(declared_disabled),
       INTEGER(oneshot), INTEGER(sigstop), INTEGER(ready), INTEGER(post_data),
       INTEGER(resumes_post_data), INTEGER(deadline_ns), INTEGER(drain_until_ns),
       INTEGER(leader_lives), INTEGER(cgroup_was_killed), INTEGER(failed_errno), INTEGER(output_fd),
       INTEGER(ring_slot), STRING(fault), STRING(status_text), STRING(extra_args), INTEGER(stop),
       INTEGER(main_pid), INTEGER(output_write_fd), INTEGER(backoff_ns), INTEGER(has_started),
       INTEGER(has_worked), INTEGER(has_forked), INTEGER(is_guarded), INTEGER(listens),
       INTEGER(has_lost), INTEGER(pulls), STRING(listeners), INTEGER(errand.stage),
       INTEGER(errand.index), INTEGER(errand.failures), INTEGER(errand.reloads),
       INTEGER(errand.pid), INTEGER(errand.deadline_ns), INTEGER(errand.is_done),
       INTEGER(errand.has_failed), INTEGER(errand.is_cancelled), INTEGER(errand.was_killed),
       INTEGER(errand.has_heard_ready), INTEGER(errand.reloads_again),
       INTEGER(errand.reload_failed), INTEGER(is_tied), INTEGER(first_wanted_ns),
       INTEGER(leader_mounts_fd), INTEGER(errand_mounts_fd))

RECORD(job, INTEGER(pid), STRING(description))
RECORD(event, INTEGER(kind), INTEGER(depth), CAUSE(cause), STRING(name), STRING(value))
RECORD(command, STRING(file), INTEGER(line))
RECORD(commands_end, INTEGER(took_an_event), INTEGER(depth), STRING(trigger))
RECORD(history, INTEGER(action), INTEGER(runs), INTEGER(chances), CAUSE(cause), INTEGER(began_ns))
RECORD(span, INTEGER(is_stage), INTEGER(index), INTEGER(began_ns), INTEGER(ended_ns), STRING(text),
       STRING(origin))
RECORD(connection, INTEGER(is_control), INTEGER(is_parked), INTEGER(fd), INTEGER(ticket))
RECORD(limit, INTEGER(resource), INTEGER(soft), INTEGER(hard))

RECORD(judge, INTEGER(verdict), INTEGER(from_ns), INTEGER(held_since_ns), STRING(last_lost),
       STRING(problem), STRING(culprit), INTEGER(undecided_boots), INTEGER(rescue),
       INTEGER(shell_pid), INTEGER(has_raised), INTEGER(is_running), INTEGER(action),
       INTEGER(runner.position), INTEGER(runner.is_busy), INTEGER(runner.worker_for_vendor),
       INTEGER(runner.wait), INTEGER(runner.pid), INTEGER(runner.worker_pid),
       INTEGER(runner.worker_fd), INTEGER(runner.began_ns), INTEGER(runner.deadline_ns),
       STRING(runner.name), STRING(runner.value))

static void transfer_string(struct codec *codec, void *record)
{
    codec_string(codec, record);
}

static void transfer_command_and_words(struct codec *codec, void *record)
{
    const struct saved_command *saved = record;
    transfer_command(codec, record);
    for (size_t i = 0; !codec->reading && saved->words[i]; i++)
        codec_string(codec, (const char **)&saved->words[i]);
}

static void transfer_connection_and_bytes(struct codec *codec, void *record)
{
    struct saved_connection *saved = record;
    transfer_connection(codec, record);
    codec_bytes(codec, &saved->bytes, &saved->length);
}

void state_transfer(struct codec *codec, enum state_tag tag, void *saved)
{
    static void (*const transfers[])(struct codec *, void *) = {
        [STATE_GLOBALS] = transfer_globals,
        [STATE_RUNNER] = transfer_runner,
        [STATE_SERVICE] = transfer_service,
        [STATE_JOB] = transfer_job,
        [STATE_EXPORT] = transfer_string,
        [STATE_EVENT] = transfer_event,
        [STATE_COMMANDS_BEGIN] = transfer_string,
        [STATE_COMMAND] = transfer_command_and_words,
        [STATE_COMMANDS_END] = transfer_commands_end,
        [STATE_QUEUE_CLEARED] = transfer_string,
        [STATE_HISTORY] = transfer_history,
        [STATE_SPAN] = transfer_span,
        [STATE_CONNECTION] = transfer_connection_and_bytes,
        [STATE_LIMIT] = transfer_limit,
        [STATE_JUDGE] = transfer_judge,
    };
    transfers[tag](codec, saved);
}
