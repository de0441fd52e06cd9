#include "lib/log.h"

#include <fcntl.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>

#include "lib/clock.h"

/* Older kernels refuse a record of more than 992 bytes. */
#define LINE_SIZE 960
#define LIMIT_WINDOW_NS (5 * SECOND)
#define LIMIT_BURST 20

static struct {
    const char *program;
    int fd;
    bool is_kmsg;
    int level;
} sink = { .program = "init", .fd = STDERR_FILENO, .level = LOG_LEVEL_INFO };

void log_to_stream(const char *program, int fd)
{
    sink.program = program;
    sink.fd = fd;
    sink.is_kmsg = false;
}

void log_to_kmsg(const char *program)
{
    int fd = open("/dev/kmsg", O_WRONLY | O_CLOEXEC | O_NONBLOCK);
    log_to_stream(program, fd >= 0 ? fd : STDERR_FILENO);
    sink.is_kmsg = fd >= 0;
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

void log_message(enum log_level level, const char *format, ...)
{
    if ((int)level > sink.level)
        return;
    int saved_errno = errno;
    char line[LINE_SIZE], *text = line;
    if (sink.is_kmsg) {
        int priority = 3 * 8 + (int)level; /* facility "daemon" */
        *text++ = '<';
        *text++ = (char)('0' + priority / 10);
        *text++ = (char)('0' + priority % 10);
        *text++ = '>';
    }
    text = stpcpy(stpcpy(text, sink.program), ": ");

    va_list args;
    va_start(args, format);
    vsnprintf(text, (size_t)(line + sizeof(line) - text), format, args);
    va_end(args);

    /* What a client or a file put into the text must not forge lines or drive the terminal. */
    char *end = text;
    for (; *end; end++)
        if ((unsigned char)*end < ' ' || *end == 0x7f)
            *end = '?';
    *end++ = '\n';
    if (sink_has_room())
        (void)!write(sink.fd, line, (size_t)(end - line));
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
