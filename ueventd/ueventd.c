/* ueventd's start and its loop. */
#include "ueventd/ueventd.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include "lib/android.h"
#include "lib/files.h"
#include "lib/log.h"
#include "lib/security.h"
#include "lib/strings.h"
#include "manager.h"
#include "network.h"
#include "property/protocol.h"
#include "property/tools.h"
#include "udev_database.h"

#define DEFAULT_BUFFER_SIZE (16 * MIB)
/* A disk or a module that hangs must not hold the boot up for longer than this. */
#define COLDPLUG_TIMEOUT_NS (20 * SECOND)
#define EVENTS_A_TURN 256

struct daemon {
    struct manager manager;
    struct loop loop;
    struct watch socket;
    struct network network;
    struct timer coldplug_deadline;
};

static void note_whether_init_listens(struct manager *manager)
{
    manager->announces =
        equal(system_properties.get(&system_properties, DEVICE_EVENTS_PROPERTY) ?: "", "1");
}

static void on_events(struct watch *socket)
{
    struct manager *manager = &CONTAINER_OF(socket, struct daemon, socket)->manager;
    char text[UEVENT_SIZE_MAX];
    struct uevent event;
    int result = 0;
    note_whether_init_listens(manager);
    for (int i = 0; i < EVENTS_A_TURN && result >= 0; i++)
        if ((result = uevent_receive(socket->fd, text, &event)) > 0)
            manager_handle(manager, &event);
    if (result == -ENOBUFS) {
        log_warning("events were lost to an overflow; scanning all devices again");
        /* What is still queued is older than what the scan will see. */
        while (uevent_receive(socket->fd, text, &event) != -EAGAIN)
            continue;
        manager_scan(manager);
    }
    registry_save(manager);
}

static void on_coldplug_deadline(struct timer *timer)
{
    disk_probes_log_unfinished(&CONTAINER_OF(timer, struct daemon, coldplug_deadline)->manager);
    log_warning("a disk or a module is slow; the boot goes on without waiting for it");
}

/* A module brings devices, which bring more modules and disks. */
static void settle(struct daemon *daemon)
{
    const struct manager *manager = &daemon->manager;
    daemon->coldplug_deadline.on_expiry = on_coldplug_deadline;
    loop_set_timer(&daemon->loop, &daemon->coldplug_deadline, now_ns() + COLDPLUG_TIMEOUT_NS);
    while (daemon->coldplug_deadline.deadline_ns) {
        on_events(&daemon->socket);
        if (batch_is_done(&manager->module_loads) && disk_probes_are_done(manager))
            break;
        loop_turn(&daemon->loop, true);
    }
    loop_set_timer(&daemon->loop, &daemon->coldplug_deadline, 0);
}

bool coldboot_ends_with_a_file(int android_release)
{
    return android_release && android_release < ANDROID_11 && security_is_active();
}

bool coldplug_tells_of_nodes(int android_release)
{
    return !android_release && !security_is_active();
}

/* Where the scheduler groups by session, a nice value alone would count only within ueventd. */
static void set_nice(int value)
{
    char text[16];
    FORMAT(text, "%d", value);
    setpriority(PRIO_PROCESS, 0, value);
    attribute_write("/proc/self/autogroup", text);
}

/* The boot may go on meanwhile. Its services still want their devices, so these come first. */
static void settle_in_front(struct daemon *daemon)
{
    bool hurries = equal(property_text(&system_properties, COLDPLUG_WAIT_PROPERTY), "nodes") &&
                   getpriority(PRIO_PROCESS, 0) == 0 && getsid(0) == getpid();
    if (hurries)
        set_nice(-20);
    property_send(COLDPLUG_NODES_PROPERTY, "true");
    settle(daemon);
    if (hurries)
        set_nice(0);
}

static void coldplug(struct daemon *daemon, int android_release)
{
    struct manager *manager = &daemon->manager;
    struct failure failure;
    manager->is_linux = !android_release;
    manager->has_androids_policy = android_release && security_is_active();
    manager->probes_disks = !manager->has_androids_policy ||
                            property_is_true(&system_properties, MAY_PROBE_DISKS_PROPERTY);
    manager->is_coldplug = coldboot_ends_with_a_file(android_release)
                               ? !path_exists(COLDBOOT_DONE_PATH)
                               : !system_properties.get(&system_properties, "ro.cold_boot_done");
    if (manager->has_androids_policy && manager->is_coldplug &&
        security_relabel_tree("/sys", RELABEL_RECURSIVELY, &failure) < 0)
        log_error("%s", failure.text);
    manager->has_new_database = manager->rules.serves_libudev && !udev_database_exists();
    int error = manager->rules.serves_libudev ? udev_database_open() : 0;
    if (error < 0)
        log_error("cannot keep libudev's database in /run/udev: %s", strerror(-error));
    note_whether_init_listens(manager);
    /* Android's policy lets ueventd neither watch nor lock a disk. */
    if (!manager->has_androids_policy)
        disk_writes_start(manager);
    registry_load(manager);
    links_adopt(manager);
    manager_scan(manager);
    manager->is_coldplug = manager->has_new_database = false;
    if (manager->rules.loads_modules)
        nodes_add_static(manager);
    /* An SELinux policy that was written without the properties would only refuse them. */
    if (manager->is_linux &&
        (error = network_start(&daemon->network, &daemon->loop, !security_is_active())) < 0)
        log_info("cannot watch the network's interfaces: %s", strerror(-error));
    if (coldplug_tells_of_nodes(android_release) &&
        !system_properties.get(&system_properties, COLDPLUG_NODES_PROPERTY))
        settle_in_front(daemon);
    else
        settle(daemon);
}

static int ueventd_main(int argc, char **argv)
{
    static struct daemon daemon;
    static struct diagnostics diagnostics = { .emit = diagnostics_log };
    static const struct reader reader = { .diagnostics = &diagnostics,
                                          .properties = &system_properties };
    struct manager *manager = &daemon.manager;
    if (argc > 1)
        return usage_error("unexpected argument '%s'", argv[1]);
    if (system_spares_host()) {
        /* To exit would be a crash to an init that calls it critical. */
        property_send("ro.cold_boot_done", "true");
        return pause();
    }
    if (geteuid() != 0)
        return program_error("only root can manage devices");
    umask(0);
    log_to_kmsg("ueventd");
    signal(SIGCHLD, SIG_IGN);
    security_read_file_labels();
    manager_init(manager, &reader, &daemon.loop);

    /* The socket comes before the scan, so that no device falls between the two. */
    int error = device_rules_read_boot_files(&manager->rules, &reader);
    daemon.socket.fd = error < 0 ? error
                                 : uevent_socket_open(manager->rules.receive_buffer_size
                                                          ?: (int64_t)DEFAULT_BUFFER_SIZE);
    daemon.socket.on_ready = on_events;
    error = daemon.socket.fd < 0 ? daemon.socket.fd : loop_open(&daemon.loop);
    if (error < 0 || (error = loop_watch(&daemon.loop, &daemon.socket, EPOLLIN)) < 0) {
        log_fatal("cannot listen for devices: %s", strerror(-error));
        return EXIT_FAILURE;
    }
    int android_release = android_release_of(&reader);
    coldplug(&daemon, android_release);
    if (android_release < ANDROID_11 || !security_is_active())
        close(open(COLDBOOT_DONE_PATH, O_WRONLY | O_CREAT | O_CLOEXEC, 0));
    if (!coldboot_ends_with_a_file(android_release) &&
        !system_properties.get(&system_properties, "ro.cold_boot_done"))
        property_send("ro.cold_boot_done", "true");
    for (;;)
        loop_turn(&daemon.loop, true);
}

const struct program ueventd_program = {
    "ueventd",
    "Usage: ueventd\n"
    "Make the nodes in /dev as /ueventd.rc says, and load firmware and modules.\n"
    "It is meant to run as a service of init.\n",
    ueventd_main,
};
