#include "init/query/usage.h"

#include <fcntl.h>
#include <limits.h>

#include "init/backend/members.h"
#include "lib/files.h"
#include "lib/strings.h"

/* Positions in /proc/PID/stat, counted from the state, which follows the name. */
enum {
    FIRST_TIME = 11, /* user and system time, and the same of the children that it has reaped */
    LAST_TIME = 14,
    THREADS = 17,
    FIELD_COUNT,
};

static void add_process(struct usage *usage, pid_t pid)
{
    char path[32], text[KIB], *fields[FIELD_COUNT];
    FORMAT(path, "/proc/%d/stat", pid);
    char *after_name = attribute_read(path, text) > 0 ? strrchr(text, ')') : NULL;
    if (!after_name || split_words(after_name + 1, fields, FIELD_COUNT) < FIELD_COUNT)
        return;
    for (int i = FIRST_TIME; i <= LAST_TIME; i++)
        usage->cpu_ns += strtoll(fields[i], NULL, 10) * (SECOND / sysconf(_SC_CLK_TCK));
    usage->tasks += strtoll(fields[THREADS], NULL, 10);
    FORMAT(path, "/proc/%d/statm", pid);
    if (attribute_read(path, text) > 0 && split_words(text, fields, 2) >= 2)
        usage->memory_bytes += strtoll(fields[1], NULL, 10) * getpagesize();
}

void usages_read(struct usages *usages, const struct system_view *system)
{
    AUTO_FOLDER struct folder proc;
    folder_open(&proc, AT_FDCWD, "/proc");
    for (const char *name; (name = folder_next(&proc));) {
        pid_t pid;
        const struct service *service = parse_int(name, 2, INT_MAX, &pid)
                                            ? service_owning(system->supervisor->backend, pid)
                                            : NULL;
        if (!service)
            continue;
        struct usage *usage = map_get(&usages->by_name, service->def->name);
        if (usage || ((usage = arena_alloc(&usages->arena, sizeof(*usage))) &&
                      map_put(&usages->by_name, service->def->name, usage)))
            add_process(usage, pid);
    }
}

void usages_free(struct usages *usages)
{
    map_free(&usages->by_name);
    arena_free(&usages->arena);
}

/* A cgroup also counts the time of orphans that have exited. */
struct usage usage_of(const struct usages *usages, const struct service *service)
{
    const struct usage *found = map_get(&usages->by_name, service->def->name);
    struct usage usage = found ? *found : (struct usage){ 0 };
    int64_t cgroups_ns =
        found || service->run ? cgroup_cpu_time_ns(cgroups_of(service), service->def->name) : -1;
    usage.cpu_ns = cgroups_ns < 0 ? usage.cpu_ns : cgroups_ns;
    return usage;
}
