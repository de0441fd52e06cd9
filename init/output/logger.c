/* A thread for each pipe, so that one which is kept locked holds up no other. None allocates. */
#include "init/output/logger.h"

#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <sys/socket.h>

#include "init/output/copier.h"
#include "init/output/syslog_backlog.h"
#include "lib/clock.h"
#include "lib/log.h"
#include "lib/ring.h"

#define COPIER_BACKLOG_BYTES (1 << 20)
/* A pipe holds 64 KiB. The bound is for a process that goes on writing. */
#define LAST_CHUNKS_MAX 32
#define THREAD_RETRY_NS (100 * MILLISECOND)

static struct {
    int channel, ring_file, copier;
    atomic_uint threads;
} logger;

struct pipe_reader {
    int pipe;
    struct ring ring;
    struct copy_request request;
};

static bool receive_order(struct pipe_reader *reader)
{
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))];
    struct log_order *order = &reader->request.order;
    struct msghdr message = { .msg_iov = &(struct iovec){ order, sizeof(*order) },
                              .msg_iovlen = 1,
                              .msg_control = control,
                              .msg_controllen = sizeof(control) };
    if (recvmsg(logger.channel, &message, 0) != sizeof(*order) || !CMSG_FIRSTHDR(&message))
        return false;
    memcpy(&reader->pipe, CMSG_DATA(CMSG_FIRSTHDR(&message)), sizeof(int));
    return true;
}

/* Here the service waits, as it would if it had the stream itself. */
static void write_to_stream(const char *bytes, size_t length)
{
    struct pollfd room = { .fd = log_descriptor(), .events = POLLOUT };
    for (ssize_t count; length > 0 && poll(&room, 1, -1) > 0;
         bytes += count, length -= (size_t)count) {
        if ((count = write(room.fd, bytes, length)) < 0 && errno != EAGAIN)
            return;
        count = MAX(count, 0);
    }
}

static bool is_copied(const struct log_order *order)
{
    return *order->file || order->to_kmsg || order->to_syslog;
}

static void keep(struct pipe_reader *reader, size_t length)
{
    const struct copy_request *request = &reader->request;
    const struct log_order *order = &request->order;
    ring_write(&reader->ring, request->bytes, length);
    if (order->to_stream)
        write_to_stream(request->bytes, length);
    if (is_copied(order) &&
        send(logger.copier, request, offsetof(struct copy_request, bytes) + length, MSG_DONTWAIT) <
            0 &&
        reader->ring.header)
        reader->ring.header->dropped += length;
}

static void read_pipe(struct pipe_reader *reader)
{
    struct pollfd polled[] = { { reader->pipe, POLLIN, 0 }, { logger.channel, POLLRDHUP, 0 } };
    char last_byte = '\n';
    for (int chunks_left = LAST_CHUNKS_MAX; chunks_left > 0;
         chunks_left -= polled[1].revents != 0) {
        poll(polled, ARRAY_SIZE(polled), -1);
        ssize_t count = read(reader->pipe, reader->request.bytes, sizeof(reader->request.bytes));
        /* That is how a pty ends. */
        count = count < 0 && errno == EIO ? 0 : count;
        if (count == 0 && last_byte != '\n') {
            reader->request.bytes[0] = '\n';
            keep(reader, 1);
        }
        if (count == 0 || (count < 0 && (errno != EAGAIN || polled[1].revents)))
            return;
        if (count > 0) {
            last_byte = reader->request.bytes[count - 1];
            keep(reader, (size_t)count);
        }
    }
}

static void *serve(void *unused);

static void start_thread(void)
{
    pthread_t thread;
    logger.threads++;
    while (pthread_create(&thread, NULL, serve, NULL) != 0)
        sleep_ns(THREAD_RETRY_NS);
    pthread_detach(thread);
}

/* Waits for one order, and leaves the next to a new thread. */
static void *serve(void *unused)
{
    struct pipe_reader reader = { .pipe = -1 };
    if (receive_order(&reader)) {
        start_thread();
        ring_map(&reader.ring, logger.ring_file,
                 (uint64_t)reader.request.order.slot * RING_SLOT_SIZE, SERVICE_RING_SIZE);
        read_pipe(&reader);
        if (is_copied(&reader.request.order))
            send(logger.copier, &reader.request, offsetof(struct copy_request, bytes),
                 MSG_DONTWAIT);
        ring_unmap(&reader.ring);
        close(reader.pipe);
    } else {
        /* Ends the others too, so that init starts a logger that takes orders. */
        shutdown(logger.channel, SHUT_RD);
    }
    if (--logger.threads == 0)
        close(logger.copier);
    return unused;
}

void logger_run(int channel, int ring_file, const struct ring *syslog_backlog)
{
    int ends[2], size = COPIER_BACKLOG_BYTES;
    signal(SIGPIPE, SIG_IGN);
    if (socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends) < 0)
        _exit(EXIT_FAILURE);
    setsockopt(ends[1], SOL_SOCKET, SO_SNDBUFFORCE, &size, sizeof(size));
    logger.channel = channel;
    logger.ring_file = ring_file;
    logger.copier = ends[1];
    syslog_backlog_start(syslog_backlog, ring_file);
    start_thread();
    output_copier_run(ends[0], ring_file);
}
