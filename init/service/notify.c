#include "init/service/notify.h"

#include "init/init.h"
#include "lib/files.h"
#include "lib/security.h"
#include "lib/sockets.h"
#include "lib/strings.h"

#define ANCESTORS_MAX 16

/* What follows `key` on its line of a file in /proc/PID, or "". */
static const char *proc_field(pid_t pid, const char *file, const char *key, char text[2 * KIB])
{
    char path[48];
    FORMAT(path, "/proc/%d/%s", pid, file);
    attribute_read_at(AT_FDCWD, path, text, 2 * KIB);
    char *value = strstr(text, key);
    if (!value)
        return "";
    value += strlen(key);
    *strchrnul(value, '\n') = '\0';
    return value;
}

static struct service *owner_of(const struct init *init, pid_t sender)
{
    char text[2 * KIB];
    pid_t pid = sender;
    for (int i = 0; i < ANCESTORS_MAX && pid > 1; i++) {
        struct service *service =
            service_of_process(init, pid) ?: service_of_process(init, getpgid(pid));
        if (service)
            return service;
        if (!parse_int(proc_field(pid, "status", "\nPPid:\t", text), 0, INT_MAX, &pid))
            break;
    }
    /* An orphan in a session of its own is known only by its cgroup. */
    const char *group =
        init->cgroups.parent_fd >= 0 ? base_name(proc_field(sender, "cgroup", "0::/", text)) : "";
    return map_get(&init->supervisor.by_name, after_prefix(group, "service.") ?: "");
}

static void take_message(struct service *service, char *text)
{
    for (const char *line; (line = strsep(&text, "\n"));) {
        const char *status = after_prefix(line, "STATUS=");
        if (equal(line, "READY=1"))
            service_handle(service->supervisor, service, SERVICE_READY);
        else if (equal(line, "WATCHDOG=1"))
            service_handle(service->supervisor, service, SERVICE_ALIVE);
        if (!status)
            continue;
        free(service->status_text);
        service->status_text = strndup(status, 200);
        service_changed(service);
    }
}

static void on_message(struct watch *socket)
{
    static struct log_limit limit;
    struct init *init = CONTAINER_OF(socket, struct init, notify);
    struct ucred sender;
    char text[4 * KIB];
    /* With room for the credentials alone, any descriptors that come along are closed. */
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(sender))];
    struct msghdr message = { .msg_iov = &(struct iovec){ text, sizeof(text) - 1 },
                              .msg_iovlen = 1,
                              .msg_control = control,
                              .msg_controllen = sizeof(control) };
    ssize_t length = recvmsg(socket->fd, &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
    const struct cmsghdr *header = length > 0 ? CMSG_FIRSTHDR(&message) : NULL;
    if (!header || header->cmsg_type != SCM_CREDENTIALS)
        return;
    memcpy(&sender, CMSG_DATA(header), sizeof(sender));
    text[length] = '\0';
    struct service *service = owner_of(init, sender.pid);
    if (service && (service->def->notify || service->def->watchdog_ns))
        take_message(service, text);
    else if (log_limit_allows(&limit))
        log_warning("a notification from pid %d is ignored: it has exited, or belongs to no "
                    "service with 'notify'",
                    sender.pid);
}

int notify_listen(struct init *init, int fd)
{
    if (init->notify.events)
        return 0;
    if (fd < 0) {
        security_label_next_file(NOTIFY_SOCKET_PATH, S_IFSOCK);
        fd = socket_bind(NOTIFY_SOCKET_PATH, SOCK_DGRAM, 0666);
        security_label_next_file(NULL, 0);
    }
    init->notify = (struct watch){ .fd = fd, .on_ready = on_message };
    int error =
        fd < 0 ? fd : or_errno(setsockopt(fd, SOL_SOCKET, SO_PASSCRED, &(int){ 1 }, sizeof(int)));
    if (error < 0 || (error = loop_watch(&init->loop, &init->notify, EPOLLIN)) < 0)
        close_fd(&fd);
    return error;
}
