/* Finding block devices, and telling what is on them. None of it needs ueventd to be running. */
#pragma once

#include <sys/types.h>

#include "lib/containers.h"

/* Enough of a device's start to hold every superblock that is known here. */
#define PROBE_SIZE (68 * KIB)

struct block_identity {
    const char *type; /* as for mount, or "swap"; NULL if unknown */
    char label[128], uuid[40];
    char partition_label[128], partition_uuid[40];
    bool unclean;    /* an ext file system that asks for a check */
    bool has_errors; /* one in which the kernel has met damage */
};

void superblock_identify(const unsigned char bytes[PROBE_SIZE], struct block_identity *identity);
/* A partition as the kernel has it. */
struct kernel_partition {
    unsigned number;
    uint64_t start;   /* in bytes */
    const char *name; /* in the kernel's spelling; NULL if it does not tell */
    uint64_t size;    /* in bytes */
};

/* Finds its names in the table that the kernel took it from, on the disk `fd`. */
void partition_identify(int fd, unsigned sector_size, const struct kernel_partition *partition,
                        struct block_identity *identity);
/* Whether the MBR or GPT on the disk `fd` has these kernel_partitions and no others. */
bool partition_table_matches(int fd, unsigned sector_size, const struct vector *partitions);

/* The kernel's names of a disk's partitions, each allocated. */
void block_list_partitions(const char *disk, struct vector *names);
/* Has the kernel read the disk's partition table, if that is not the one that it has. */
void block_update_partitions(const char *disk);
/* False for an empty drive, and for a loop device or a mapping that has not been set up. */
bool disk_has_medium(const char *name);

/* The file system on a device or in a file. */
int block_probe(const char *path, struct block_identity *identity);
/* That, and the partition's names, for the kernel's device `name` such as "vda1". */
int block_identify(const char *name, struct block_identity *identity);
/* Whether the partition `name` is on a disk that has a partition with this UUID. */
bool block_shares_disk_with(const char *name, const char *partition_uuid);

/* Gives /dev/block/NAME, and makes the node if it is not there yet. */
int block_node_of(const char *name, char *path, size_t size);
/* Whether a mapping or an array is built on it. */
bool block_is_held(const char *name);
/* The kernel's name for a device, such as "vda1". */
int block_name_of(dev_t device, char *name, size_t size);

/* LABEL=, UUID=, PARTLABEL= or PARTUUID=. */
bool block_is_tag(const char *text);
/* -ENOENT if no device has the tag, -ENOTUNIQ if several do. A disk that hangs is passed over. */
int block_find(const char *tag, char *path, size_t size);

/* N of the flash partition that /proc/mtd calls `name`. */
int mtd_number_of(const char *name);
/* Opens a control device such as "device-mapper" by its name in /sys/class/misc. */
int misc_device_open(const char *name);

/* The path of the fstab that a boot uses if none is named. False if there is none. */
struct reader;
bool default_fstab_path(const struct reader *reader, char *path, size_t size);
