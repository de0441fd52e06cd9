#include "disk_calls.h"

#include <poll.h>
#include <sys/socket.h>

#include "lib/helper.h"
#include "lib/log.h"
#include "lib/process.h"
#include "lib/strings.h"
#include "uevent.h"

#define FIRST_TIMEOUT_NS (3 * SECOND)
/* For a disk that has been late once and has then answered, as one that had to spin up. */
#define SLOW_TIMEOUT_NS (20 * SECOND)

struct late_disk {
    char name[DISK_NAME_SIZE];
    pid_t child; /* 0 once it has ended */
    int channel;
    int64_t began_ns;
};

/* A forked process starts with none: the children and descriptors in the list are not its own. */
static struct vector *late_disks(void)
{
    static struct vector disks;
    static pid_t owner;
    if (owner != getpid())
        vector_free_items(&disks);
    owner = getpid();
    return &disks;
}

static struct late_disk *find_late(const char *name)
{
    vector_each(struct late_disk, disk, late_disks())
        if (equal(disk->name, name))
            return disk;
    return NULL;
}

/* Returns whether the child has ended. */
static bool collect(struct late_disk *call, int64_t timeout_ns, struct buffer *answer)
{
    struct pollfd readable = { call->channel, POLLIN, 0 };
    for (int ready; (ready = poll(&readable, 1, (int)(timeout_ns / MILLISECOND))) != 0;) {
        char packet[KIB];
        ssize_t size = ready < 0 ? -1 : recv(call->channel, packet, sizeof(packet), 0);
        if (size > 0) {
            buffer_append(answer, packet, (size_t)size);
        } else if (size == 0 || errno != EINTR) {
            close_fd(&call->channel);
            waitpid(call->child, NULL, 0);
            call->child = 0;
            return true;
        }
    }
    return false;
}

static void note_late(struct late_disk *known, const struct late_disk *call)
{
    struct late_disk *late = known ?: malloc(sizeof(*late));
    log_warning("the disk %s does not answer; going on without it for now", call->name);
    if (late && (known || vector_push(late_disks(), late))) {
        *late = *call;
    } else {
        free(late);
        close(call->channel);
    }
}

void disk_call(const char *disk, disk_work *work, void *context, struct buffer *answer)
{
    AUTO_BUFFER struct buffer outdated = { 0 };
    struct late_disk *known = find_late(disk);
    int ends[2];
    if (known && known->child && !collect(known, 0, &outdated))
        return;
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) < 0) {
        log_error("cannot read the disk %s: %s", disk, strerror(errno));
        return;
    }
    struct late_disk call = { .channel = ends[0], .began_ns = now_ns() };
    COPY(call.name, disk);
    if ((call.child = helper_fork("init-disk", &ends[1], 1)) == 0) {
        work(disk, context, ends[1]);
        _exit(EXIT_SUCCESS);
    }
    close(ends[1]);
    if (call.child < 0) {
        log_error("cannot read the disk %s: %s", disk, strerror(-call.child));
        close(ends[0]);
    } else if (!collect(&call, known ? SLOW_TIMEOUT_NS : FIRST_TIMEOUT_NS, answer)) {
        note_late(known, &call);
    }
}

bool disk_calls_are_pending(void)
{
    vector_each(struct late_disk, disk, late_disks())
        if (disk->child && now_ns() < disk->began_ns + SLOW_TIMEOUT_NS)
            return true;
    return false;
}
