/* The parts of ueventd, and the state that they share. */
#pragma once

#include <limits.h>

#include "description.h"
#include "disk_probes.h"
#include "lib/loop.h"
#include "uevent.h"
#include "ueventd/rules.h"

#define NODE_PATH_SIZE 512

struct manager;

/* Work that may block, done by one child at a time, in batches. */
struct batch {
    struct helper_kind kind;
    void (*run)(struct manager *manager, const struct vector *items);
    struct manager *manager;
    struct vector waiting; /* of strings */
    struct helper helper;
    struct timer kick;
};

/* A device with a node. The list is kept in a file, so that a restart knows what is its own. */
struct device {
    char number[24];              /* "c10:200" */
    char *devpath, *node, *alias; /* NULL once it is gone; "" for no alias */
    bool seen;                    /* in the present scan */
    int watches[2];               /* for writes to the node and to the alias */
    size_t probed_rule; /* the rule that it has only through a link to what it holds, or 0 */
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
    struct batch module_loads;
    struct disk_probes disk_probes;
    bool follows_writes;
    struct watch writes; /* inotify, on the nodes of block devices */
    struct map claims_by_link, claims_by_node;
};

/* events.c */
void manager_init(struct manager *manager, const struct reader *reader, struct loop *loop);
void manager_handle(struct manager *manager, const struct uevent *event);
void batch_add(struct batch *batch, const char *item);
bool batch_is_done(const struct batch *batch);
/* Without a loop: does them here and now. */
void batch_run_now(struct batch *batch);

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
/* If the link leads to `from`, makes it lead to `to`. */
void link_redirect(const struct manager *manager, const char *link, const char *from,
                   const char *to);

/* link_claims.c */
/* Makes the link, unless another device has it. */
void link_claim(struct manager *manager, const char *link, const char *node);
/* Gives up the device's links but those in `kept`. With NULL it gives up all. */
void links_release(struct manager *manager, const char *node, const struct vector *kept);
/* Takes over the links that the first stage or an earlier ueventd has made. */
void links_adopt(struct manager *manager);
void link_claims_free(struct manager *manager);

/* disk_writes.c */
void disk_writes_start(struct manager *manager);
void disk_writes_watch(struct manager *manager, struct device *device);
void disk_writes_unwatch(struct manager *manager, struct device *device);

/* permissions.c */
/* The position of the last /dev rule that matches, counted from 1; else `at_least`. */
size_t rule_for_path(const struct manager *manager, const char *path, size_t at_least);
void rule_apply_to_node(const struct manager *manager, size_t rule, const char *node);
void sys_rules_apply(const struct manager *manager, const struct uevent *event);

/* block_links.c */
/* Adds the links that follow from the event alone. */
void block_links_list(struct manager *manager, const struct uevent *event, struct vector *links);

/* What a read of a block device has found. */
struct block_facts {
    struct description description;
    bool exists;
    struct vector links;     /* all of them, each allocated */
    size_t plain_rule, rule; /* without and with the links to what it holds */
};

/* Reads the device of the description's event. It may block for good. */
void block_links_probe(struct manager *manager, struct block_facts *facts);
/* Brings the device's links, owner and record up to date. */
void block_links_apply(struct manager *manager, struct block_facts *facts);
void block_facts_free(struct block_facts *facts);

/* publishing.c. `node` is "" for a device without one. */
void device_apply_property_rules(const struct manager *manager, struct description *device);
void device_publish(struct manager *manager, struct description *device, const char *node);
/* The number of the semaphore on which libdevmapper waits for this event, or 0. */
unsigned device_mapper_cookie(const struct uevent *event);
void device_mapper_release(const struct manager *manager, const struct uevent *event);
/* For all but block devices, which have to be read first. */
void device_describe_and_publish(struct manager *manager, const struct uevent *event,
                                 const char *node);

/* power_button.c */
void power_button_consider(const struct manager *manager, const struct uevent *event,
                           const char *node);

/* firmware.c: answers the request from a child. */
void firmware_serve(const struct manager *manager, const struct uevent *event);
