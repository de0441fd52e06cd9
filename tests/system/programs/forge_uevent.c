/* Sends what looks like the kernel's message about a new device, /dev/forged. */
#include <linux/netlink.h>
#include <sys/socket.h>

int main(void)
{
    static const char event[] = "add@/devices/forged\0ACTION=add\0DEVPATH=/devices/forged\0"
                                "SUBSYSTEM=mem\0MAJOR=1\0MINOR=77";
    struct sockaddr_nl listeners = { .nl_family = AF_NETLINK, .nl_groups = 1 };
    int fd = socket(AF_NETLINK, SOCK_DGRAM, NETLINK_KOBJECT_UEVENT);
    return sendto(fd, event, sizeof(event), 0, (struct sockaddr *)&listeners, sizeof(listeners)) !=
           sizeof(event);
}
