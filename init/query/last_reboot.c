#include "init/query/last_reboot.h"

#include "init/backend/backend.h"
#include "init/power/boot_history.h"
#include "lib/strings.h"

static void report_field(struct report *report, const char *key, const char *value)
{
    int64_t number;
    char text[DURATION_SIZE + 16];
    bool is_number = IS_ONE_OF(key, "time", "uptime") &&
                     parse_integer(value, 10, 0, INT64_MAX / SECOND, &number);
    if (is_number && report->json)
        json_integer(report, key, number);
    else if (report->json && !strpbrk(key, "\"\\"))
        json_string(report, key, value);
    else if (is_number && equal(key, "time"))
        report_printf(report, PLAIN, "%-8s %s ago, by the wall clock\n", key,
                      format_duration(text, (time(NULL) - number) * SECOND));
    else if (!report->json)
        report_printf(report, PLAIN, "%-8s %s\n", key,
                      is_number ? format_duration(text, number * SECOND) : value);
}

static void report_boot(struct report *report, const struct boot_record *record)
{
    if (report->json)
        json_open(report, NULL, '{');
    for (size_t i = 0; i < record->count; i++)
        if (!boot_history_key_is_internal(record->fields[i].key))
            report_field(report, record->fields[i].key, record->fields[i].value);
    if (record->output_length > 0 && !report->json)
        report_printf(report, PLAIN, "output\n");
    report_lines(report, "output", "  ", record->output, record->output_length);
    if (report->json)
        json_close(report, '}');
}

int query_last_reboot(struct query *query)
{
    const struct system_view *system = query->system;
    struct report *report = &query->report;
    struct boot_history history = { 0 };
    bool is_list = query->operand;
    int error =
        explain(&query->failure,
                boot_history_load(&history,
                                  &(struct this_boot){ system->store, system->timeline->began_ns,
                                                       system->supervisor->backend->in_container }),
                "cannot read the record");
    if (error == 0 && history.count == 1)
        error = fail(
            &query->failure,
            "no shutdown is on record; that takes a writable folder for persistent properties");
    if (error == 0 && is_list && report->json)
        json_open(report, NULL, '[');
    for (size_t i = 1; error == 0 && i < (is_list ? history.count : 2); i++) {
        if (i > 1 && !report->json)
            report_printf(report, PLAIN, "\n");
        report_boot(report, &history.records[i]);
    }
    if (error == 0 && is_list && report->json)
        json_close(report, ']');
    arena_free(&history.arena);
    return error;
}
