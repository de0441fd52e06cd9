#include "init/pid1/rescue.h"

#include <signal.h>

#include "init/action/events.h"
#include "init/pid1/init.h"
#include "init/rc/rescue_shell.h"
#include "lib/expand.h"
#include "lib/strings.h"

void rescue_prepare(struct init *init)
{
    const char *mode = init->in_container ? NULL : store_get(&init->store, "ro.init.rescue");
    if (mode)
        init->rescue.stage = equal(mode, "emergency") ? RESCUE_BEFORE_INIT : RESCUE_BEFORE_SERVICES;
}

/* Without these two, a shell would lack its devices, or be reset. */
static bool starts_a_service(const struct init *init, const struct command *command)
{
    if (!equal(command->words[0], "start"))
        return false;
    const struct service *service = map_get(&init->supervisor.by_name, command->words[1]);
    return !service || !(service_is(service, "ueventd") || service_is(service, "watchdogd"));
}

static bool is_the_place(const struct init *init, const struct command *command)
{
    const struct action *action = queue_current_action(&init->queue);
    const char *event = action ? action->event ?: action->trigger : "";
    if (IS_ONE_OF(event, "early-init", STEP_COLDPLUG, STEP_PREPARE))
        return false;
    return init->rescue.stage == RESCUE_BEFORE_INIT || equal(event, "boot") ||
           equal(command->words[0], "class_start") ||
           (!equal(event, "init") && starts_a_service(init, command));
}

static pid_t start_shell(struct init *init, struct service_def *def)
{
    struct arena arena = { 0 };
    struct failure failure;
    int error = expand_words(def->argv, &init->store.source, &arena, &def->argv, &failure);
    pid_t pid = error < 0 ? error : exec_child_start(&init->execs, def, &failure);
    arena_free(&arena);
    if (pid < 0)
        log_error("%s:%u: there is no shell for a rescue: %s", def->origin.file, def->origin.line,
                  failure.text);
    return pid;
}

static void begin(struct init *init)
{
    struct service_def def;
    init->rescue.stage = RESCUE_NONE;
    if (!rescue_shell_choose(init->config, &init->reader, &def)) {
        log_fatal("there is no rescue: no service is called 'rescue', or is a shell or a getty on "
                  "a console");
        return;
    }
    const struct service *service = map_get(&init->supervisor.by_name, def.name);
    pid_t pid = service && !service_is_at_rest(service) ? 0 : start_shell(init, &def);
    if (pid < 0)
        return;
    init->rescue = (struct rescue){ RESCUE_ACTIVE, pid };
    store_publish(&init->store, RESCUE_PROPERTY, "active");
    log_fatal("rescue: the boot is held; %s'setprop " RESCUE_PROPERTY " done' goes on with it",
              pid ? "'exit' or " : "");
}

bool rescue_holds_back(struct init *init, const struct command *command)
{
    if (init->rescue.stage == RESCUE_NONE || init->supervisor.closing)
        return false;
    if (init->rescue.stage != RESCUE_ACTIVE && (!command || is_the_place(init, command)))
        begin(init);
    return init->rescue.stage == RESCUE_ACTIVE;
}

void rescue_end(struct init *init)
{
    pid_t pid = init->rescue.shell_pid;
    if (init->rescue.stage != RESCUE_ACTIVE)
        return;
    init->rescue = (struct rescue){ RESCUE_NONE };
    if (pid && children_find(&init->launcher.children, pid))
        signal_group(pid, SIGHUP);
    if (!store_equals(&init->store, RESCUE_PROPERTY, "done"))
        store_publish(&init->store, RESCUE_PROPERTY, "done");
    runners_let_pass(&init->runners);
}

void rescue_resume(struct init *init)
{
    pid_t pid = init->rescue.shell_pid;
    if (pid && !children_find(&init->launcher.children, pid))
        rescue_end(init);
}
