#include "init/state/format.h"

/* clang-format off */
static RECORD_TABLE(globals_fields, struct saved_globals, GLOBALS_FIELDS)
static RECORD_TABLE(runner_fields, struct saved_runner, RUNNER_FIELDS)
static RECORD_TABLE(exec_fields, struct saved_exec, EXEC_FIELDS)
static RECORD_TABLE(event_fields, struct saved_event, EVENT_FIELDS)
static RECORD_TABLE(command_fields, struct saved_command, COMMAND_FIELDS)
static RECORD_TABLE(commands_end_fields, struct saved_commands_end, COMMANDS_END_FIELDS)
static RECORD_TABLE(history_fields, struct saved_history, HISTORY_FIELDS)
static RECORD_TABLE(span_fields, struct saved_span, SPAN_FIELDS)
static RECORD_TABLE(connection_fields, struct saved_connection, CONNECTION_FIELDS)
static RECORD_TABLE(limit_fields, struct saved_limit, LIMIT_FIELDS)
static RECORD_TABLE(boot_check_fields, struct saved_boot_check, BOOT_CHECK_FIELDS)
static RECORD_TABLE(leftover_output_fields, struct saved_leftover_output, LEFTOVER_OUTPUT_FIELDS)

static const struct record_field *(*const tables[])(void) = {
    [STATE_GLOBALS] = globals_fields,
    [STATE_RUNNER] = runner_fields,
    [STATE_EXEC] = exec_fields,
    [STATE_EVENT] = event_fields,
    [STATE_COMMAND] = command_fields,
    [STATE_COMMANDS_END] = commands_end_fields,
    [STATE_HISTORY] = history_fields,
    [STATE_SPAN] = span_fields,
    [STATE_CONNECTION] = connection_fields,
    [STATE_LIMIT] = limit_fields,
    [STATE_BOOT_CHECK] = boot_check_fields,
    [STATE_LEFTOVER_OUTPUT] = leftover_output_fields,
};
/* clang-format on */

void state_transfer(struct codec *codec, enum state_tag tag, void *saved)
{
    const struct saved_by_owner *owned = saved;
    const struct saved_command *command = saved;
    struct saved_connection *connection = saved;
    if (tag == STATE_SERVICE)
        owned->write(codec, owned->subject, owned->highest_fd);
    else if (tables[tag])
        codec_fields(codec, saved, tables[tag]());
    else
        codec_string(codec, saved);

    for (size_t i = 0; tag == STATE_COMMAND && !codec->reading && command->words[i]; i++)
        codec_string(codec, (const char **)&command->words[i]);
    if (tag == STATE_CONNECTION)
        codec_bytes(codec, &connection->bytes, &connection->length);
    if (tag == STATE_BOOT_CHECK)
        codec_fields(codec, &((struct saved_boot_check *)saved)->runner, runner_fields());
}
