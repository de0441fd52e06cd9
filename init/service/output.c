#include "init/service/output.h"

#include <fcntl.h>
#include <sys/mman.h>

#include "init/init.h"
#include "lib/process.h"

#define COPIER_BACKLOG_BYTES (1 << 20)
/* A pipe holds 64 KiB. The bound is for a process that has escaped and goes on writing. */
#define LAST_CHUNKS_MAX 32

int outputs_start(struct outputs *outputs, int ring_file)
{
    AUTO_CLOSE int fd = ring_file >= 0 ? ring_file : memfd_create("logs", MFD_CLOEXEC);
    int error = fd < 0 ? -errno : ring_map(&outputs->own, fd, 0, INIT_RING_SIZE);
    if (error < 0)
        return error;
    outputs->ring_file = take_fd(&fd);
    outputs->slots_used = MAX(outputs->slots_used, 1);
    log_keep_in(&outputs->own);
    return 0;
}

static void on_copier_exit(struct watch *copier)
{
    struct init *init = CONTAINER_OF(copier, struct init, outputs.copier);
    loop_close_watch(&init->loop, copier);
    init->outputs.copier_pid = 0;
}

void outputs_stop_copying(struct init *init)
{
    if (init->outputs.copier_pid)
        shutdown(init->outputs.copier.fd, SHUT_WR);
}

static bool start_copier(struct init *init)
{
    struct outputs *outputs = &init->outputs;
    int channel, size = COPIER_BACKLOG_BYTES;
    outputs->copier.on_ready = on_copier_exit;
    pid_t pid = helper_start_keeping("init-log", &init->loop, &outputs->copier, &channel,
                                     outputs->ring_file);
    if (pid == 0)
        output_copier_run(channel, outputs->ring_file);
    if (pid > 0)
        setsockopt(outputs->copier.fd, SOL_SOCKET, SO_SNDBUFFORCE, &size, sizeof(size));
    outputs->copier_pid = MAX(pid, 0);
    return pid > 0;
}

static bool hand_to_copier(struct service *service, const char *bytes, size_t length)
{
    struct init *init = service_init(service);
    const struct service_def *def = service->def;
    const char *path = def->log_file ?: "";
    struct copy_request request = { service->output.slot, def->log_to_kmsg, def->log_to_syslog,
                                    def->log_file_size };
    struct iovec parts[] = {
        { &request, sizeof(request) },
        { (char *)def->name, strlen(def->name) + 1 },
        { (char *)path, strlen(path) + 1 },
        { (char *)bytes, length },
    };
    if (!init->outputs.copier_pid &&
        (init->shutdown.phase >= SHUTDOWN_SAVING || !start_copier(init)))
        return false;
    return sendmsg(init->outputs.copier.fd,
                   &(struct msghdr){ .msg_iov = parts, .msg_iovlen = ARRAY_SIZE(parts) },
                   MSG_DONTWAIT | MSG_NOSIGNAL) >= 0;
}

int output_map_ring(struct service *service)
{
    struct outputs *outputs = &service_init(service)->outputs;
    struct output *output = &service->output;
    if (output->ring.header)
        return 0;
    if (!output->slot) {
        output->slot = outputs->slots_used++;
        service_changed(service);
    }
    return ring_map(&output->ring, outputs->ring_file, (uint64_t)output->slot * RING_SLOT_SIZE,
                    SERVICE_RING_SIZE);
}

static void keep(struct service *service, const char *bytes, size_t length)
{
    const struct service_def *def = service->def;
    const struct ring *ring = &service->output.ring;
    output_map_ring(service);
    ring_write(ring, bytes, length);
    if ((def->log_file || def->log_to_kmsg || def->log_to_syslog) &&
        !hand_to_copier(service, bytes, length) && ring->header)
        ring->header->dropped += length;
}

static ssize_t read_chunk(struct service *service)
{
    char chunk[OUTPUT_CHUNK_SIZE];
    ssize_t count = read(service->output.pipe.fd, chunk, sizeof(chunk));
    if (count > 0)
        keep(service, chunk, (size_t)count);
    return count;
}

static void on_output(struct watch *pipe)
{
    struct service *service = CONTAINER_OF(pipe, struct service, output.pipe);
    if (read_chunk(service) == 0)
        output_close(service);
}

void output_close(struct service *service)
{
    struct output *output = &service->output;
    if (!output->pipe.events)
        return;
    for (int i = 0; i < LAST_CHUNKS_MAX && read_chunk(service) > 0; i++)
        continue;
    if (ring_last_byte(&output->ring) != '\n')
        keep(service, "\n", 1);
    loop_close_watch(service->supervisor->loop, &output->pipe);
    service_changed(service);
}

/* What a service said before it took the device down is worth having, asked for or not. */
bool output_is_wanted(const struct init *init, const struct service_def *def)
{
    return !def->console &&
           (def->log || (!def->stdio_to_kmsg &&
                         (init->outputs.captures_all || def->critical || def->reboot_on_failure)));
}

int output_watch(struct service *service, int fd)
{
    service->output.pipe = (struct watch){ .fd = fd, .on_ready = on_output };
    int error = loop_watch(service->supervisor->loop, &service->output.pipe, EPOLLIN);
    if (error < 0)
        close(fd);
    return error;
}

int output_open(struct service *service, uid_t owner)
{
    int ends[2];
    output_close(service);
    if (pipe2(ends, O_CLOEXEC) < 0)
        return -errno;
    AUTO_CLOSE int write_end = ends[1];
    fcntl(ends[0], F_SETFL, O_NONBLOCK);
    /* Else the service could not open its own /dev/stdout. */
    if (owner != 0)
        (void)!fchown(write_end, owner, (gid_t)-1);
    int error = output_watch(service, ends[0]);
    return error < 0 ? error : take_fd(&write_end);
}
