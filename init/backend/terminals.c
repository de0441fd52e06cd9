#include "init/backend/terminals.h"

#include <limits.h>

#include "lib/files.h"
#include "lib/strings.h"

#define CONSOLE "/dev/console"

/* The last of the active ones is the one behind /dev/console. */
static void resolve_console(char path[PATH_MAX])
{
    char active[128];
    if (equal(path, CONSOLE) && attribute_read("/sys/class/tty/console/active", active) > 0)
        string_format(path, PATH_MAX, "/dev/%s",
                      strrchr(active, ' ') ? strrchr(active, ' ') + 1 : active);
}

bool service_shares_its_terminal(const struct service *service)
{
    const struct property_source *properties = &service->supervisor->store->source;
    const struct service_def *def = service_def_in_force(service);
    char own[PATH_MAX], others[PATH_MAX];
    /* A getty has to lead its session, and hangs up on purpose. */
    if (!def->console || ends_with(def->argv[0], "getty"))
        return false;
    console_path(def, properties, own);
    resolve_console(own);
    vector_each(struct service, other, &service->supervisor->services) {
        if (other == service || !service_def_in_force(other)->console)
            continue;
        /* What was opened as /dev/console is never hung up. */
        if (equal(console_path(service_def_in_force(other), properties, others), own) &&
            !equal(own, CONSOLE))
            return true;
    }
    return false;
}
