/*
 * The file of persistent properties, in the format of Android 9. A child does the writing and
 * syncing; all changes that wait meanwhile share the next child.
 */
#pragma once

#include "lib/containers.h"
#include "lib/failure.h"
#include "lib/helper.h"

#define PERSIST_DEFAULT_FOLDER "/data/property"
/* next_boot.X is stored to become X in the next boot. */
#define STAGED_PREFIX "next_boot."

struct persist_entry {
    uint64_t ticket; /* of a change that waits */
    bool superseded;
    char value[92];
    char name[];
};

/* Entries in order of their first save. */
struct persist_table {
    struct vector entries;
    struct map by_name;
};

int persist_table_put(struct persist_table *table, const char *name, const char *value);
void persist_table_free(struct persist_table *table);
void persist_encode(const struct persist_table *table, struct buffer *out);
/* Takes every record that is readable. -EBADMSG tells that something else was there too. */
int persist_decode(struct persist_table *table, const char *bytes, size_t length);

/* What a load found that the next save has to put right. */
struct persist_chores {
    bool keep_damaged_file;
    bool remove_per_name_files;
    bool rewrite;
};

int persist_read_folder(const char *folder, struct persist_table *table,
                        struct persist_chores *chores);
/* With its parents. It may be there, or be made by another process meanwhile. */
int persist_make_folder(const char *path);
/* Tells one version of the store's file from another, on this disk or any. Never 0. */
uint32_t persist_stamp(const char *folder);
uint32_t persist_stamp_at(int folder);
/* The disk location that a store which is loaded now belongs to, or 0 if one is still to come. */
uint32_t persist_location(const char *folder);
/* Makes the folder if need be. Fails unless it is at `location`, or holds the file of `stamp`. */
int persist_open_folder(const char *path, uint32_t location, uint32_t stamp);
/* Blocks until the table is durable. */
int persist_write_folder(int folder, const struct persist_table *table,
                         struct persist_chores chores);

struct persist {
    struct loop *loop;
    /* A change is durable (0), or was given up (-errno). */
    void (*on_saved)(struct persist *persist, const struct persist_entry *change, int error);

    char *folder;      /* NULL until loaded */
    uint32_t location; /* the only place to save to; 0 until the store is on a disk */
    uint32_t stamp;    /* of the file whose values are all in the table, or 0 */
    struct persist_table table;
    struct persist_chores chores;
    struct vector changes;
    size_t changes_in_flight;
    uint64_t last_ticket;
    struct helper saver;
    struct timer kick;
};

bool persist_covers(const char *name);
/* Replaces the table. Only while not busy. Even after a failure, sets go to `folder` or fail. */
int persist_load(struct persist *persist, const char *folder, struct failure *failure);
/* The same after a re-exec, with `location` set. While that disk is away it reads nothing. */
int persist_resume(struct persist *persist, const char *folder, struct failure *failure);
/* Takes the next_boot.* entries out of the table, into `staged`, by the names that they become. */
int persist_take_staged(struct persist *persist, struct persist_table *staged);
/* Queues a change that enters the table once durable. Returns its ticket, or 0 without memory. */
uint64_t persist_request(struct persist *persist, const char *name, const char *value);
/* Changes the table now, and saves it soon. */
int persist_put(struct persist *persist, const char *name, const char *value);
#define PERSIST_WORK "persistent properties are being saved"
bool persist_is_busy(const struct persist *persist);
void persist_free(struct persist *persist);
