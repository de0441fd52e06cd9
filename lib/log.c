#include "lib/log.h"

#include <fcntl.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <termios.h>

#include "lib/clock.h"
#include "lib/escape.h"
#include "lib/files.h"
#include "lib/ring.h"
#include "lib/strings.h"

/* Older kernels refuse a record of more than 992 bytes. */
#define LINE_SIZE 990
#define PREFIX_ROOM 104
#define CONSOLE_PREFIX_MAX 32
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

/* A stream may be shared with other processes, so it cannot be made non-blocking. */
static void write_if_room(const char *bytes, size_t length)
{
    struct pollfd room = { .fd = sink.fd, .events = POLLOUT };
    if (sink.is_kmsg || (send(sink.fd, bytes, length, MSG_DONTWAIT | MSG_NOSIGNAL) < 0 &&
                         errno != EAGAIN && poll(&room, 1, 0) > 0))
        (void)!write(sink.fd, bytes, length);
}

void log_keep_in(const struct ring *ring)
{
    sink.ring = ring;
}

/* The text starts at PREFIX_ROOM. Each destination puts its own prefix right in front of it. */
struct line {
    char bytes[LINE_SIZE];
    size_t end;
};

/* What a client or a file put into the text must not forge lines or drive the terminal. */
static void finish_line(struct line *line)
{
    line->end = PREFIX_ROOM + mask_controls(line->bytes + PREFIX_ROOM);
    line->bytes[line->end++] = '\n';
}

static char *prepend(char *start, const char *text)
{
    start -= strlen(text);
    for (char *at = start; *text;)
        *at++ = *text++;
    return start;
}

/*
 * Lines that will be one record. A console prints each with a prefix,
 * and cuts the whole at 1 KiB.
 */
static struct {
    pid_t owner; /* a fork must not write them too */
    size_t length, printed_length;
    char bytes[LINE_SIZE];
} burst;

static void write_burst(void)
{
    if (burst.length > 0 && getpid() == burst.owner)
        (void)!write(sink.fd, burst.bytes, burst.length);
    burst.length = burst.printed_length = 0;
}

void log_gather(bool gather)
{
    write_burst();
    burst.owner = gather && sink.is_kmsg ? getpid() : 0;
}

static void write_to_sink(enum log_level level, const char *program, struct line *line,
                          bool may_wait)
{
    char digits[DECIMAL_SIZE], *start = prepend(prepend(line->bytes + PREFIX_ROOM, ": "), program);
    size_t printed_length = (size_t)(line->bytes + line->end - start) + CONSOLE_PREFIX_MAX;
    may_wait &= burst.owner && printed_length <= LINE_SIZE;
    if (!may_wait || burst.printed_length + printed_length > LINE_SIZE)
        write_burst();
    if (sink.is_kmsg && burst.length == 0) {
        *--start = '>';
        start = prepend(start, format_decimal(digits, DAEMON_FACILITY + level));
        *--start = '<';
    }
    size_t length = (size_t)(line->bytes + line->end - start);
    if (may_wait) {
        memcpy(burst.bytes + burst.length, start, length);
        burst.length += length;
        burst.printed_length += printed_length;
    } else {
        write_if_room(start, length);
    }
}

static void write_to_ring(enum log_level level, struct line *line)
{
    char digits[DECIMAL_SIZE], *start = line->bytes + PREFIX_ROOM;
    *--start = ' ';
    start = prepend(start, format_decimal(digits, (uint64_t)now_ns()));
    *--start = ' ';
    *--start = (char)('0' + level);
    ring_write(sink.ring, start, (size_t)(line->bytes + line->end - start));
}

void log_for(const char *program, const char *text)
{
    struct line line;
    char name[PREFIX_ROOM - sizeof("<31>: ")];
    COPY(name, program);
    string_copy(line.bytes + PREFIX_ROOM, LINE_SIZE - PREFIX_ROOM, text);
    finish_line(&line);
    write_to_sink(LOG_LEVEL_INFO, name, &line, false);
}

static bool is_wanted(enum log_level level)
{
    return (int)level <= sink.level || (sink.ring && level <= LOG_LEVEL_INFO);
}

static void log_line(enum log_level level, struct line *line, bool may_wait)
{
    int saved_errno = errno;
    finish_line(line);
    if (sink.ring)
        write_to_ring(level, line);
    if ((int)level <= sink.level)
        write_to_sink(level, sink.program, line, may_wait);
    errno = saved_errno;
}

void log_message(enum log_level level, const char *format, ...)
{
    struct line line;
    va_list args;
    if (!is_wanted(level))
        return;
    va_start(args, format);
    vsnprintf(line.bytes + PREFIX_ROOM, LINE_SIZE - PREFIX_ROOM, format, args);
    va_end(args);
    log_line(level, &line, false);
}

void log_routine(const char *text)
{
    struct line line;
    string_copy(line.bytes + PREFIX_ROOM, LINE_SIZE - PREFIX_ROOM, text);
    if (is_wanted(LOG_LEVEL_INFO))
        log_line(LOG_LEVEL_INFO, &line, true);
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

bool log_stream_is_pipe(void)
{
    struct stat status;
    return !sink.is_kmsg && fstat(sink.fd, &status) == 0 && S_ISFIFO(status.st_mode);
}

void log_to_console(const char *text)
{
    char levels[64], line[LINE_SIZE];
    log_fatal("%s", text);
    if (!sink.is_kmsg || attribute_read("/proc/sys/kernel/printk", levels) < 0 ||
        number_after(levels, "") > LOG_LEVEL_FATAL)
        return;
    AUTO_CLOSE int fd = open("/dev/console", O_WRONLY | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    COPY(line, text);
    mask_controls(line);
    if (dprintf(fd, "%s: %s\n", sink.program, line) > 0)
        tcdrain(fd);
}
