#include "init/output/syslog_backlog.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "lib/clock.h"

#define FIRST_RETRY_NS (100 * MILLISECOND)
#define LONGEST_RETRY_NS (3 * SECOND)
#define FINISH_TIMEOUT_NS SECOND
#define FINISH_POLL_NS (5 * MILLISECOND)

static struct {
    struct ring ring;
    int ring_file, socket;
    pthread_mutex_t lock; /* of the ring's bytes, and of `has_sender` */
    bool has_sender;
    atomic_bool is_refused; /* nothing listens at /dev/log */
} backlog = { .socket = -1, .lock = PTHREAD_MUTEX_INITIALIZER };

static bool send_message(const char *message, size_t length, int flags)
{
    static const struct sockaddr_un address = { AF_UNIX, "/dev/log" };
    return sendto(backlog.socket, message, length, MSG_NOSIGNAL | flags,
                  (const struct sockaddr *)&address, sizeof(address)) >= 0;
}

/* After a re-exec, the old logger and the new one both run for a moment. */
static void lock_out_other_loggers(short type)
{
    fcntl(backlog.ring_file, F_SETLKW, &(struct flock){ .l_type = type, .l_len = 1 });
}

/* Returns whether it has sent all that was there. */
static bool send_waiting_lines(void)
{
    AUTO_BUFFER struct buffer lines = { 0 };
    lock_out_other_loggers(F_WRLCK);
    pthread_mutex_lock(&backlog.lock);
    uint64_t end = backlog.ring.header->dropped;
    ring_read(&backlog.ring, &end, &lines);
    pthread_mutex_unlock(&backlog.lock);
    bool is_sent = !lines.failed;
    for (size_t at = 0, length; is_sent && at < lines.length; at += length + 1) {
        length = strcspn(lines.data + at, "\n");
        if ((is_sent = send_message(lines.data + at, length, 0)))
            backlog.ring.header->dropped =
                end - (lines.length - MIN(at + length + 1, lines.length));
        backlog.is_refused = !is_sent;
    }
    if (is_sent)
        backlog.ring.header->dropped = end;
    lock_out_other_loggers(F_UNLCK);
    return is_sent;
}

/* The thread lives for as long as lines wait. */
static void *run_sender(void *unused)
{
    for (int64_t retry_ns = FIRST_RETRY_NS;;) {
        if (!send_waiting_lines()) {
            sleep_ns(retry_ns);
            retry_ns = MIN(2 * retry_ns, LONGEST_RETRY_NS);
            continue;
        }
        pthread_mutex_lock(&backlog.lock);
        bool goes_on = backlog.has_sender = !syslog_backlog_is_empty(&backlog.ring);
        pthread_mutex_unlock(&backlog.lock);
        if (!goes_on)
            return unused;
    }
}

static void open_socket(void)
{
    if (backlog.socket < 0)
        backlog.socket = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
}

/* If there can be no thread now, the next line tries again. */
static void start_sender(void)
{
    pthread_t thread;
    if (backlog.has_sender || syslog_backlog_is_empty(&backlog.ring))
        return;
    open_socket();
    if ((backlog.has_sender = pthread_create(&thread, NULL, run_sender, NULL) == 0))
        pthread_detach(thread);
}

void syslog_backlog_start(const struct ring *ring, int ring_file)
{
    backlog.ring = *ring;
    backlog.ring_file = ring_file;
    pthread_mutex_lock(&backlog.lock);
    start_sender();
    pthread_mutex_unlock(&backlog.lock);
}

bool syslog_backlog_send(const char *message, size_t length)
{
    const struct ring_header *header = backlog.ring.header;
    open_socket();
    if (syslog_backlog_is_empty(&backlog.ring) && send_message(message, length, MSG_DONTWAIT))
        return true;
    pthread_mutex_lock(&backlog.lock);
    bool has_room = header && header->written - header->dropped + length + 1 <=
                                  backlog.ring.size - sizeof(*header);
    if (has_room) {
        ring_write(&backlog.ring, message, length);
        ring_write(&backlog.ring, "\n", 1);
    }
    start_sender();
    pthread_mutex_unlock(&backlog.lock);
    return has_room;
}

void syslog_backlog_finish(void)
{
    for (int64_t end_ns = now_ns() + FINISH_TIMEOUT_NS;
         !syslog_backlog_is_empty(&backlog.ring) && !backlog.is_refused && now_ns() < end_ns;)
        sleep_ns(FINISH_POLL_NS);
}
