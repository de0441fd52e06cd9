/* The writing side of the area. It keeps what it relies on in private memory. */
#pragma once

#include "property/area.h"

#define AREA_FILE_SIZE (16 * MIB)

struct area_writer {
    struct area area;
    int fd;
    uint32_t used;
    uint32_t backed; /* bytes of the file that have memory behind them */
    struct index_entry *index;
    uint32_t index_count, index_capacity;
    uint32_t table, record_count; /* the first as in the header, which root could change */
    bool holds_wakeups;
    struct area_writer *announcer; /* in a folder: the one whose serial tells of any change */
};

/* With a NULL path the area is private to this process and its children. */
int area_writer_create(struct area_writer *writer, const char *path, size_t size);
/* Makes an empty file into an area, for area_writer_adopt. */
int area_format(int fd, size_t size);
/* Goes on with an area that an earlier process wrote. Takes `fd`. */
int area_writer_adopt(struct area_writer *writer, int fd);
void area_writer_close(struct area_writer *writer);

struct area_record *area_writer_find(const struct area_writer *writer, const char *name);
/* Name and value must be legal. With `use_reserve` a new name may fill the area's second half. */
int area_writer_set(struct area_writer *writer, const char *name, const char *value,
                    bool use_reserve);
void area_writer_update(struct area_writer *writer, struct area_record *record, const char *value);
/* Wakes those who wait for any change. A set or an update does so by itself. */
void area_writer_announce(struct area_writer *writer);
/* Around a burst of changes: those who wait for any change are woken once, at its end. */
void area_writer_hold_wakeups(struct area_writer *writer, bool hold);

/* Shows watchdogd that the writer's loop turns, in a way that no flood of clients can hide. */
static inline void area_writer_beat(struct area_writer *writer)
{
    atomic_fetch_add_explicit(&writer->area.header->heartbeat, 1, memory_order_relaxed);
}

/* For a SIGBUS handler: if `address` is in an area whose file was cut short, mends that. */
bool area_writer_mend(const struct area_writer *writer, const void *address);
