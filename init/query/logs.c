#include "init/query/logs.h"

#include <poll.h>
#include <time.h>

#include "init/backend/spawning.h"
#include "lib/escape.h"
#include "lib/strings.h"

#define FOLLOW_PERIOD_MS 100

static void report_own_line(struct report *report, char *line)
{
    static const enum tint tints[] = { BAD, BAD, BAD, BAD, UNSURE, PLAIN, PLAIN, FAINT };
    const char *level_text = strsep(&line, " "), *time_text = strsep(&line, " ");
    int64_t ns;
    int level;
    if (!line || !parse_int(level_text, 0, LOG_LEVEL_DEBUG, &level) ||
        !parse_integer(time_text, 10, 0, INT64_MAX, &ns))
        return;
    if (report->json) {
        json_open(report, NULL, '{');
        json_seconds(report, "time", ns);
        json_integer(report, "level", level);
        json_string(report, "text", line);
        json_close(report, '}');
        return;
    }
    report_printf(report, FAINT, "[%5lld.%03d] ", (long long)(ns / SECOND),
                  (int)(ns % SECOND / MILLISECOND));
    report_printf(report, tints[level], "%s\n", line);
}

static void report_service_line(struct report *report, const char *line, size_t length)
{
    buffer_add(&report->out, report->json ? "{\"text\": " : "");
    escape_bytes(&report->out, report->json ? ESCAPE_JSON : ESCAPE_TERMINAL, line, length);
    buffer_add(&report->out, report->json ? "}\n" : "\n");
}

/* Leaves an unfinished line in `pending`. */
static void report_whole_lines(struct report *report, struct buffer *pending, bool is_own)
{
    char *line = pending->data, *stop = line + pending->length;
    for (char *end; line < stop && (end = memchr(line, '\n', (size_t)(stop - line)));
         line = end + 1) {
        *end = '\0';
        if (is_own)
            report_own_line(report, line);
        else
            report_service_line(report, line, (size_t)(end - line));
    }
    if (line)
        memmove(pending->data, line, (size_t)(stop - line));
    buffer_truncate(pending, (size_t)(stop - line));
}

int query_log(struct query *query)
{
    const char *name = query->operand;
    const struct service *service =
        name ? service_find(query->system->supervisor, name, &query->failure) : NULL;
    if (name && !service)
        return -ENOENT;
    if (service && !service->log.ring.header && !service_output_is_kept(service))
        return fail(
            &query->failure,
            "the output of '%s' is not kept; add the option 'log', or set ro.init.log_services=1",
            name);
    AUTO_BUFFER struct buffer pending = { 0 };
    uint64_t position = 0;
    /* The ring is shared with init, so this copy sees it grow. A hang-up ends the wait. */
    do {
        ring_read(service ? &service->log.ring : &query->system->outputs->own, &position, &pending);
        bool ends_here = !query->follow || pending.length > SERVICE_RING_SIZE;
        if (service && ends_here && pending.length > 0 && pending.data[pending.length - 1] != '\n')
            buffer_add_char(&pending, '\n');
        report_whole_lines(&query->report, &pending, !service);
        query_flush(query);
    } while (query->follow && poll(&(struct pollfd){ .fd = query->fd }, 1, FOLLOW_PERIOD_MS) == 0);
    return 0;
}
