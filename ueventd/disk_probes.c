#include "disk_probes.h"

#include <sys/socket.h>

#include "disk_calls.h"
#include "lib/log.h"
#include "lib/strings.h"
#include "manager.h"
#include "prober.h"
#include "ueventd/block.h"

#define SLOW_PROBE_NS (250 * MILLISECOND)
#define FORK_RETRY_NS SECOND

struct probe {
    char disk[DISK_NAME_SIZE];
    bool was_written, is_cancelled;
    struct uevent event;
    char fields[]; /* the event's */
};

struct prober {
    struct manager *manager;
    struct helper helper;
    struct timer slow;
    struct probe *probe; /* NULL while it is idle */
};

static struct probe *probe_create(const struct uevent *event)
{
    AUTO_BUFFER struct buffer fields = { 0 };
    /* What a scan has read from sysfs lacks these. */
    if (!memmem(event->fields, event->length, "ACTION=", strlen("ACTION=")))
        buffer_printf(&fields, "ACTION=%s%cDEVPATH=%s%cSUBSYSTEM=block%c", event->action, 0,
                      event->devpath, 0, 0);
    buffer_append(&fields, event->fields, event->length);
    struct probe *probe = fields.failed ? NULL : calloc(1, sizeof(*probe) + fields.length + 1);
    if (!probe)
        return NULL;
    uevent_parse(&probe->event, memcpy(probe->fields, fields.data, fields.length), fields.length,
                 '\0');
    uevent_disk_name(event, probe->disk);
    return probe;
}

static void probe_drop(const struct manager *manager, struct probe *probe)
{
    device_mapper_release(manager, &probe->event);
    free(probe);
}

static struct prober *prober_busy_with(const struct disk_probes *probes, const char *disk)
{
    vector_each(struct prober, prober, &probes->probers)
        if (prober->probe && equal(prober->probe->disk, disk))
            return prober;
    return NULL;
}

/* The child ends when it finds its channel closed. */
static void prober_dismiss(struct prober *prober)
{
    struct manager *manager = prober->manager;
    struct disk_probes *probes = &manager->disk_probes;
    for (size_t i = probes->probers.count; i-- > 0;)
        if (probes->probers.items[i] == prober)
            vector_remove(&probes->probers, i);
    if (probes->current == prober)
        probes->current = NULL;
    loop_set_timer(manager->loop, &prober->slow, 0);
    helper_dismiss(&prober->helper);
    if (prober->probe)
        probe_drop(manager, prober->probe);
    free(prober);
}

static void hand_over(struct prober *prober, size_t position)
{
    struct disk_probes *probes = &prober->manager->disk_probes;
    struct probe *probe = prober->probe = probes->waiting.items[position];
    vector_remove(&probes->waiting, position);
    prober_ask(prober->helper.channel.fd, &probe->event, probe->was_written);
    if (prober == probes->current)
        loop_set_timer(prober->manager->loop, &prober->slow, now_ns() + SLOW_PROBE_NS);
}

static void dispatch(struct manager *manager);

static void on_slow(struct timer *timer)
{
    struct manager *manager = CONTAINER_OF(timer, struct prober, slow)->manager;
    manager->disk_probes.current = NULL;
    dispatch(manager);
}

static void go_on_with_slow_disk(struct prober *prober, const char *disk)
{
    const struct vector *waiting = &prober->manager->disk_probes.waiting;
    for (size_t i = 0; i < waiting->count; i++) {
        if (equal(((struct probe *)waiting->items[i])->disk, disk)) {
            hand_over(prober, i);
            return;
        }
    }
    prober_dismiss(prober);
}

static void on_answer(struct helper *helper, void *bytes, size_t size)
{
    struct prober *prober = CONTAINER_OF(helper, struct prober, helper);
    struct manager *manager = prober->manager;
    struct probe *probe = prober->probe;
    struct block_facts facts = { .description.event = &probe->event };
    if (prober_parse_answer(bytes, size, &facts) < 0) {
        log_error("the process that read %s has died", base_name(probe->event.devpath));
        prober_dismiss(prober);
    } else {
        if (facts.exists && !probe->is_cancelled)
            block_links_apply(manager, &facts);
        else
            device_mapper_release(manager, &probe->event);
        prober->probe = NULL;
        loop_set_timer(manager->loop, &prober->slow, 0);
        if (prober != manager->disk_probes.current)
            go_on_with_slow_disk(prober, probe->disk);
        free(probe);
    }
    block_facts_free(&facts);
    dispatch(manager);
}

static void on_prober_end(struct helper *helper, int result)
{
    (void)result;
    on_answer(helper, NULL, 0);
}

static struct prober *prober_start(struct manager *manager)
{
    static const struct helper_kind kind = { "ueventd-disks", on_answer, on_prober_end };
    struct prober *prober = malloc(sizeof(*prober));
    struct vector *probers = &manager->disk_probes.probers;
    if (!prober || !vector_push(probers, prober)) {
        free(prober);
        return NULL;
    }
    *prober = (struct prober){ manager, .slow.on_expiry = on_slow };
    pid_t pid = helper_start(&prober->helper, &kind, manager->loop, NULL, 0);
    if (pid == 0)
        prober_run(manager, prober->helper.channel.fd);
    if (pid > 0)
        return prober;
    vector_remove(probers, probers->count - 1);
    free(prober);
    return NULL;
}

/* Afterwards no prober is idle. */
static void dispatch(struct manager *manager)
{
    struct disk_probes *probes = &manager->disk_probes;
    if (probes->current && probes->current->probe)
        return;
    size_t next = 0;
    while (next < probes->waiting.count &&
           prober_busy_with(probes, ((struct probe *)probes->waiting.items[next])->disk))
        next++;
    if (next == probes->waiting.count) {
        if (probes->current)
            prober_dismiss(probes->current);
    } else if (probes->current || (probes->current = prober_start(manager))) {
        hand_over(probes->current, next);
    } else {
        loop_set_timer(manager->loop, &probes->kick, now_ns() + FORK_RETRY_NS);
    }
}

static void on_kick(struct timer *timer)
{
    dispatch(CONTAINER_OF(timer, struct manager, disk_probes.kick));
}

static void kick(struct manager *manager)
{
    struct timer *timer = &manager->disk_probes.kick;
    timer->on_expiry = on_kick;
    if (manager->loop && !timer->deadline_ns)
        loop_set_timer(manager->loop, timer, now_ns());
}

/*
 * A probe that is still waiting will see this change too. Monitors have to hear of each of the
 * kernel's events, though, unless those would pile up behind a disk that hangs.
 */
static bool merge(struct manager *manager, const struct probe *probe)
{
    struct disk_probes *probes = &manager->disk_probes;
    const struct prober *prober = prober_busy_with(probes, probe->disk);
    bool is_held_up = prober && prober != probes->current;
    if (!equal(probe->event.action, "change") || device_mapper_cookie(&probe->event) ||
        (manager->rules.serves_libudev && !probe->was_written && !is_held_up))
        return false;
    for (size_t i = probes->waiting.count; i-- > 0;) {
        struct probe *earlier = probes->waiting.items[i];
        if (equal(earlier->event.devpath, probe->event.devpath)) {
            earlier->was_written |= probe->was_written;
            return true;
        }
    }
    return false;
}

void disk_probes_add(struct manager *manager, const struct uevent *event, bool was_written)
{
    struct probe *probe = probe_create(event);
    if (probe)
        probe->was_written = was_written;
    if (probe && merge(manager, probe)) {
        free(probe);
    } else if (probe && vector_push(&manager->disk_probes.waiting, probe)) {
        kick(manager);
    } else {
        log_error("out of memory for %s", event->devpath);
        free(probe);
    }
}

void disk_probes_cancel(struct manager *manager, const char *devpath)
{
    struct disk_probes *probes = &manager->disk_probes;
    for (size_t i = probes->waiting.count; i-- > 0;) {
        struct probe *probe = probes->waiting.items[i];
        if (equal(probe->event.devpath, devpath)) {
            vector_remove(&probes->waiting, i);
            probe_drop(manager, probe);
        }
    }
    vector_each(struct prober, prober, &probes->probers)
        prober->probe->is_cancelled |= equal(prober->probe->event.devpath, devpath);
    /* The next disk of this name must not wait for a read of the last one. */
    struct prober *prober = prober_busy_with(probes, base_name(devpath));
    if (prober) {
        prober_dismiss(prober);
        kick(manager);
    }
}

bool disk_probes_are_done(const struct manager *manager)
{
    return manager->disk_probes.waiting.count == 0 && manager->disk_probes.probers.count == 0;
}

void disk_probes_log_unfinished(const struct manager *manager)
{
    vector_each(struct prober, prober, &manager->disk_probes.probers)
        log_warning("the disk %s has not answered yet, or a program keeps it locked",
                    prober->probe->disk);
}

static void probe_disk_in_child(const char *disk, void *context, int answers)
{
    struct manager *manager = context;
    vector_each(struct probe, probe, &manager->disk_probes.waiting) {
        struct block_facts facts = { .description.event = &probe->event };
        if (!equal(probe->disk, disk))
            continue;
        block_links_probe(manager, &facts);
        if (facts.exists)
            block_links_apply(manager, &facts);
        block_facts_free(&facts);
        send(answers, "", 1, MSG_NOSIGNAL);
    }
}

/* Such a drive may learn of its medium only when it is opened. */
static bool is_removable(const char *disk)
{
    char folder[PATH_MAX], value[VALUE_SIZE];
    FORMAT(folder, "/class/block/%s", disk);
    return equal(sysfs_value(folder, "removable", value), "1");
}

void disk_probes_run_now(struct manager *manager)
{
    struct map done = { 0 };
    vector_each(struct probe, probe, &manager->disk_probes.waiting) {
        AUTO_BUFFER struct buffer progress = { 0 };
        if (!map_get(&done, probe->disk) && map_put(&done, probe->disk, probe) &&
            (disk_has_medium(probe->disk) || is_removable(probe->disk)))
            disk_call(probe->disk, probe_disk_in_child, manager, &progress);
    }
    map_free(&done);
    vector_free_items(&manager->disk_probes.waiting);
}
