#include "init/process/launch.h"

#include <fcntl.h>
#include <limits.h>
#include <sched.h>
#include <sys/socket.h>

#include "init/process/environment.h"
#include "init/process/identity.h"
#include "init/process/mount_namespaces.h"
#include "init/process/service_sockets.h"
#include "lib/expand.h"
#include "lib/files.h"
#include "lib/log.h"
#include "lib/mounts.h"
#include "lib/security.h"
#include "lib/strings.h"

#define EXTRA_ARGS_MAX 64
/* Room in the environment for what init adds by itself. */
#define OWN_VARIABLES_MAX 20

struct launch {
    struct launcher *launcher;
    const struct launch_request *request;
    const struct service_def *def;
    struct failure *failure;
    struct child_setup setup;
    struct account account;
    size_t variable_count;
    bool out_of_memory;
};

static void *allocate(struct launch *launch, size_t size)
{
    void *piece = arena_alloc(&launch->setup.arena, size);
    launch->out_of_memory |= !piece;
    return piece;
}

static char *set_variable(struct launch *launch, const char *name, const char *value)
{
    size_t size = strlen(name) + strlen(value) + 2;
    char *variable = allocate(launch, size);
    if (!variable)
        return NULL;
    JOIN_INTO(variable, size, name, "=", value);
    size_t index = environment_find(launch->setup.envp, launch->variable_count, name);
    launch->setup.envp[index] = variable;
    launch->variable_count += index == launch->variable_count;
    return variable;
}

/* Several of one kind are joined by colons, as systemd has it. */
static void name_folders(struct launch *launch)
{
    list_each(folder, launch->def->folders) {
        AUTO_BUFFER struct buffer paths = { 0 };
        list_each(other, launch->def->folders)
            if (equal(other->variable, folder->variable))
                buffer_printf(&paths, paths.length ? ":%s" : "%s", other->path);
        launch->out_of_memory |= paths.failed;
        set_variable(launch, folder->variable, buffer_text(&paths));
    }
}

static void add_own_variables(struct launch *launch)
{
    char digits[DECIMAL_SIZE];
    if (launch->def->full_account) {
        set_variable(launch, "HOME", launch->account.home);
        set_variable(launch, "USER", launch->account.name);
        set_variable(launch, "LOGNAME", launch->account.name);
        set_variable(launch, "SHELL", launch->account.shell);
    }
    if (launch->request->main_pid)
        set_variable(launch, "MAINPID",
                     format_decimal(digits, (uint64_t)launch->request->main_pid));
    name_folders(launch);
}

static int prepare_environment(struct launch *launch)
{
    const struct vector *exports = launch->launcher->exports;
    size_t capacity = exports->count + OWN_VARIABLES_MAX + 2 * launch->def->descriptor_count + 1;
    list_each(variable, launch->def->variables)
        capacity++;
    char **envp = launch->setup.envp = allocate(launch, capacity * sizeof(char *));
    if (!envp)
        return fail_no_memory(launch->failure);
    vector_each(char, variable, exports)
        if (!(envp[launch->variable_count++] = arena_string(&launch->setup.arena, variable)))
            return fail_no_memory(launch->failure);
    if (launch->def->console &&
        environment_find(envp, launch->variable_count, "TERM") == launch->variable_count)
        set_variable(launch, "TERM", getenv("TERM") ?: "linux");
    add_own_variables(launch);
    list_each(variable, launch->def->variables)
        set_variable(launch, variable->name, variable->value);
    return 0;
}

static int prepare_arguments(struct launch *launch)
{
    const struct launch_request *request = launch->request;
    struct arena *arena = &launch->setup.arena;
    char **args = launch->def->argv + 1, *extra[EXTRA_ARGS_MAX];
    int error = !request->is_exec ? expand_words(args, launch->launcher->properties, arena, &args,
                                                 launch->failure)
                                  : 0;
    if (error < 0)
        return error;
    size_t count = 0, extra_count = request->extra_args
                                        ? split_words(request->extra_args, extra, EXTRA_ARGS_MAX)
                                        : 0;
    if (extra_count > EXTRA_ARGS_MAX)
        return fail(launch->failure, "more than the limit of %d added arguments", EXTRA_ARGS_MAX);
    while (args[count])
        count++;
    char **argv = launch->setup.argv = allocate(launch, (count + extra_count + 2) * sizeof(char *));
    for (size_t i = 0; argv && i <= count + extra_count; i++) {
        argv[i] = arena_string(arena, i == 0       ? launch->def->argv[0]
                                      : i <= count ? args[i - 1]
                                                   : extra[i - count - 1]);
        launch->out_of_memory |= !argv[i];
    }
    return 0;
}

/* The label is always set outright: a transition that the kernel finds it cannot make is silent. */
static int prepare_label(struct launch *launch)
{
    const struct service_def *def = launch->def;
    char *computed = allocate(launch, LABEL_SIZE);
    if (!computed)
        return fail_no_memory(launch->failure);
    if (def->label && security_lacks_label(def->label))
        return fail(launch->failure, "the SELinux policy has no label %s", def->label);
    if (!def->label && path_is_served(def->argv[0]))
        return fail(launch->failure, "a program on FUSE or the network needs a 'seclabel'");
    int error = def->label ? 0 : security_domain_after_exec(def->argv[0], computed);
    launch->setup.label = def->label ?: computed;
    if (error != -ENOENT)
        return explain(launch->failure, error, "cannot work out the SELinux domain of %s",
                       def->argv[0]);
    failure_set(launch->failure,
                "the SELinux policy has no transition for %s, so it would run in init's domain; "
                "give it a label",
                def->argv[0]);
    if (security_is_enforcing())
        return -EACCES;
    log_warning("%s:%u: %s", def->origin.file, def->origin.line, launch->failure->text);
    launch->setup.label = NULL;
    return 0;
}

static int prepare_cgroup(struct launch *launch)
{
    int error =
        cgroup_prepare(&launch->launcher->cgroups, launch->def, launch->launcher->properties,
                       &launch->setup.cgroup_fd, launch->failure);
    launch->setup.joins_cgroup_itself =
        launch->request->joins_cgroup_itself && launch->setup.cgroup_fd >= 0;
    return error;
}

const char *console_path(const struct service_def *def, const struct property_source *properties,
                         char path[PATH_MAX])
{
    const char *name = *def->console ? def->console : properties->get(properties, "ro.boot.console") ?: "";
    string_format(path, PATH_MAX, "%s%s", name[0] == '/' ? "" : "/dev/", *name ? name : "console");
    return path;
}

static int prepare_console(struct launch *launch)
{
    char name[PATH_MAX];
    char *path = arena_string(&launch->setup.arena,
                              console_path(launch->def, launch->launcher->properties, name));
    if (!path)
        return fail_no_memory(launch->failure);
    launch->setup.console = path;
    return explain_call(launch->failure, access(path, F_OK), "cannot find its console %s", path);
}

/* Takes `fd`, and announces it as ANDROID_<kind>_<name>. */
static struct passed_fd *pass(struct launch *launch, int fd, const char *kind, const char *name)
{
    struct child_setup *setup = &launch->setup;
    char variable[PATH_MAX], digits[DECIMAL_SIZE];
    const char *number = format_decimal(digits, FIRST_PASSED_FD + setup->passed_count);
    FORMAT(variable, "ANDROID_%s_%s", kind, name);
    /* Clients from before Android 8 look for a socket's name as it is written. */
    if (equal(kind, "SOCKET") && !strchr(name, '='))
        set_variable(launch, variable, number);
    make_identifier(variable);
    struct passed_fd *passed = &setup->passed[setup->passed_count++];
    *passed = (struct passed_fd){ .fd = fd, .variable = set_variable(launch, variable, number) };
    return passed;
}

static int prepare_descriptors(struct launch *launch)
{
    const struct service_def *def = launch->def;
    if (!(launch->setup.passed =
              allocate(launch, def->descriptor_count * sizeof(struct passed_fd))))
        return fail_no_memory(launch->failure);
    AUTO_BUFFER struct buffer names = { 0 };
    list_each(socket, def->listens) {
        size_t index = launch->setup.passed_count++;
        buffer_printf(&names, index ? ":%s" : "%s", socket->name ?: "unknown");
        launch->setup.passed[index] =
            (struct passed_fd){ launch->request->listen_fds[index], .is_borrowed = true };
    }
    uint32_t *inode = launch->request->socket_inodes;
    list_each(socket, def->sockets) {
        int fd, error = service_socket_open(def, socket, launch->setup.label, &fd,
                                            inode ? inode++ : &(uint32_t){ 0 }, launch->failure);
        if (error < 0)
            return error;
        if (fd < 0)
            continue;
        buffer_printf(&names, launch->setup.passed_count ? ":%s" : "%s", socket->name);
        pass(launch, fd, "SOCKET", socket->name);
    }
    if (launch->setup.passed_count > 0) {
        char digits[DECIMAL_SIZE];
        launch->out_of_memory |= names.failed;
        set_variable(launch, "LISTEN_FDS", format_decimal(digits, launch->setup.passed_count));
        set_variable(launch, "LISTEN_FDNAMES", buffer_text(&names));
        launch->setup.own_pid_variable = set_variable(launch, "LISTEN_PID", "room for a pid");
    }
    list_each(file, def->files) {
        struct passed_fd *passed = pass(launch, -1, "FILE", file->path);
        passed->path = file->path;
        passed->flags = file->access;
    }
    if (def->shares_kallsyms && launch->launcher->kallsyms_fd >= 0) {
        int fd = fcntl(launch->launcher->kallsyms_fd, F_DUPFD_CLOEXEC, 0);
        if (fd < 0)
            return fail_errno(launch->failure, "cannot pass /proc/kallsyms");
        lseek(fd, 0, SEEK_SET);
        pass(launch, fd, "FILE", "/proc/kallsyms");
    }
    return 0;
}

static void prepare_notification(struct launch *launch)
{
    char digits[DECIMAL_SIZE];
    set_variable(launch, "NOTIFY_SOCKET", launch->request->notify_socket);
    if (launch->def->watchdog_ns)
        set_variable(launch, "WATCHDOG_USEC",
                     format_decimal(digits, (uint64_t)launch->def->watchdog_ns / 1000));
}

static void forgo_output(struct launch *launch)
{
    static bool has_said_so;
    if (!has_said_so)
        log_notice("the SELinux policy keeps '%s' and its like from init's pipes, so their output "
                   "is not kept",
                   launch->def->name);
    has_said_so = true;
    loop_dispose(launch->launcher->loop, take_fd(&launch->setup.output_fd));
}

static int prepare_output(struct launch *launch)
{
    if (launch->request->owns_output && launch->setup.label && !launch->def->log_through_pty &&
        security_forbids_our_pipes(launch->setup.label))
        forgo_output(launch);
    /* Else it could not open its own /dev/stdout. */
    if (launch->request->owns_output && launch->setup.uid != 0)
        (void)!fchown(launch->setup.output_fd, launch->setup.uid, (gid_t)-1);
    return launch->def->console && !launch->request->has_output ? prepare_console(launch) : 0;
}

static int check_can_start(const struct launch *launch)
{
    const struct service_def *def = launch->def;
    if (service_def_check_whole(def, launch->failure) < 0)
        return -EINVAL;
    /* A relative path starts from a folder that only the child enters. */
    if (def->argv[0][0] != '/' && def->directory)
        return 0;
    if (path_is_cached(def->argv[0]))
        return 0;
    /* Then only the child may look at it. */
    return path_is_served(def->argv[0]) || path_exists(def->argv[0])
               ? 0
               : fail_errno(launch->failure, "cannot find its program %s", def->argv[0]);
}

static int prepare(struct launch *launch)
{
    const struct service_def *def = launch->def;
    launch->setup.leaves_groups = launch->launcher->has_own_groups;
    launch->setup.mount_namespace_fd = mount_namespace_for(
        &launch->launcher->namespaces, def->argv[0], launch->request->is_tied ?: &(bool){ false });
    int error = check_can_start(launch);
    if (error == 0)
        error = prepare_arguments(launch);
    if (error == 0 && (def->user || def->groups || def->full_account))
        error = identity_resolve(def, &launch->setup, &launch->account, launch->failure);
    if (error == 0 && security_is_active())
        error = prepare_label(launch);
    /* A group that hands controllers down can hold no process. */
    if (error == 0 && !launch->request->is_exec &&
        !(launch->request->program && cgroup_is_subdivided(&launch->launcher->cgroups, def->name)))
        error = prepare_cgroup(launch);
    if (error == 0)
        error = prepare_output(launch);
    if (error == 0)
        error = prepare_environment(launch);
    if (error == 0 && launch->request->notify_socket)
        prepare_notification(launch);
    if (error == 0 && def->descriptor_count > 0)
        error = prepare_descriptors(launch);
    return error == 0 && launch->out_of_memory ? fail_no_memory(launch->failure) : error;
}

/* The definition as it holds for this process. `copy` is used if that differs from the service's.
 */
static const struct service_def *definition_for(const struct launch_request *request,
                                                enum privilege privilege, struct service_def *copy)
{
    if (!request->program && privilege == PRIVILEGE_AS_WRITTEN)
        return request->def;
    *copy = *request->def;
    if (privilege != PRIVILEGE_AS_WRITTEN)
        copy->limits_capabilities = false;
    if (privilege == PRIVILEGE_FULL)
        copy->is_sandboxed = copy->no_new_privs = copy->has_bounding_set = false;
    if (!request->program)
        return copy;
    /* Only the main process can have these. */
    copy->argv = request->program->argv;
    copy->listens = NULL;
    copy->sockets = NULL;
    copy->files = NULL;
    copy->console = NULL;
    copy->writepid = NULL;
    copy->descriptor_count = 0;
    copy->ready_fd = 0;
    copy->namespaces &= ~CLONE_NEWPID;
    return copy;
}

/*
 * When the kernel ends a process for lack of memory, it ends all that share that memory. It spares
 * the machine's init, but not a container's, and anyone may put a limit on a cgroup.
 */
static bool may_run_out_of_memory(const struct launcher *launcher, const struct service_def *def,
                                  const struct child_setup *setup)
{
    return setup->cgroup_fd >= 0 &&
           (launcher->spawner.in_container || service_def_limits_memory(def));
}

static bool needs_own_memory(struct launcher *launcher, const struct service_def *def,
                             const struct child_setup *setup)
{
    return def->needs_own_memory || setup->label || setup->sigstop || setup->guardian_socket ||
           may_run_out_of_memory(launcher, def, setup) ||
           (setup->changes_identity &&
            (setup->ready_target || !spawner_can_change_identity(&launcher->spawner)));
}

pid_t launch_program(struct launcher *launcher, const struct launch_request *request,
                     struct failure *failure)
{
    struct service_def copy;
    enum privilege privilege =
        request->program ? request->program->privilege : request->def->privilege;
    const struct service_def *def = definition_for(request, privilege, &copy);
    struct launch launch = { launcher, request, def, failure,
                             .setup = {
                                 .serial = ++launcher->children.last_serial,
                                 .report_fd = launcher->children.report_pipe[1],
                                 .output_fd = request->has_output ? request->output_fd : -1,
                                 .owns_output = request->owns_output,
                                 .cgroup_fd = -1,
                                 .ready_fd = def->ready_fd ? request->ready_fd : -1,
                                 .ready_target = def->ready_fd,
                                 .umask = def->umask,
                                 .sigstop = request->sigstop,
                                 .ignores_sigpipe = def->ignores_sigpipe,
                                 .keeps_root = privilege != PRIVILEGE_AS_WRITTEN,
                                 .guardian_socket = request->guardian_socket,
                             } };
    struct child_setup *setup = &launch.setup;
    pid_t pid = prepare(&launch);
    int held_ends[2] = { -1, -1 };
    if (pid == 0 && def->is_sandboxed)
        pid = explain_call(failure, socketpair(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0, held_ends),
                           "cannot prepare its sandbox");
    AUTO_CLOSE int inits_end = held_ends[0];
    AUTO_CLOSE int childs_end = held_ends[1];
    setup->held_mounts = (struct held_mounts){ childs_end, -1 };

    /* Once the child runs, the setup is its own to change. */
    AUTO_CLOSE int cgroup_fd = setup->cgroup_fd;
    int shared_fds[SERVICE_DESCRIPTORS_MAX + 2] = { setup->ready_fd };
    size_t shared_count = 1;
    for (size_t i = 0; i < setup->passed_count; i++)
        if (!setup->passed[i].is_borrowed)
            shared_fds[shared_count++] = setup->passed[i].fd;

    if (pid < 0) {
        arena_free(&setup->arena);
        loop_dispose(launcher->loop, setup->output_fd);
    } else {
        setup->changes_identity = (def->user || def->groups) && !setup->keeps_root;
        setup->def = needs_own_memory(launcher, def, setup) ? def : NULL;
        pid = spawn(&launcher->spawner, setup);
        if (pid < 0)
            failure_set_error(failure, pid, "cannot make a process");
    }
    for (size_t i = 0; i < shared_count; i++)
        loop_dispose(launcher->loop, shared_fds[i]);
    if (pid < 0) {
        service_sockets_remove(def, request->socket_inodes);
        return pid;
    }
    children_add(&launcher->children, request->child, pid, request->on_exit);
    request->child->serial = launcher->children.last_serial;
    if (inits_end >= 0)
        request->child->held_mounts_fd = take_fd(&inits_end);
    return pid;
}
