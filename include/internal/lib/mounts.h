/* The kernel's table of mounts. Reading it touches no mounted file system. */
#pragma once

#include <sys/mount.h>
#include <sys/types.h>

#include "lib/containers.h"

#ifndef MS_NOSYMFOLLOW
#define MS_NOSYMFOLLOW 256
#endif

struct mount_entry {
    int id, parent_id;
    dev_t device;
    const char *path, *type, *source;
    const char *root;          /* the folder of the file system that it shows */
    const char *options;       /* of this mount */
    const char *super_options; /* of its file system */
    bool is_shared, is_unbindable;
};

struct mount_table {
    struct buffer text;
    struct mount_entry *entries; /* oldest first */
    size_t count;
};

#define mount_each(entry, table)                                                                   \
    for (const struct mount_entry *entry = (table)->entries;                                       \
         entry && entry < (table)->entries + (table)->count; entry++)

/* Replaces the table's content. */
int mount_table_read(struct mount_table *table);
void mount_table_free(struct mount_table *table);
#define AUTO_MOUNTS __attribute__((cleanup(mount_table_free)))

/* The mount that an absolute path without links lies on, or NULL. */
const struct mount_entry *mount_holding(const struct mount_table *table, const char *path);
/* The same, if `path` is its mount point. */
const struct mount_entry *mount_at(const struct mount_table *table, const char *path);

/* The MS_* flags that a remount of this mount alone has to repeat, or else clears. */
unsigned long mount_flags_of(const struct mount_entry *entry);
/*
 * Appends tmpfs options to `out`. The kernel takes a share of memory for `size=` only, so this
 * turns `nr_inodes=N%` into that share of the memory's pages.
 */
void tmpfs_options_resolve(const char *options, struct buffer *out);

/* Whether a process or another machine has to answer for it: FUSE, NFS and their like. */
bool mount_is_served(const struct mount_entry *entry);
bool mount_is_in_memory(const struct mount_entry *entry);
/* Whether `test` holds for one of an overlay's folders, as they were named when it was mounted. */
bool overlay_has_layer(const struct mount_entry *overlay,
                       bool (*test)(const char *path, const void *context), const void *context);

/*
 * Whether a look at `path` could wait without end, as it leads through a served mount. The root
 * does not count: a process that runs from it has no choice.
 */
bool path_is_served(const char *path);
