/* The parts of ueventd, and the state that they share. */
#pragma once

#include <limits.h>

#include "lib/loop.h"
#include "uevent.h"
#include "ueventd/rules.h"

#define NODE_PATH_SIZE 512

struct manager;

/* Work that may block, done by one child at a time, in batches. */
struct errands {
    const char *process_name;
    void (*run)(struct manager *manager, const struct vector *items);
    struct manager *manager;
    struct vector waiting; /* of strings */
    struct watch child;
    struct timer kick;
};

/* A device with a node. The list is kept in a file, so that a restart knows what is its own. */
struct device {
    char number[24];              /* "c10:200" */
    char *devpath, *node, *alias; /* NULL once it is gone; "" for no alias */
    bool seen;                    /* in the present scan */
};

struct manager {
    const struct reader *reader;
    struct device_rules rules;
    struct loop *loop;  /* NULL in the first stage */
    struct map devices; /* by number */
    bool devices_changed;
    bool announces;
    bool blocks_only;
    bool is_linux; /* and not Android: it does some of what udev would */
    bool has_androids_policy, probes_disks;
    bool has_new_database; /* no one has read it yet, and no record needs replacing */
    bool is_coldplug;      /* the first scan, of which no monitor has to hear */
    char *boot_devices;    /* ",a,b,", worked out on first use */
    struct errands module_loads, disk_probes;
};

/* events.c */
void manager_init(struct manager *manager, const struct reader *reader, struct loop *loop);
void manager_handle(struct manager *manager, const struct uevent *event);
void errands_add(struct errands *errands, const char *item);
bool errands_are_done(const struct errands *errands);
/* Without a loop: does them here and now. */
void errands_run_now(struct errands *errands);

/* coldplug.c: treats all that sysfs shows as added, and all else that has a node as removed. */
void manager_scan(struct manager *manager);
/* Reads a device's state as an `add` event. `text` holds the event's strings. */
bool uevent_from_sysfs(struct uevent *event, const char *devpath, char text[UEVENT_SIZE_MAX]);

/* device_modules.c */
void device_modules_load(struct manager *manager, const struct vector *aliases);

/* registry.c */
struct device *registry_find(struct manager *manager, const struct uevent *event);
void registry_add(struct manager *manager, const struct uevent *event, const char *node,
                  const char *alias);
void registry_forget(struct manager *manager, struct device *device);
void registry_load(struct manager *manager);
void registry_save(struct manager *manager);
void registry_free(struct manager *manager);

/* nodes.c */
void node_add(struct manager *manager, const struct uevent *event);
void node_remove(struct manager *manager, struct device *device);
/* For modules that are loaded when their node is opened. */
void nodes_add_static(struct manager *manager);
void nodes_follow_driver(struct manager *manager, const struct uevent *event, bool bound);
void link_add(const struct manager *manager, const char *link, const char *node);
void link_remove(const struct manager *manager, const char *link, const char *node);

/* permissions.c */
/* The position of the last /dev rule that matches, counted from 1; else `at_least`. */
size_t rule_for_path(const struct manager *manager, const char *path, size_t at_least);
void rule_apply_to_node(const struct manager *manager, size_t rule, const char *node);
void sys_rules_apply(const struct manager *manager, const struct uevent *event);

/* block_links.c */
/* Adds the links that follow from the event alone. */
void block_links_list(struct manager *manager, const struct uevent *event, struct vector *links);
/* Brings all links of the devices up to date, reading the disks. Each item is an event's fields, in
 * lines. */
void block_links_refresh(struct manager *manager, const struct vector *events);
void block_links_remove(const struct manager *manager, const char *node);

/* publishing.c. `node` is "" for a device without one. */
struct description;
void device_publish(const struct manager *manager, struct description *device, const char *node);
/* For all but block devices, which have to be read first. */
void device_describe_and_publish(const struct manager *manager, const struct uevent *event,
                                 const char *node);

/* power_button.c */
void power_button_consider(const struct manager *manager, const struct uevent *event,
                           const char *node);

/* firmware.c: answers the request from a child. */
void firmware_serve(const struct manager *manager, const struct uevent *event);
