#include "init/output/output.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/socket.h>
#include <termios.h>

#include "init/output/syslog_backlog.h"
#include "lib/files.h"
#include "lib/log.h"
#include "lib/sockets.h"

#define RETRY_NS (100 * MILLISECOND)
#define SETTLE_TIMEOUT_NS (500 * MILLISECOND)
/* A new process gets a copy of the descriptors below its own, so those that stay keep out of the
 * way. */
#define FIRST_KEPT_FD 128
#define ORDER_BACKLOG_BYTES (4 << 20)

int outputs_start(struct outputs *outputs, int ring_file)
{
    AUTO_CLOSE int fd = ring_file >= 0 ? ring_file : memory_file_create("logs");
    int error = fd < 0 ? fd : ring_map(&outputs->own, fd, 0, INIT_RING_SIZE);
    if (error < 0)
        return error;
    outputs->ring_file = take_fd(&fd);
    outputs->slots_used = MAX(outputs->slots_used, 1);
    log_keep_in(&outputs->own);
    return 0;
}

void outputs_make_room(const struct outputs *outputs, size_t count)
{
    int last = outputs->own.header && count > 0
                   ? fcntl(outputs->ring_file, F_DUPFD_CLOEXEC, (int)(FIRST_KEPT_FD + 2 * count))
                   : -1;
    close_fd(&last);
}

static void watch_again_soon(struct outputs *outputs);

static void on_retry(struct timer *timer)
{
    struct outputs *outputs = CONTAINER_OF(timer, struct outputs, retry);
    list_each(output, outputs->piped)
        if (!output->is_with_logger && loop_watch(outputs->loop, &output->pipe, EPOLLIN) < 0)
            watch_again_soon(outputs);
    outputs_resume(outputs);
}

static void watch_again_soon(struct outputs *outputs)
{
    outputs->retry.on_expiry = on_retry;
    if (!outputs->has_stopped && !outputs->retry.deadline_ns)
        loop_set_timer(outputs->loop, &outputs->retry, now_ns() + RETRY_NS);
}

static void on_logger_end(struct helper *logger, int result)
{
    struct outputs *outputs = CONTAINER_OF(logger, struct outputs, logger);
    (void)result;
    list_each(output, outputs->piped)
        output->is_with_logger = false;
    watch_again_soon(outputs);
}

void outputs_stop_copying(struct outputs *outputs)
{
    outputs->has_stopped = true;
    if (outputs->logger.pid)
        shutdown(outputs->logger.channel.fd, SHUT_WR);
}

static int map_slots(struct outputs *outputs, struct output_log *log, size_t size)
{
    if (log->ring.header)
        return 0;
    if (!log->slot) {
        log->slot = outputs->slots_used;
        outputs->slots_used += (size + RING_SLOT_SIZE - 1) / RING_SLOT_SIZE;
    }
    return ring_map(&log->ring, outputs->ring_file, (uint64_t)log->slot * RING_SLOT_SIZE, size);
}

int output_log_map(struct outputs *outputs, struct output_log *log)
{
    return map_slots(outputs, log, SERVICE_RING_SIZE);
}

/* The slot is not used again, as a process that has outlived its service may still fill it. */
void output_log_discard(const struct outputs *outputs, struct output_log *log)
{
    ring_unmap(&log->ring);
    if (log->slot)
        fallocate(outputs->ring_file, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
                  (off_t)log->slot * (off_t)RING_SLOT_SIZE, RING_SLOT_SIZE);
    log->slot = 0;
}

static bool start_logger(struct outputs *outputs)
{
    static const struct helper_kind kind = { "init-log", .on_end = on_logger_end };
    struct helper *logger = &outputs->logger;
    int size = ORDER_BACKLOG_BYTES;
    if (logger->pid || outputs->has_stopped)
        return !outputs->has_stopped;
    map_slots(outputs, &outputs->syslog_backlog, SYSLOG_BACKLOG_SIZE);
    pid_t pid = helper_start(logger, &kind, outputs->loop, &outputs->ring_file, 1);
    if (pid == 0)
        logger_run(logger->channel.fd, outputs->ring_file, &outputs->syslog_backlog.ring);
    if (pid > 0)
        setsockopt(logger->channel.fd, SOL_SOCKET, SO_SNDBUFFORCE, &size, sizeof(size));
    return pid > 0;
}

void outputs_resume(struct outputs *outputs)
{
    struct output_log *backlog = &outputs->syslog_backlog;
    if (backlog->slot && map_slots(outputs, backlog, SYSLOG_BACKLOG_SIZE) == 0 &&
        !syslog_backlog_is_empty(&backlog->ring) && !start_logger(outputs))
        watch_again_soon(outputs);
}

static void hand_to_logger(struct output *output)
{
    struct outputs *outputs = output->outputs;
    struct log_order order = output->leftover ? *output->leftover : (struct log_order){ 0 };
    /* Of a pipe that was left open, init still has to see the end. */
    loop_watch(outputs->loop, &output->pipe, output->leftover ? EPOLLHUP : 0);
    output->is_with_logger =
        (output->leftover || outputs->describe(output, &order) == 0) && start_logger(outputs) &&
        socket_send_with_fd(outputs->logger.channel.fd, &order, sizeof(order), output->pipe.fd) ==
            0;
    if (output->is_with_logger)
        return;
    loop_watch(outputs->loop, &output->pipe, 0);
    watch_again_soon(outputs);
}

/* Unlike a read or FIONREAD, a poll takes no lock. */
static bool has_unread_bytes(const struct output *output)
{
    struct pollfd polled = { .fd = output->pipe.fd, .events = POLLIN };
    return output->outputs && poll(&polled, 1, 0) > 0 && (polled.revents & POLLIN);
}

static void on_output(struct watch *pipe)
{
    struct output *output = CONTAINER_OF(pipe, struct output, pipe);
    struct outputs *outputs = output->outputs;
    if (!output->is_with_logger && has_unread_bytes(output)) {
        hand_to_logger(output);
    } else if (output->leftover) {
        outputs->on_leftover(outputs, pipe->fd, NULL);
        output_close(output);
        free(output);
    } else {
        output_close(output);
        outputs->on_close(output);
    }
}

bool output_has_settled(struct output *output)
{
    if (!has_unread_bytes(output))
        return true;
    output->settle_by_ns = output->settle_by_ns ?: now_ns() + SETTLE_TIMEOUT_NS;
    return now_ns() >= output->settle_by_ns;
}

static void unlist(struct output *output)
{
    struct outputs *outputs = output->outputs;
    loop_watch(outputs->loop, &output->pipe, 0);
    loop_dispose(outputs->loop, output->write_end ?: -1);
    if ((*output->link = output->next))
        output->next->link = output->link;
    *output = (struct output){ 0 };
}

void output_close(struct output *output)
{
    struct outputs *outputs = output->outputs;
    int fd = output->pipe.fd;
    if (!outputs)
        return;
    if (!output->is_with_logger && has_unread_bytes(output))
        hand_to_logger(output);
    unlist(output);
    loop_dispose(outputs->loop, fd);
}

static void enlist(struct outputs *outputs, struct output *output, int fd)
{
    output->outputs = outputs;
    output->pipe = (struct watch){ .fd = fd, .on_ready = on_output };
    if ((output->next = outputs->piped))
        output->next->link = &output->next;
    *(output->link = &outputs->piped) = output;
    uint32_t events = output->is_with_logger ? EPOLLHUP : EPOLLIN;
    if (loop_watch(outputs->loop, &output->pipe, events) < 0)
        watch_again_soon(outputs);
}

static struct output *create_leftover(const struct log_order *order)
{
    struct output *output = calloc(1, sizeof(*output) + sizeof(*order));
    if (output)
        output->leftover = memcpy(output + 1, order, sizeof(*order));
    return output;
}

void output_leave_open(struct output *output)
{
    struct outputs *outputs = output->outputs;
    struct log_order order = { 0 };
    struct output *leftover =
        outputs && outputs->describe(output, &order) == 0 ? create_leftover(&order) : NULL;
    if (!leftover) {
        output_close(output);
        return;
    }
    int fd = output->pipe.fd;
    leftover->is_with_logger = output->is_with_logger;
    unlist(output);
    enlist(outputs, leftover, fd);
    outputs->on_leftover(outputs, fd, &order);
}

int output_resume_leftover(struct outputs *outputs, int fd, const struct log_order *order)
{
    struct output *leftover = create_leftover(order);
    if (leftover)
        enlist(outputs, leftover, fd);
    return leftover ? 0 : -ENOMEM;
}

void output_resume(struct outputs *outputs, struct output *output, bool has_log)
{
    if (!output->pipe.fd) {
        loop_dispose(outputs->loop, output->write_end ?: -1);
        output->write_end = 0;
        return;
    }
    enlist(outputs, output, output->pipe.fd);
    if (has_log)
        hand_to_logger(output);
}

/* Raw, so that bytes arrive as they were written. */
static int open_pty(int ends[2])
{
    char path[32];
    struct termios modes;
    AUTO_CLOSE int master = posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC);
    if (master < 0 || unlockpt(master) < 0 || ptsname_r(master, path, sizeof(path)) != 0 ||
        tcgetattr(master, &modes) < 0)
        return -1;
    cfmakeraw(&modes);
    if (tcsetattr(master, TCSANOW, &modes) < 0 ||
        (ends[1] = open(path, O_WRONLY | O_NOCTTY | O_CLOEXEC)) < 0)
        return -1;
    ends[0] = take_fd(&master);
    return 0;
}

static int move_out_of_the_way(int fd)
{
    int high = fcntl(fd, F_DUPFD_CLOEXEC, FIRST_KEPT_FD);
    if (high >= 0)
        close(fd);
    return high >= 0 ? high : fd;
}

static int output_open(struct outputs *outputs, struct output *output, bool as_terminal)
{
    int ends[2];
    output_close(output);
    if ((as_terminal ? open_pty(ends) : pipe2(ends, O_CLOEXEC)) < 0)
        return -errno;
    ends[0] = move_out_of_the_way(ends[0]);
    fcntl(ends[0], F_SETFL, O_NONBLOCK);
    enlist(outputs, output, ends[0]);
    return ends[1];
}

int output_share(struct outputs *outputs, struct output *output, bool as_terminal)
{
    if (output->write_end)
        return or_errno(fcntl(output->write_end, F_DUPFD_CLOEXEC, 0));
    int fd = output_open(outputs, output, as_terminal);
    if (fd < 0)
        return fd;
    int kept = fcntl(fd, F_DUPFD_CLOEXEC, FIRST_KEPT_FD);
    output->write_end = kept < 0 ? fd : kept;
    return kept < 0 ? or_errno(fcntl(fd, F_DUPFD_CLOEXEC, 0)) : fd;
}
