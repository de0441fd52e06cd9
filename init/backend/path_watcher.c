#include "init/backend/path_watcher.h"

#include <fcntl.h>
#include <limits.h>
#include <linux/netlink.h>
#include <poll.h>
#include <sys/inotify.h>
#include <sys/socket.h>

#include "init/service/graph.h"
#include "lib/files.h"
#include "lib/log.h"
#include "lib/strings.h"

#define CHANGES (IN_CREATE | IN_DELETE | IN_MOVE | IN_ONLYDIR)
#define FALLBACK_POLL_MS 1000

enum source {
    CHANNEL,
    FOLDERS,
    MOUNTS,
    UEVENTS, /* sysfs tells inotify nothing */
    SOURCE_COUNT,
};

struct path {
    const char *text;
    struct buffer names; /* "/a/b/": all that its lookup went through, links too */
    bool is_known, exists, is_due;
};

static struct pollfd sources[SOURCE_COUNT];
static bool has_to_poll;

/* The watch comes before the look, so no change falls in between. */
static bool watch_parent(const char *step, const void *path)
{
    char parent[PATH_MAX];
    FORMAT(parent, "%.*s", (int)(base_name(step) - step), step);
    buffer_printf(&((struct path *)path)->names, "%s/", base_name(step));
    if (inotify_add_watch(sources[FOLDERS].fd, parent, CHANGES) >= 0 || errno == ENOENT ||
        errno == ENOTDIR || has_to_poll)
        return false;
    log_warning("cannot watch %s: %s; looking every second instead", parent, strerror(errno));
    has_to_poll = true;
    return false;
}

static void look(struct path *path, uint32_t index)
{
    char resolved[PATH_MAX];
    buffer_truncate(&path->names, 0);
    buffer_add_char(&path->names, '/');
    if (path_is_within(path->text, "/sys/class") || path_is_within(path->text, "/sys/bus"))
        buffer_add(&path->names, "sys/");
    else
        path_resolve_until("", path->text, resolved, watch_parent, path);
    bool exists = access(path->text, F_OK) == 0;
    if (path->names.failed || ((!path->is_known || exists != path->exists) &&
                               send(sources[CHANNEL].fd, &(struct path_report){ index, exists },
                                    sizeof(struct path_report), MSG_NOSIGNAL) < 0))
        _exit(EXIT_FAILURE);
    path->is_known = true;
    path->exists = exists;
    path->is_due = false;
}

static void mark_due(struct path *paths, size_t count, const char *name)
{
    char part[NAME_MAX + 3];
    FORMAT(part, name ? "/%s/" : "/", name);
    for (size_t i = 0; i < count; i++)
        paths[i].is_due |= strstr(buffer_text(&paths[i].names), part) != NULL;
}

static void await_change(struct path *paths, size_t count)
{
    _Alignas(struct inotify_event) char events[16 * KIB];
    if (poll(sources, SOURCE_COUNT, has_to_poll ? FALLBACK_POLL_MS : -1) == 0 ||
        sources[MOUNTS].revents)
        mark_due(paths, count, NULL);
    if (sources[CHANNEL].revents)
        _exit(EXIT_SUCCESS);
    if (sources[UEVENTS].revents) {
        while (read(sources[UEVENTS].fd, events, sizeof(events)) > 0)
            continue;
        mark_due(paths, count, "sys");
    }
    ssize_t length =
        sources[FOLDERS].revents ? read(sources[FOLDERS].fd, events, sizeof(events)) : 0;
    for (const char *at = events; at < events + MAX(length, 0);) {
        const struct inotify_event *event = (const void *)at;
        mark_due(paths, count, event->len ? event->name : NULL);
        at += sizeof(*event) + event->len;
    }
}

static int open_uevents(void)
{
    struct sockaddr_nl address = { AF_NETLINK, .nl_groups = 1 };
    AUTO_CLOSE int fd = socket(AF_NETLINK, SOCK_DGRAM | SOCK_NONBLOCK, NETLINK_KOBJECT_UEVENT);
    has_to_poll |= fd < 0 || bind(fd, (struct sockaddr *)&address, sizeof(address)) < 0;
    return take_fd(&fd);
}

void path_watcher_run(int channel, const struct vector *nodes)
{
    struct path *paths = calloc(nodes->count, sizeof(*paths));
    if (!paths)
        _exit(EXIT_FAILURE);
    sources[CHANNEL] = (struct pollfd){ channel, POLLIN, 0 };
    sources[FOLDERS] = (struct pollfd){ inotify_init1(IN_NONBLOCK), POLLIN, 0 };
    sources[MOUNTS] = (struct pollfd){ open("/proc/self/mounts", O_RDONLY), POLLPRI, 0 };
    sources[UEVENTS] = (struct pollfd){ -1, POLLIN, 0 };
    for (size_t i = 0; i < nodes->count; i++) {
        paths[i] = (struct path){ ((struct node *)nodes->items[i])->subject, .is_due = true };
        if (sources[UEVENTS].fd < 0 && path_is_within(paths[i].text, "/sys"))
            sources[UEVENTS].fd = open_uevents();
    }
    for (;;) {
        for (uint32_t i = 0; i < nodes->count; i++)
            if (paths[i].is_due)
                look(&paths[i], i);
        await_change(paths, nodes->count);
    }
}
