/* Commands that start and stop processes. */
#include "init/commands/context.h"
#include "init/commands/tables.h"
#include "init/rc/values.h"
#include "init/service/machine.h"
#include "init/service/requests.h"
#include "lib/expand.h"
#include "lib/id_files.h"
#include "lib/strings.h"

static int check_flag(char *const *args, const char *flag, struct failure *failure)
{
    return !args[1] || equal(args[0], flag)
               ? 0
               : fail(failure, "expected %s before the name, not '%s'", flag, args[0]);
}

static int check_restart(char *const *args, struct failure *failure)
{
    return check_flag(args, "--only-if-running", failure);
}

static int check_class_restart(char *const *args, struct failure *failure)
{
    return check_flag(args, "--only-enabled", failure);
}

/*
 * Services may restart each other from onrestart. So that this ends, each is restarted once in a
 * generation, and one that is on its way back is left to its own pace.
 */
static void restart(struct command_call *call, struct service *service)
{
    const struct service *origin = call->runner->service;
    if (origin && (service->restart_generation == origin->restart_generation ||
                   service_is_returning(service)))
        return;
    service_handle(service, SERVICE_RESTART);
    if (origin)
        service->restart_generation = origin->restart_generation;
    service_changed(service);
}

/* A service that cannot start says so itself, so the command does not fail as well. */
static int send_to(struct command_call *call, struct service *service, enum service_event event)
{
    if (!service)
        return -ENOENT;
    if (event == SERVICE_RESTART)
        restart(call, service);
    else
        service_handle(service, event);
    return 0;
}

static struct service *named_service(struct command_call *call)
{
    return service_find(call->context->supervisor, call->args[call->count - 1], call->failure);
}

static struct service *service_to_start(struct command_call *call)
{
    return service_find_or_make(call->context->supervisor, call->args[call->count - 1],
                                call->failure);
}

static struct service *interface_service(struct command_call *call)
{
    return service_find_interface(call->context->supervisor, call->args[0], call->failure);
}

#define SERVICE_COMMAND(function, find, event)                                                     \
    static int function(struct command_call *call)                                                 \
    {                                                                                              \
        return send_to(call, find(call), event);                                                   \
    }

SERVICE_COMMAND(run_start, service_to_start, SERVICE_START)
SERVICE_COMMAND(run_enable, named_service, SERVICE_ENABLE)
SERVICE_COMMAND(run_interface_start, interface_service, SERVICE_START)
SERVICE_COMMAND(run_interface_stop, interface_service, SERVICE_STOP)
SERVICE_COMMAND(run_interface_restart, interface_service, SERVICE_RESTART)

static int run_reload(struct command_call *call)
{
    struct service *service = named_service(call);
    return service ? service_reload(service, call->failure) : -ENOENT;
}

static int check_signal(char *const *args, struct failure *failure)
{
    return value_signal(args[1], &(int){ 0 }, failure);
}

static int run_stop(struct command_call *call)
{
    if (instance_is_forgotten(call->context->supervisor, call->args[0]))
        return 0;
    return send_to(call, named_service(call), SERVICE_STOP);
}

static int run_signal(struct command_call *call)
{
    int number;
    struct service *service = service_find(call->context->supervisor, call->args[0], call->failure);
    if (!service)
        return -ENOENT;
    return value_signal(call->args[1], &number, call->failure)
               ?: service_send_signal(service, number, call->failure);
}

static int run_restart(struct command_call *call)
{
    struct service *service = call->count == 2 ? named_service(call) : service_to_start(call);
    if (service && call->count == 2 && !service_is_running(service))
        return 0;
    return send_to(call, service, SERVICE_RESTART);
}

static int send_to_class(struct command_call *call, enum service_event event,
                         bool (*chosen)(struct service *service))
{
    const struct vector *members =
        map_get(&call->context->supervisor->classes, call->args[call->count - 1]);
    log_gather(true);
    id_files_hold(true);
    area_writer_hold_wakeups(&call->context->store->writer, true);
    for (size_t i = 0; members && i < members->count; i++)
        if (!chosen || chosen(members->items[i]))
            send_to(call, members->items[i], event);
    area_writer_hold_wakeups(&call->context->store->writer, false);
    id_files_hold(false);
    log_gather(false);
    return 0;
}

static int run_class_start(struct command_call *call)
{
    char name[160];
    FORMAT(name, "persist.init.dont_start_class.%s", call->args[0]);
    const char *held_back = store_get(call->context->store, name);
    if (held_back && IS_ONE_OF(held_back, "1", "y", "yes", "on", "true"))
        return 0;
    return send_to_class(call, SERVICE_CLASS_START, NULL);
}

static int run_class_stop(struct command_call *call)
{
    return send_to_class(call, SERVICE_STOP, NULL);
}

static int run_class_reset(struct command_call *call)
{
    return send_to_class(call, SERVICE_RESET, NULL);
}

static bool is_enabled(struct service *service)
{
    return service->goal != GOAL_DISABLED && service->goal != GOAL_WANTED;
}

static int run_class_restart(struct command_call *call)
{
    return send_to_class(call, SERVICE_RESTART, call->count == 2 ? is_enabled : NULL);
}

static int run_mark_post_data(struct command_call *call)
{
    call->context->supervisor->post_data = true;
    return 0;
}

static bool note_post_data_reset(struct service *service)
{
    service->resumes_post_data = service->post_data && service_is_running(service);
    return service->post_data;
}

static bool resumes_post_data(struct service *service)
{
    return service->resumes_post_data;
}

static int run_class_reset_post_data(struct command_call *call)
{
    return send_to_class(call, SERVICE_RESET, note_post_data_reset);
}

static int run_class_start_post_data(struct command_call *call)
{
    return send_to_class(call, SERVICE_START, resumes_post_data);
}

static int run_exec_start(struct command_call *call)
{
    struct service *service = service_to_start(call);
    if (service && service->def->awaits_apexes &&
        !store_equals(call->context->store, APEXES_READ_PROPERTY, "1"))
        return fail(call->failure, "it is updatable, and the APEXes have not been read yet");
    if (service)
        service->oneshot = true;
    int error = send_to(call, service, SERVICE_START);
    if (error < 0 || service_has_settled(service))
        return error;
    return runner_wait(call, WAIT_SERVICE, service->def->name, "");
}

static int check_exec(char *const *args, struct failure *failure)
{
    struct arena arena = { 0 };
    struct service_def def;
    int error = service_def_from_exec(&def, (char **)args, (struct origin){ 0 }, &arena, failure);
    arena_free(&arena);
    return error;
}

/* Android expands these arguments a second time. Files that allow for it must keep working. */
static int expand_again(struct command_call *call, struct service_def *def)
{
    struct arena *arena = &call->runner->arena;
    size_t count = call->count - (size_t)(def->argv - call->args);
    if (!(def->argv = arena_words(arena, def->argv, count)))
        return fail_no_memory(call->failure);
    for (char **arg = def->argv + 1; *arg; arg++) {
        char **twice;
        int error = expand_words((char *[]){ *arg, NULL }, &call->context->store->source, arena,
                                 &twice, call->failure);
        if (error == -ENOMEM)
            return error;
        if (error == 0 && strchr(*arg, '$'))
            *arg = twice[0];
    }
    return 0;
}

static pid_t start_program(struct command_call *call)
{
    struct service_def def;
    int error =
        service_def_from_exec(&def, call->args, call->origin, &call->runner->arena, call->failure);
    if (error < 0 || (error = expand_again(call, &def)) < 0)
        return error;
    return exec_child_start(call->context->execs, &def, call->failure);
}

static int run_exec(struct command_call *call)
{
    pid_t pid = start_program(call);
    if (pid < 0)
        return pid;
    runner_wait_for_process(call->runner, pid);
    return 0;
}

static int run_exec_background(struct command_call *call)
{
    pid_t pid = start_program(call);
    return MIN(pid, 0);
}

/* clang-format off */
const struct command_spec service_commands[] = {
    { "start", 1, 1, IN_MODEL, .optional = true, .roles = "s", .run = run_start },
    { "stop", 1, 1, IN_MODEL, .optional = true, .roles = "s", .run = run_stop },
    { "restart", 1, 2, IN_MODEL, .optional = true, .roles = "ss", .check = check_restart, .run = run_restart },
    { "reload", 1, 1, .roles = "s", .run = run_reload, OURS },
    { "signal", 2, 2, .roles = "s", .check = check_signal, .run = run_signal, OURS },
    { "enable", 1, 1, IN_MODEL, .roles = "s", .run = run_enable },
    { "class_start", 1, 1, IN_MODEL, .roles = "c", .run = run_class_start },
    { "class_stop", 1, 1, IN_MODEL, .run = run_class_stop },
    { "class_reset", 1, 1, IN_MODEL, .run = run_class_reset },
    { "class_restart", 1, 2, IN_MODEL, .roles = "cc", .check = check_class_restart, .run = run_class_restart },
    { "class_reset_post_data", 1, 1, IN_MODEL, .needs = "vold", .run = run_class_reset_post_data },
    { "class_start_post_data", 1, 1, IN_MODEL, .needs = "vold", .run = run_class_start_post_data },
    { "mark_post_data", 0, 0, IN_MODEL, .needs = "vold", .run = run_mark_post_data },
    { "interface_start", 1, 1, IN_MODEL, .run = run_interface_start },
    { "interface_stop", 1, 1, IN_MODEL, .run = run_interface_stop },
    { "interface_restart", 1, 1, IN_MODEL, .run = run_interface_restart },
    { "exec_start", 1, 1, IN_MODEL, .roles = "s", .run = run_exec_start },
    { "exec", 1, ARGS_UNLIMITED, .roles = "x", .check = check_exec, .run = run_exec },
    { "exec_background", 1, ARGS_UNLIMITED, .roles = "x", .check = check_exec, .run = run_exec_background },
    { NULL },
};
/* clang-format on */
