#include "init/backend/condition_watcher.h"

#include <fcntl.h>

#include "init/backend/path_watcher.h"
#include "lib/mounts.h"

#define RETRY_NS SECOND

static void on_retry(struct timer *timer);

static void retry_at(struct condition_watcher *watcher, int64_t deadline_ns)
{
    watcher->retry.on_expiry = on_retry;
    loop_set_timer(watcher->supervisor->loop, &watcher->retry, deadline_ns);
}

static bool read_mounts(struct condition_watcher *watcher)
{
    AUTO_MOUNTS struct mount_table table = { 0 };
    struct map points = { 0 };
    bool is_whole = mount_table_read(&table) == 0;
    mount_each(entry, &table)
        is_whole &= map_put(&points, entry->path, watcher);
    vector_each(struct node, node, &watcher->supervisor->graph.mounts)
        if (is_whole)
            graph_set_condition(node,
                                map_get(&points, node->subject) && mount_at(&table, node->subject));
    map_free(&points);
    return is_whole;
}

static void on_mounts_change(struct watch *mounts)
{
    struct condition_watcher *watcher = CONTAINER_OF(mounts, struct condition_watcher, mounts);
    if (!read_mounts(watcher))
        retry_at(watcher, now_ns() + RETRY_NS);
}

static bool watch_mounts(struct condition_watcher *watcher)
{
    struct watch *mounts = &watcher->mounts;
    if (!mounts->events) {
        *mounts = (struct watch){ open("/proc/self/mountinfo", O_RDONLY | O_CLOEXEC),
                                  .on_ready = on_mounts_change };
        if (loop_watch(watcher->supervisor->loop, mounts, EPOLLPRI) < 0)
            close_fd(&mounts->fd);
    }
    return read_mounts(watcher) && mounts->events;
}

static void on_report(struct helper *helper, void *bytes, size_t size)
{
    const struct vector *paths =
        &CONTAINER_OF(helper, struct condition_watcher, paths)->supervisor->graph.paths;
    const struct path_report *report = bytes;
    if (size == sizeof(*report) && report->index < paths->count)
        graph_set_condition(paths->items[report->index], report->exists);
}

static void on_watcher_end(struct helper *helper, int result)
{
    (void)result;
    retry_at(CONTAINER_OF(helper, struct condition_watcher, paths), now_ns() + RETRY_NS);
}

static bool watch_paths(struct condition_watcher *watcher)
{
    static const struct helper_kind kind = { "init-paths", on_report, on_watcher_end };
    if (watcher->paths.pid || watcher->supervisor->closing)
        return true;
    pid_t pid = helper_start(&watcher->paths, &kind, watcher->supervisor->loop, NULL, 0);
    if (pid == 0)
        path_watcher_run(watcher->paths.channel.fd, &watcher->supervisor->graph.paths);
    return pid > 0;
}

static void on_retry(struct timer *timer)
{
    struct condition_watcher *watcher = CONTAINER_OF(timer, struct condition_watcher, retry);
    const struct graph *graph = &watcher->supervisor->graph;
    bool has_mounts = graph->mounts.count == 0 || watch_mounts(watcher);
    if (!(graph->paths.count == 0 || watch_paths(watcher)) || !has_mounts)
        retry_at(watcher, now_ns() + RETRY_NS);
}

void condition_watcher_refresh(struct condition_watcher *watcher)
{
    const struct graph *graph = &watcher->supervisor->graph;
    helper_dismiss(&watcher->paths);
    if (graph->mounts.count == 0 && watcher->mounts.events)
        loop_close_watch(watcher->supervisor->loop, &watcher->mounts);
    retry_at(watcher, graph->mounts.count > 0 || graph->paths.count > 0 ? NEXT_TURN : 0);
}
