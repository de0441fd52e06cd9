#include "init/backend/ready_watchers.h"

#include <fcntl.h>

#include "init/backend/dbus.h"
#include "lib/helper.h"

#define BUS_VARIABLE "DBUS_SYSTEM_BUS_ADDRESS"
#define BUS_RETRY_NS (100 * MILLISECOND)
#define BUS_RETRY_MAX_NS (2 * SECOND)

static _Noreturn void await_line(int pipe)
{
    char chunk[256];
    int copy[2];
    /* Without a second pipe to peek through, the line is taken. */
    bool peeks = pipe2(copy, 0) == 0;
    for (;;) {
        ssize_t count = peeks ? tee(pipe, copy[1], sizeof(chunk), 0) : -1;
        peeks = count >= 0;
        if (count != 0)
            count = read(peeks ? copy[0] : pipe, chunk, sizeof(chunk));
        if (count <= 0 || memchr(chunk, '\n', (size_t)count))
            _exit(count > 0 ? EXIT_SUCCESS : EXIT_FAILURE);
        if (peeks)
            (void)!read(pipe, chunk, (size_t)count);
    }
}

pid_t ready_watcher_for_line(int pipe)
{
    pid_t pid = helper_fork("init-ready", &pipe, 1);
    if (pid == 0)
        await_line(pipe);
    return pid;
}

static char *bus_path(const struct service_def *def, const struct vector *exports)
{
    const char *address = "";
    vector_each(char, variable, exports)
        address = after_prefix(variable, BUS_VARIABLE "=") ?: address;
    list_each(variable, def->variables)
        address = equal(variable->name, BUS_VARIABLE) ? variable->value : address;
    const char *path = after_prefix(address, "unix:path=") ?: "/run/dbus/system_bus_socket";
    return strndup(path, strcspn(path, ",;"));
}

pid_t ready_watcher_for_bus_name(const struct service_def *def, const struct vector *exports)
{
    pid_t pid = helper_fork("init-ready", NULL, 0);
    if (pid != 0)
        return pid;
    const char *path = bus_path(def, exports);
    for (int64_t pause_ns = BUS_RETRY_NS; path && dbus_await_name(path, def->bus_name) < 0;
         pause_ns = MIN(pause_ns * 3 / 2, BUS_RETRY_MAX_NS))
        sleep_ns(pause_ns);
    _exit(path ? EXIT_SUCCESS : EXIT_FAILURE);
}
