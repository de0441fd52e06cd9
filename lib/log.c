#include "lib/log.h"

#include <fcntl.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>

#include "lib/clock.h"
#include "lib/ring.h"
#include "lib/strings.h"

/* Older kernels refuse a record of more than 992 bytes. */
#define LINE_SIZE 960
#define LIMIT_WINDOW_NS (5 * SECOND)
#define LIMIT_BURST 20
#define DAEMON_FACILITY (3 * 8)

static struct {
    const char *program;
    int fd;
    bool is_kmsg;
    int level;
    const struct ring *ring;
} sink = { .program = "init", .fd = STDERR_FILENO, .level = LOG_LEVEL_INFO };

void log_adopt(const char *program, int fd, bool is_kmsg)
{
    sink.program = program;
    sink.fd = fd;
    sink.is_kmsg = is_kmsg;
}

void log_to_stream(const char *program, int fd)
{
    log_adopt(program, fd, false);
}

void log_to_kmsg(const char *program)
{
    int fd = open("/dev/kmsg", O_WRONLY | O_CLOEXEC | O_NONBLOCK);
    log_adopt(program, fd >= 0 ? fd : STDERR_FILENO, fd >= 0);
}

int log_descriptor(void)
{
    return sink.fd;
}

void log_set_level(int level)
{
    sink.level = MAX(level, LOG_LEVEL_FATAL);
}

int log_get_level(void)
{
    return sink.level;
}

/* A stream is shared with other processes, so it cannot be made non-blocking. */
static bool sink_has_room(void)
{
    struct pollfd room = { .fd = sink.fd, .events = POLLOUT };
    return sink.is_kmsg || poll(&room, 1, 0) > 0;
}

void log_keep_in(const struct ring *ring)
{
    sink.ring = ring;
}

/* What a client or a file put into the text must not forge lines or drive the terminal. */
static size_t finish_line(char line[LINE_SIZE], char *end, const char *text)
{
    for (; *text && end < line + LINE_SIZE - 1; text++)
        *end++ = (unsigned char)*text < ' ' || *text == 0x7f ? '?' : *text;
    *end++ = '\n';
    return (size_t)(end - line);
}

static void write_to_sink(enum log_level level, const char *program, const char *text)
{
    char line[LINE_SIZE], digits[DECIMAL_SIZE], *end = line;
    if (sink.is_kmsg)
        end =
            stpcpy(stpcpy(stpcpy(end, "<"), format_decimal(digits, DAEMON_FACILITY + level)), ">");
    size_t length = finish_line(line, stpcpy(stpcpy(end, program), ": "), text);
    if (sink_has_room())
        (void)!write(sink.fd, line, length);
}

static void write_to_ring(enum log_level level, const char *text)
{
    char line[LINE_SIZE], digits[DECIMAL_SIZE];
    line[0] = (char)('0' + level);
    line[1] = ' ';
    char *end = stpcpy(stpcpy(line + 2, format_decimal(digits, (uint64_t)now_ns())), " ");
    ring_write(sink.ring, line, finish_line(line, end, text));
}

void log_for(const char *program, const char *text)
{
    write_to_sink(LOG_LEVEL_INFO, program, text);
}

void log_message(enum log_level level, const char *format, ...)
{
    bool is_shown = (int)level <= sink.level,
         is_kept = sink.ring && (is_shown || level <= LOG_LEVEL_INFO);
    if (!is_shown && !is_kept)
        return;
    int saved_errno = errno;
    char text[LINE_SIZE];
    va_list args;
    va_start(args, format);
    vsnprintf(text, sizeof(text), format, args);
    va_end(args);
    if (is_kept)
        write_to_ring(level, text);
    if (is_shown)
        write_to_sink(level, sink.program, text);
    errno = saved_errno;
}

bool log_limit_allows(struct log_limit *limit)
{
    int64_t now = now_ns();
    if (now - limit->window_start_ns > LIMIT_WINDOW_NS) {
        if (limit->count > LIMIT_BURST)
            log_warning("%u repeated messages were left out", limit->count - LIMIT_BURST);
        *limit = (struct log_limit){ .window_start_ns = now };
    }
    return ++limit->count <= LIMIT_BURST;
}
