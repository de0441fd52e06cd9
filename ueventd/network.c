#include "network.h"

#include <linux/rtnetlink.h>
#include <net/if.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include "description.h"
#include "lib/files.h"
#include "lib/log.h"
#include "lib/strings.h"
#include "lib/sysctl.h"
#include "property/link_files.h"
#include "property/protocol.h"
#include "property/tools.h"
#include "ueventd/ueventd.h"

#define ROUTE_REJECTS 0x200
#define MESSAGES_A_TURN 256
#define RECEIVE_BUFFER_SIZE (4 * MIB)
/* After a look at the routes, ueventd pauses for this many times as long as the look took. */
#define ROUTE_PAUSE_FACTOR 20

struct interface {
    char index[DECIMAL_SIZE], name[IF_NAMESIZE];
};

static const char *shown(const char *name)
{
    return property_text(&system_properties, name);
}

static void show(const char *name, const char *value)
{
    if (!equal(shown(name), value))
        property_send(name, value);
}

static const char *property_of(const char *interface, char name[64])
{
    JOIN_INTO(name, 64, LINK_PROPERTY_PREFIX, interface);
    return name;
}

/* `state` is "" for an interface that has gone. */
static void show_link(const struct network *network, const char *interface, const char *state,
                      bool comes_or_goes)
{
    char name[64], path[64];
    if (!network->shows)
        return;
    if (!property_name_fault(property_of(interface, name)))
        show(name, state);
    FORMAT(path, "/sys/class/net/%s", interface);
    if (comes_or_goes && equal(shown(DEVICE_EVENTS_PROPERTY), "1"))
        property_send(*state ? DEVICE_ADDED_REQUEST : DEVICE_REMOVED_REQUEST, path);
}

static const char *attribute_of(const char *interface, const char *attribute,
                                char value[VALUE_SIZE])
{
    char folder[64];
    FORMAT(folder, "/class/net/%s", interface);
    return sysfs_value(folder, attribute, value);
}

/*
 * The kernel reports a change before it has dropped the routes or renamed the parameters that go
 * with it. This call waits for the lock that it holds meanwhile.
 */
static void wait_for_kernel(const struct network *network)
{
    ioctl(network->socket.fd, SIOCGIFCONF, &(struct ifconf){ 0 });
}

static void forget(struct network *network, struct interface *interface)
{
    show_link(network, interface->name, "", true);
    map_remove(&network->interfaces, interface->index);
    free(interface);
}

/* A new name counts as a new interface. */
static void update(struct network *network, const char *index, const char *name)
{
    char value[VALUE_SIZE], property[64];
    struct interface *interface = map_get(&network->interfaces, index);
    bool is_new = !interface || !equal(interface->name, name);
    if (is_new) {
        if (interface) {
            forget(network, interface);
            wait_for_kernel(network);
        }
        interface = calloc(1, sizeof(*interface));
        if (!interface || !COPY(interface->index, index) || !COPY(interface->name, name) ||
            !map_put(&network->interfaces, interface->index, interface)) {
            log_error("out of memory for the interface %s", name);
            free(interface);
            return;
        }
    }
    /* A restart must not undo what has been set by hand since an interface came. */
    if (network->is_starting && (!network->shows || *shown(property_of(name, property))))
        is_new = false;
    if (is_new && !equal(name, "lo"))
        sysctl_load_for_interface(name);
    bool is_up = equal(attribute_of(name, "carrier", value), "1") &&
                 !equal(attribute_of(name, "operstate", value), "dormant");
    show_link(network, name, is_up ? "up" : "down", is_new);
}

/* In both tables a default route has the length or mask 0. */
static bool has_default_route(const char *table, size_t length_field, size_t flags_field)
{
    FILE *file = fopen(table, "re");
    bool found = false;
    for (char line[256], *fields[10]; file && !found && fgets(line, sizeof(line), file);)
        found = split_words(line, fields, ARRAY_SIZE(fields)) >= ARRAY_SIZE(fields) &&
                !fields[length_field][strspn(fields[length_field], "0")] &&
                !(strtoul(fields[flags_field], NULL, 16) & ROUTE_REJECTS);
    if (file)
        fclose(file);
    return found;
}

static void look_at_routes(struct timer *timer)
{
    struct network *network = CONTAINER_OF(timer, struct network, route_timer);
    int64_t began_ns = clock_read_ns(CLOCK_PROCESS_CPUTIME_ID);
    wait_for_kernel(network);
    network->is_online = has_default_route("/proc/net/route", 7, 3) ||
                         has_default_route("/proc/net/ipv6_route", 1, 8);
    network->next_route_look_ns =
        now_ns() + (clock_read_ns(CLOCK_PROCESS_CPUTIME_ID) - began_ns) * ROUTE_PAUSE_FACTOR;
    show("net.online", network->is_online ? "1" : "0");
}

static void schedule_route_look(struct network *network)
{
    if (network->shows)
        loop_set_timer(network->loop, &network->route_timer,
                       MAX(network->next_route_look_ns, now_ns()));
}

/* Those that have gone are forgotten first, as a new interface may have taken such a name. */
static void forget_missing(struct network *network)
{
    struct vector missing = { 0 };
    char value[VALUE_SIZE];
    for (size_t i = 0; i < network->interfaces.capacity; i++) {
        struct interface *interface = network->interfaces.slots[i].value;
        if (interface && !equal(attribute_of(interface->name, "ifindex", value), interface->index))
            vector_push(&missing, interface);
    }
    vector_each(struct interface, interface, &missing)
        forget(network, interface);
    vector_free(&missing);
}

static void scan(struct network *network)
{
    AUTO_STRINGS struct vector names = { 0 };
    char index[VALUE_SIZE];
    if (folder_list("/sys/class/net", &names) < 0)
        return;
    forget_missing(network);
    vector_each(char, name, &names)
        if (*attribute_of(name, "ifindex", index))
            update(network, index, name);
}

/* For the interfaces that went while no ueventd ran. */
static void clear_stale_properties(const struct network *network)
{
    AUTO_STRINGS struct vector names = { 0 };
    char value[VALUE_SIZE];
    system_properties_list(&names);
    vector_each(char, name, &names) {
        const char *interface = after_prefix(name, LINK_PROPERTY_PREFIX);
        if (interface && IS_ONE_OF(shown(name), "up", "down") &&
            !*attribute_of(interface, "ifindex", value))
            show_link(network, interface, "", true);
    }
}

struct message {
    struct nlmsghdr header;
    union {
        struct rtmsg route;
        struct {
            struct ifinfomsg link;
            char attributes[KIB]; /* the name is among the first */
        };
    };
};

static const char *name_in(const struct message *message, size_t length)
{
    size_t end = length - offsetof(struct message, attributes);
    struct rtattr attribute;
    for (size_t at = 0; at + sizeof(attribute) < end; at += RTA_ALIGN(attribute.rta_len)) {
        memcpy(&attribute, message->attributes + at, sizeof(attribute));
        const char *text = message->attributes + at + sizeof(attribute);
        if (attribute.rta_len <= sizeof(attribute) || at + attribute.rta_len > end)
            break;
        if (attribute.rta_type == IFLA_IFNAME &&
            memchr(text, 0, attribute.rta_len - sizeof(attribute)))
            return text;
    }
    return NULL;
}

static void handle(struct network *network, const struct message *message, size_t length)
{
    char digits[DECIMAL_SIZE];
    int type = message->header.nlmsg_type;
    /* The kernel does not report the IPv4 routes that go with an address or an interface. */
    if (type == RTM_NEWROUTE || type == RTM_DELROUTE ? message->route.rtm_dst_len == 0
                                                     : network->is_online)
        schedule_route_look(network);
    /* A bridge reports in another family that a port has joined or left. */
    if ((type != RTM_NEWLINK && type != RTM_DELLINK) ||
        length < offsetof(struct message, attributes) || message->link.ifi_family != AF_UNSPEC)
        return;
    const char *index = format_decimal(digits, (uint32_t)message->link.ifi_index);
    const char *name = name_in(message, length);
    struct interface *known = map_get(&network->interfaces, index);
    if (type == RTM_NEWLINK && name)
        update(network, index, name);
    else if (type == RTM_DELLINK && known)
        forget(network, known);
}

static void on_messages(struct watch *socket)
{
    struct network *network = CONTAINER_OF(socket, struct network, socket);
    ssize_t length = 0;
    for (int i = 0; i < MESSAGES_A_TURN && length >= 0; i++) {
        struct message message = { 0 };
        struct sockaddr_nl sender = { 0 };
        length = recvfrom(socket->fd, &message, sizeof(message), 0, (struct sockaddr *)&sender,
                          &(socklen_t){ sizeof(sender) });
        if (length > 0 && sender.nl_pid == 0)
            handle(network, &message, (size_t)length);
    }
    if (length >= 0 || errno != ENOBUFS)
        return;
    /* What is still queued is older than what the scan will see. */
    while (recv(socket->fd, NULL, 0, MSG_TRUNC) >= 0 || errno == ENOBUFS)
        continue;
    scan(network);
    schedule_route_look(network);
}

int network_start(struct network *network, struct loop *loop, bool shows)
{
    struct sockaddr_nl address = { AF_NETLINK, .nl_groups = RTMGRP_LINK | RTMGRP_IPV4_IFADDR |
                                                            RTMGRP_IPV4_ROUTE | RTMGRP_IPV6_ROUTE };
    AUTO_CLOSE int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, NETLINK_ROUTE);
    *network = (struct network){ loop,
                                 { fd, .on_ready = on_messages },
                                 .shows = shows,
                                 .route_timer.on_expiry = look_at_routes };
    int error = fd < 0 || bind(fd, (struct sockaddr *)&address, sizeof(address)) < 0
                    ? -errno
                    : loop_watch(loop, &network->socket, EPOLLIN);
    if (error < 0)
        return error;
    setsockopt(take_fd(&fd), SOL_SOCKET, SO_RCVBUFFORCE, &(int){ RECEIVE_BUFFER_SIZE },
               sizeof(int));
    if (shows && *shown("net.online"))
        clear_stale_properties(network);
    network->is_starting = true;
    scan(network);
    network->is_starting = false;
    if (shows)
        look_at_routes(&network->route_timer);
    return 0;
}
