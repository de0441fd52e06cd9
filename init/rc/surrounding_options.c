/* Options on what a service finds around it: its account, files, folders, sockets and sandbox. */
#include <arpa/inet.h>
#include <fcntl.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "init/rc/option_rows.h"
#include "init/rc/values.h"
#include "lib/strings.h"

static int parse_umask(struct option_call *call)
{
    mode_t mask;
    if (value_mode(call->args[0], &mask, call->failure) < 0 || mask > 0777)
        return fail(call->failure, "'%s' is not an octal mask such as 022", call->args[0]);
    call->def->umask = mask;
    return 0;
}

/* A '-' in front says that the path may be missing. */
static int parse_paths(struct option_call *call, struct path_def **list)
{
    for (char **arg = call->args; *arg; arg++)
        if (option_path(call, *arg + (**arg == '-')) < 0)
            return -EINVAL;
    for (char **arg = call->args; *arg; arg++)
        if (APPEND(call, *list, *arg + (**arg == '-'), **arg == '-') < 0)
            return -ENOMEM;
    return 0;
}

static int parse_env_file(struct option_call *call)
{
    struct option_call paths = *call;
    bool is_systemds = equal(call->args[0], "syntax=systemd");
    struct path_def *added = NULL, **end = &call->def->environment_files;
    paths.args += is_systemds;
    int error = *paths.args ? parse_paths(&paths, &added) : fail(call->failure, "it names no file");
    if (error < 0)
        return error;
    list_each(file, added)
        file->has_systemds_syntax = is_systemds;
    while (*end)
        end = &(*end)->next;
    *end = added;
    return 0;
}

static int parse_folder(struct option_call *call, const char *base, const char *variable)
{
    mode_t mode = 0755;
    char *path = arena_format(call->arena, "%s/%s/", base, call->args[0]);
    if (!path)
        return -ENOMEM;
    if (strstr(path, "//") || strstr(path, "/./") || strstr(path, "/../"))
        return fail(call->failure, "expected a name below %s, not '%s'", base, call->args[0]);
    if (call->args[1] && value_mode(call->args[1], &mode, call->failure) < 0)
        return -EINVAL;
    path[strlen(path) - 1] = '\0';
    return APPEND(call, call->def->folders, path, variable, mode,
                  call->count > 2 ? call->args[2] : NULL, call->count > 3 ? call->args[3] : NULL);
}

static int parse_runtime_directory(struct option_call *call)
{
    return parse_folder(call, "/run", "RUNTIME_DIRECTORY");
}

static int parse_state_directory(struct option_call *call)
{
    return parse_folder(call, "/var/lib", "STATE_DIRECTORY");
}

static int parse_cache_directory(struct option_call *call)
{
    return parse_folder(call, "/var/cache", "CACHE_DIRECTORY");
}

static int parse_log_directory(struct option_call *call)
{
    return parse_folder(call, "/var/log", "LOGS_DIRECTORY");
}

static int enter_sandbox(struct option_call *call)
{
    call->def->is_sandboxed = true;
    return 0;
}

static int parse_read_only(struct option_call *call)
{
    return (call->count > 0 ? parse_paths(call, &call->def->read_only)
                            : APPEND(call, call->def->read_only, "/", false))
               ?: enter_sandbox(call);
}

static int parse_writable(struct option_call *call)
{
    return parse_paths(call, &call->def->writable);
}

static int parse_hidden(struct option_call *call)
{
    return parse_paths(call, &call->def->hidden) ?: enter_sandbox(call);
}

static int parse_as_root(struct option_call *call)
{
    call->def->privilege = PRIVILEGE_ROOT;
    return 0;
}

static int parse_privileged(struct option_call *call)
{
    call->def->privilege = PRIVILEGE_FULL;
    return 0;
}

static int parse_stream(struct option_call *call, struct stream_def *stream)
{
    static const char *const modes[] = { "append", "truncate", "overwrite", NULL };
    static const int flags[] = { O_APPEND, O_TRUNC, 0 };
    int mode = word_index(call->args[1] ?: "append", modes);
    if (mode < 0)
        return fail(call->failure, "expected append, truncate or overwrite, not '%s'",
                    call->args[1]);
    if (option_path(call, call->args[0]) < 0)
        return -EINVAL;
    *stream = (struct stream_def){ call->args[0], flags[mode] };
    return 0;
}

static int parse_stdout_file(struct option_call *call)
{
    return parse_stream(call, &call->def->stdout_file);
}

static int parse_stderr_file(struct option_call *call)
{
    return parse_stream(call, &call->def->stderr_file);
}

/* PORT, IPV4:PORT or [IPV6]:PORT. */
static bool parse_internet_address(const char *text, struct listen_def *socket)
{
    char host[64] = "";
    const char *colon = strrchr(text, ':');
    int port;
    if (!parse_int(colon ? colon + 1 : text, 1, 65535, &port) ||
        (colon && !FORMAT(host, "%.*s", (int)(colon - text), text)))
        return false;
    socket->port = (uint16_t)port;
    socket->family = !colon                                   ? AF_UNSPEC
                     : host[0] == '[' && ends_with(host, "]") ? AF_INET6
                                                              : AF_INET;
    if (socket->family == AF_INET6)
        host[strlen(host) - 1] = '\0';
    return !colon ||
           inet_pton(socket->family, host + (socket->family == AF_INET6), socket->host) == 1;
}

static int parse_address(struct option_call *call, struct listen_def *socket)
{
    const char *kind = call->args[0], *address = socket->address = call->args[1];
    struct socket_kind unix_kind;
    if (IS_ONE_OF(kind, "tcp", "udp")) {
        socket->type = equal(kind, "tcp") ? SOCK_STREAM : SOCK_DGRAM;
        return parse_internet_address(address, socket)
                   ? 0
                   : fail(call->failure, "expected PORT, IPV4:PORT or [IPV6]:PORT, not '%s'",
                          address);
    }
    if (value_socket_kind(kind, &unix_kind, call->failure) < 0)
        return fail(call->failure, "expected tcp, udp, stream, dgram or seqpacket, not '%s'", kind);
    socket->family = AF_UNIX;
    socket->type = unix_kind.type;
    socket->passcred = unix_kind.passcred;
    if (strlen(address) >= sizeof(((struct sockaddr_un *)NULL)->sun_path))
        return fail(call->failure, "a socket's path has at most 107 bytes");
    if (IS_ONE_OF(address, "/dev/socket/property_service", "/dev/socket/initctl",
                  "/dev/socket/notify"))
        return fail(call->failure, "the socket '%s' is init's own", address);
    return address[0] == '@' ? 0 : option_path(call, address);
}

static int parse_listen_setting(struct option_call *call, const char *word,
                                struct listen_def *socket)
{
    const char *value = strchr(word, '=');
    bool is_file = socket->address[0] == '/';
    if (after_prefix(word, "name=") && value[1] && !strchr(word, ':'))
        socket->name = value + 1;
    else if (is_file && after_prefix(word, "user="))
        socket->user = value + 1;
    else if (is_file && after_prefix(word, "group="))
        socket->group = value + 1;
    else if (is_file && after_prefix(word, "mode="))
        return value_mode(value + 1, &socket->mode, call->failure);
    else if (is_file && after_prefix(word, "directory_mode="))
        return value_mode(value + 1, &socket->folder_mode, call->failure);
    else
        return fail(call->failure, "expected name=NAME%s, not '%s'",
                    is_file ? ", mode=MODE, directory_mode=MODE, user=USER or group=GROUP" : "",
                    word);
    return 0;
}

static int parse_listen(struct option_call *call)
{
    struct listen_def **end = &call->def->listens,
                      *socket = arena_alloc(call->arena, sizeof(*socket));
    if (!socket)
        return -ENOMEM;
    *socket = (struct listen_def){ .mode = 0666, .folder_mode = 0755, .key = HASH_SEED };
    int error = parse_address(call, socket), count = 0;
    for (char **arg = call->args + 2; error == 0 && *arg; arg++)
        error = parse_listen_setting(call, *arg, socket);
    for (char **arg = call->args; *arg; arg++)
        socket->key = hash_bytes(socket->key, *arg, strlen(*arg) + 1);
    for (; error == 0 && *end; end = &(*end)->next, count++)
        if (equal((*end)->address, socket->address) &&
            ((*end)->type == socket->type || socket->address[0] == '/'))
            error = fail(call->failure, "it listens at '%s' already", socket->address);
    if (error == 0 && count == SERVICE_LISTENS_MAX)
        error =
            fail(call->failure, "more than the limit of %d 'listen' lines", SERVICE_LISTENS_MAX);
    if (error == 0 && (error = option_count_descriptor(call)) == 0)
        *end = socket;
    return error;
}

/* clang-format off */
const struct option_spec surrounding_options[] = {
    { "as_root", 0, 0, OURS, NO_DEFAULT, .parse = parse_as_root },
    { "cache_directory", 1, 4, OURS, KEYED, .parse = parse_cache_directory, .roles = "--ug" },
    { "env_file", 1, ARGS_UNLIMITED, OURS, KEYED, .parse = parse_env_file },
    { "expand_variables", 0, 0, OURS, FLAG(expands_variables) },
    { "full_account", 0, 0, OURS, NO_CHILD_SETUP, CONFINES, FLAG(full_account) },
    { "hidden", 1, ARGS_UNLIMITED, OURS, CONFINES, KEYED, .parse = parse_hidden },
    { "ignore_sigpipe", 0, 0, OURS, NO_CHILD_SETUP, FLAG(ignores_sigpipe) },
    { "listen", 2, 7, OURS, NO_CHILD_SETUP, NO_DEFAULT, .parse = parse_listen },
    { "log_directory", 1, 4, OURS, KEYED, .parse = parse_log_directory, .roles = "--ug" },
    { "private_dev", 0, 0, OURS, CONFINES, FLAG(private_dev), .parse = enter_sandbox },
    { "private_tmp", 0, 0, OURS, CONFINES, FLAG(private_tmp), .parse = enter_sandbox },
    { "privileged", 0, 0, OURS, NO_DEFAULT, .parse = parse_privileged },
    { "read_only", 0, ARGS_UNLIMITED, OURS, CONFINES, KEYED, .parse = parse_read_only },
    { "remove_runtime_directory", 0, 0, OURS, NO_CHILD_SETUP, FLAG(removes_runtime_directory) },
    { "runtime_directory", 1, 4, OURS, KEYED, .parse = parse_runtime_directory, .roles = "--ug" },
    { "state_directory", 1, 4, OURS, KEYED, .parse = parse_state_directory, .roles = "--ug" },
    { "stderr_file", 1, 2, OURS, .parse = parse_stderr_file },
    { "stdout_file", 1, 2, OURS, .parse = parse_stdout_file },
    { "umask", 1, 1, OURS, NO_CHILD_SETUP, .parse = parse_umask },
    { "writable", 1, ARGS_UNLIMITED, OURS, NO_CHILD_SETUP, KEYED, .parse = parse_writable },
    { NULL },
};
/* clang-format on */
