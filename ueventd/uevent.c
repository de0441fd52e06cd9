#include "uevent.h"

#include <linux/netlink.h>
#include <sys/socket.h>

#include "lib/strings.h"

#define KERNEL_GROUP 1

bool path_stays_inside(const char *path)
{
    for (const char *part = path;; part++) {
        size_t length = strcspn(part, "/");
        if (length == 0 || (length <= 2 && strspn(part, ".") == length))
            return false;
        part += length;
        if (!*part)
            return true;
    }
}

static void take_field(struct uevent *event, const char *key, const char *value)
{
    static const char *const keys[] = { "MAJOR",    "MINOR",    "PARTN",     "DEVNAME",
                                        "ACTION",   "DEVPATH",  "SUBSYSTEM", "PARTNAME",
                                        "FIRMWARE", "MODALIAS", "DRIVER",    NULL };
    int *numbers[] = { &event->major, &event->minor, &event->partition };
    const char **texts[] = { &event->devname,   &event->action,   &event->devpath,
                             &event->subsystem, &event->partname, &event->firmware,
                             &event->modalias,  &event->driver };
    int index = word_index(key, keys);
    if (index >= (int)ARRAY_SIZE(numbers))
        *texts[(size_t)index - ARRAY_SIZE(numbers)] = value;
    else if (index >= 0)
        parse_int(value, 0, INT32_MAX, numbers[index]);
}

void uevent_parse(struct uevent *event, char *text, size_t length, char separator)
{
    *event = (struct uevent){ "", "", "", "", "", "", "", "", -1, -1, -1, text, length };
    text[length] = '\0';
    for (char *field = text, *end; field < text + length; field = end + 1) {
        end = strchrnul(field, separator);
        *end = '\0';
        char *value = strchr(field, '=');
        if (value) {
            *value = '\0';
            take_field(event, field, value + 1);
            *value = '=';
        }
    }
    if (!path_stays_inside(event->devname))
        event->devname = "";
    if (event->devpath[0] != '/' || !path_stays_inside(event->devpath + 1))
        event->devpath = "";
}

void uevent_disk_name(const struct uevent *event, char name[DISK_NAME_SIZE])
{
    const char *start = base_name(event->devpath), *end = start + strlen(start);
    if (event->partition >= 0 && start > event->devpath + 1) {
        end = --start;
        while (start[-1] != '/')
            start--;
    }
    string_format(name, DISK_NAME_SIZE, "%.*s", (int)(end - start), start);
}

int uevent_socket_open(int64_t buffer_size)
{
    int size = (int)buffer_size;
    struct sockaddr_nl address = { .nl_family = AF_NETLINK, .nl_groups = KERNEL_GROUP };
    AUTO_CLOSE int fd =
        socket(AF_NETLINK, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, NETLINK_KOBJECT_UEVENT);
    if (fd < 0)
        return -errno;
    if (setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof(size)) < 0)
        setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &size, sizeof(size));
    if (setsockopt(fd, SOL_SOCKET, SO_PASSCRED, &(int){ 1 }, sizeof(int)) < 0 ||
        bind(fd, (struct sockaddr *)&address, sizeof(address)) < 0)
        return -errno;
    return take_fd(&fd);
}

int uevent_receive(int fd, char text[UEVENT_SIZE_MAX], struct uevent *event)
{
    struct sockaddr_nl sender = { 0 };
    struct ucred credentials;
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(credentials))];
    struct iovec data = { text, UEVENT_SIZE_MAX - 1 };
    struct msghdr message = { .msg_name = &sender,
                              .msg_namelen = sizeof(sender),
                              .msg_iov = &data,
                              .msg_iovlen = 1,
                              .msg_control = control,
                              .msg_controllen = sizeof(control) };
    ssize_t length = recvmsg(fd, &message, 0);
    if (length < 0)
        return -errno;
    const struct cmsghdr *header = CMSG_FIRSTHDR(&message);
    if (!header || header->cmsg_type != SCM_CREDENTIALS || (message.msg_flags & MSG_TRUNC))
        return 0;
    if (sender.nl_pid != 0 || sender.nl_groups == 0)
        return 0;
    uevent_parse(event, text, (size_t)length, '\0');
    return *event->devpath != '\0';
}
