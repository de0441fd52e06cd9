#include "init/output/copier.h"

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "init/output/syslog_backlog.h"
#include "lib/escape.h"
#include "lib/files.h"
#include "lib/log.h"
#include "lib/ring.h"
#include "lib/safe_paths.h"
#include "lib/strings.h"

#define LINE_SIZE 800

/* A service's output, between two of its chunks. */
struct stream {
    struct ring ring;
    char name[96];
    char line[LINE_SIZE];
    size_t length;
    bool file_is_failing;
};

/* Root writes the file, in a folder that may be the service's. */
static int append(const char *path, const char *bytes, size_t length, int64_t size_max)
{
    char text[PATH_MAX];
    struct stat status;
    struct failure unused;
    const char *name = base_name(path);
    FORMAT(text, "%.*s", (int)(name - path), path);
    /* Opened each time, so that it keeps no file system busy, and finds one that is mounted later.
     */
    AUTO_CLOSE int folder = path_open_safely(text, 0, &unused);
    if (folder < 0)
        return folder;
    if (fstatat(folder, name, &status, AT_SYMLINK_NOFOLLOW) == 0 && S_ISREG(status.st_mode) &&
        status.st_size + (int64_t)length > size_max &&
        (!FORMAT(text, "%s.1", name) || renameat(folder, name, folder, text) < 0))
        return -errno;
    AUTO_CLOSE int fd = openat(
        folder, name,
        O_WRONLY | O_APPEND | O_CREAT | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC, 0600);
    if (fd < 0 || fstat(fd, &status) < 0)
        return -errno;
    return hard_link_is_unsafe(&status) ? -EMLINK : fd_write_all(fd, bytes, length);
}

static bool send_to_syslog(const struct stream *stream)
{
    char message[LINE_SIZE + 128];
    FORMAT(message, "<30>%s: %s", stream->name, stream->line);
    return syslog_backlog_send(message, mask_controls(message));
}

static void count_dropped(const struct stream *stream, size_t length)
{
    if (stream->ring.header)
        stream->ring.header->dropped += length;
}

static void copy_lines(struct stream *stream, const struct log_order *order, const char *bytes,
                       size_t length)
{
    for (size_t i = 0; i < length; i++) {
        if (bytes[i] != '\n')
            stream->line[stream->length++] = bytes[i] ?: '?';
        if (bytes[i] != '\n' && stream->length < LINE_SIZE - 1)
            continue;
        bool ends_in_crlf = stream->length > 0 && stream->line[stream->length - 1] == '\r';
        stream->line[stream->length - ends_in_crlf] = '\0';
        if (order->to_kmsg)
            log_for(stream->name, stream->line);
        if (order->to_syslog && !send_to_syslog(stream))
            count_dropped(stream, stream->length + 1);
        stream->length = 0;
    }
}

static struct stream *stream_for(struct map *streams, const struct log_order *order, int ring_file)
{
    struct stream *stream = map_get(streams, order->name);
    if (stream)
        return stream;
    stream = calloc(1, sizeof(*stream));
    if (!stream || !COPY(stream->name, order->name) || !map_put(streams, stream->name, stream))
        _exit(EXIT_FAILURE);
    ring_map(&stream->ring, ring_file, (uint64_t)order->slot * RING_SLOT_SIZE, SERVICE_RING_SIZE);
    return stream;
}

/* One whose file fails is kept, so that the next run does not say so again. */
static void end_stream(struct map *streams, const char *name)
{
    struct stream *stream = map_get(streams, name);
    if (!stream || stream->file_is_failing || stream->length > 0)
        return;
    map_remove(streams, name);
    ring_unmap(&stream->ring);
    free(stream);
}

void output_copier_run(int channel, int ring_file)
{
    struct copy_request request;
    const struct log_order *order = &request.order;
    struct map streams = { 0 };
    for (ssize_t size; (size = recv(channel, &request, sizeof(request), 0)) > 0;) {
        size_t length = (size_t)size - offsetof(struct copy_request, bytes);
        if (length == 0) {
            end_stream(&streams, order->name);
            continue;
        }
        struct stream *stream = stream_for(&streams, order, ring_file);
        int error =
            *order->file ? append(order->file, request.bytes, length, order->file_size_max) : 0;
        if (error < 0)
            count_dropped(stream, length);
        if (error < 0 && !stream->file_is_failing)
            log_error("the output of '%s' is being dropped: cannot write to %s: %s", stream->name,
                      order->file, strerror(-error));
        stream->file_is_failing = error < 0;
        if (order->to_kmsg || order->to_syslog)
            copy_lines(stream, order, request.bytes, length);
    }
    syslog_backlog_finish();
    _exit(EXIT_SUCCESS);
}
