/*
 * Partition tables. A disk may have several,
 * and they may have changed since the kernel read one.
 */
#include "lib/strings.h"
#include "on_disk.h"
#include "ueventd/block.h"

#define TABLE_SIZE_MAX (4 * MIB)
#define PARTITIONS_MAX 256

enum {
    MBR_DISK_ID = 440,
    MBR_ENTRIES = 446,
    MBR_ENTRY_SIZE = 16,
    MBR_ENTRY_TYPE = 4,
    MBR_ENTRY_START = 8,
    MBR_ENTRY_SECTORS = 12,
    MBR_MAGIC = 510,
    MBR_PRIMARIES = 4,
    TYPE_PROTECTIVE = 0xee
};

enum {
    GPT_SIZE = 12,
    GPT_CRC = 16,
    GPT_OWN_SECTOR = 24,
    GPT_OTHER_SECTOR = 32,
    GPT_TABLE = 72,
    GPT_COUNT = 80,
    GPT_ENTRY_SIZE = 84,
    GPT_TABLE_CRC = 88,
    GPT_SIZE_MIN = 92
};

enum {
    ENTRY_UUID = 16,
    ENTRY_START = 32,
    ENTRY_END = 40,
    ENTRY_NAME = 56,
    ENTRY_NAME_UNITS = 36,
    ENTRY_SIZE = 128
};

struct disk {
    int fd;
    unsigned sector_size;
};

static bool read_sector(const struct disk *disk, uint64_t sector, unsigned char *bytes, size_t size)
{
    return sector <= (uint64_t)INT64_MAX / disk->sector_size &&
           pread(disk->fd, bytes, size, (off_t)(sector * disk->sector_size)) == (ssize_t)size;
}

static bool read_gpt_header(const struct disk *disk, uint64_t sector, unsigned char header[512])
{
    if (!read_sector(disk, sector, header, 512) || memcmp(header, "EFI PART", 8) != 0)
        return false;
    uint64_t size = little_endian(header + GPT_SIZE, 4), crc = little_endian(header + GPT_CRC, 4);
    memset(header + GPT_CRC, 0, 4);
    return size >= GPT_SIZE_MIN && size <= 512 && crc32_bytes(0, header, size) == crc &&
           little_endian(header + GPT_OWN_SECTOR, 8) == sector;
}

/* NULL unless it is sound. The caller frees it. */
static unsigned char *read_gpt_table(const struct disk *disk, const unsigned char *header)
{
    uint64_t size = little_endian(header + GPT_COUNT, 4) * ENTRY_SIZE;
    if (little_endian(header + GPT_ENTRY_SIZE, 4) != ENTRY_SIZE || size == 0 ||
        size > TABLE_SIZE_MAX)
        return NULL;
    unsigned char *table = malloc(size);
    if (table && read_sector(disk, little_endian(header + GPT_TABLE, 8), table, size) &&
        crc32_bytes(0, table, size) == little_endian(header + GPT_TABLE_CRC, 4))
        return table;
    free(table);
    return NULL;
}

static bool read_gpt_entry(const struct disk *disk, const unsigned char *header, unsigned number,
                           unsigned char entry[ENTRY_SIZE])
{
    AUTO_FREE unsigned char *table =
        number <= little_endian(header + GPT_COUNT, 4) ? read_gpt_table(disk, header) : NULL;
    if (table)
        memcpy(entry, table + (number - 1) * ENTRY_SIZE, ENTRY_SIZE);
    return table;
}

/* The kernel keeps ASCII alone. What it makes of other characters depends on its version. */
static bool has_kernel_name(const unsigned char *entry, const char *name)
{
    for (size_t i = 0; i < ENTRY_NAME_UNITS; i++) {
        uint64_t unit = little_endian(entry + ENTRY_NAME + 2 * i, 2);
        if (unit != 0 && (unit < ' ' || unit > '~'))
            return true;
        if (unit != (unsigned char)name[i] || unit == 0)
            return unit == (unsigned char)name[i];
    }
    return true;
}

static void identify_in_gpt(const struct disk *disk, const struct kernel_partition *partition,
                            struct block_identity *identity)
{
    uint64_t last = (uint64_t)lseek(disk->fd, 0, SEEK_END) / disk->sector_size - 1;
    uint64_t places[] = { 1, last, last };
    for (size_t i = 0; i < ARRAY_SIZE(places); i++) {
        unsigned char header[512], entry[ENTRY_SIZE];
        if (!read_gpt_header(disk, places[i], header))
            continue;
        if (i == 0)
            places[2] = little_endian(header + GPT_OTHER_SECTOR, 8);
        if (!read_gpt_entry(disk, header, partition->number, entry) ||
            little_endian(entry + ENTRY_START, 8) * disk->sector_size != partition->start ||
            (partition->name && !has_kernel_name(entry, partition->name)))
            continue;
        format_uuid(identity->partition_uuid, entry + ENTRY_UUID, true);
        copy_utf16(identity->partition_label, sizeof(identity->partition_label), entry + ENTRY_NAME,
                   ENTRY_NAME_UNITS);
        return;
    }
}

static void identify_in_mbr(const struct disk *disk, const unsigned char *mbr,
                            const struct kernel_partition *partition,
                            struct block_identity *identity)
{
    unsigned number = partition->number;
    if (number > MBR_PRIMARIES ||
        little_endian(mbr + MBR_ENTRIES + (number - 1) * MBR_ENTRY_SIZE + MBR_ENTRY_START, 4) *
                disk->sector_size ==
            partition->start)
        FORMAT(identity->partition_uuid, "%08x-%02x", (unsigned)little_endian(mbr + MBR_DISK_ID, 4),
               number);
}

static bool is_protective(const unsigned char *mbr)
{
    for (size_t i = 0; i < MBR_PRIMARIES; i++)
        if (mbr[MBR_ENTRIES + i * MBR_ENTRY_SIZE + MBR_ENTRY_TYPE] == TYPE_PROTECTIVE)
            return true;
    return false;
}

void partition_identify(int fd, unsigned sector_size, const struct kernel_partition *partition,
                        struct block_identity *identity)
{
    struct disk disk = { fd, sector_size };
    unsigned char mbr[512];
    COPY(identity->partition_label, partition->name ?: "");
    if (partition->number == 0 || !read_sector(&disk, 0, mbr, sizeof(mbr)))
        return;
    /* Only `gpt` on its command line gives the kernel a name in spite of a plain MBR. */
    if (little_endian(mbr + MBR_MAGIC, 2) != 0xaa55 || partition->name || is_protective(mbr))
        identify_in_gpt(&disk, partition, identity);
    else
        identify_in_mbr(&disk, mbr, partition, identity);
}

struct comparison {
    struct disk disk;
    const struct vector *partitions;
    size_t matched;
    bool differs;
};

/* Places are in sectors. A size of 0 is not compared. Gives the kernel's partition, or NULL. */
static const struct kernel_partition *compare(struct comparison *comparison, unsigned number,
                                              uint64_t start, uint64_t size)
{
    unsigned sector_size = comparison->disk.sector_size;
    vector_each(struct kernel_partition, partition, comparison->partitions) {
        if (partition->number == number && partition->start == start * sector_size &&
            (size == 0 || partition->size == size * sector_size)) {
            comparison->matched++;
            return partition;
        }
    }
    comparison->differs = true;
    return NULL;
}

static void compare_gpt(struct comparison *comparison)
{
    unsigned char header[512];
    AUTO_FREE unsigned char *table = read_gpt_header(&comparison->disk, 1, header)
                                         ? read_gpt_table(&comparison->disk, header)
                                         : NULL;
    for (size_t i = 0; table && i < little_endian(header + GPT_COUNT, 4); i++) {
        const unsigned char *entry = table + i * ENTRY_SIZE;
        uint64_t start = little_endian(entry + ENTRY_START, 8);
        bool has_type = little_endian(entry, 8) || little_endian(entry + 8, 8);
        const struct kernel_partition *partition =
            has_type ? compare(comparison, (unsigned)i + 1, start,
                               little_endian(entry + ENTRY_END, 8) + 1 - start)
                     : NULL;
        if (partition && partition->name && !has_kernel_name(entry, partition->name))
            comparison->differs = true;
    }
}

struct mbr_entry {
    uint64_t start, size;
    bool is_extended;
};

static struct mbr_entry mbr_entry(const unsigned char *sector, size_t index)
{
    const unsigned char *entry = sector + MBR_ENTRIES + index * MBR_ENTRY_SIZE;
    unsigned type = entry[MBR_ENTRY_TYPE];
    return (struct mbr_entry){ little_endian(entry + MBR_ENTRY_START, 4),
                               little_endian(entry + MBR_ENTRY_SECTORS, 4),
                               type == 0x05 || type == 0x0f || type == 0x85 };
}

/* Each sector of the chain has a logical partition, and then the place of the next sector. */
static void compare_logical(struct comparison *comparison, uint64_t first)
{
    unsigned char sector[512];
    unsigned number = MBR_PRIMARIES;
    uint64_t at = first;
    for (int i = 0; i < PARTITIONS_MAX && read_sector(&comparison->disk, at, sector, 512) &&
                    little_endian(sector + MBR_MAGIC, 2) == 0xaa55;
         i++) {
        struct mbr_entry own = mbr_entry(sector, 0), next = mbr_entry(sector, 1);
        if (own.size > 0)
            compare(comparison, ++number, at + own.start, own.size);
        if (next.size == 0 || !next.is_extended)
            return;
        at = first + next.start;
    }
}

static void compare_mbr(struct comparison *comparison, const unsigned char *mbr)
{
    for (unsigned i = 0; i < MBR_PRIMARIES; i++) {
        struct mbr_entry entry = mbr_entry(mbr, i);
        /* Of an extended partition, the kernel shows only the start. */
        if (entry.size > 0)
            compare(comparison, i + 1, entry.start, entry.is_extended ? 0 : entry.size);
        if (entry.size > 0 && entry.is_extended)
            compare_logical(comparison, entry.start);
    }
}

bool partition_table_matches(int fd, unsigned sector_size, const struct vector *partitions)
{
    struct comparison comparison = { { fd, sector_size }, partitions };
    unsigned char mbr[512];
    bool has_mbr = read_sector(&comparison.disk, 0, mbr, sizeof(mbr)) &&
                   little_endian(mbr + MBR_MAGIC, 2) == 0xaa55;
    if (has_mbr && is_protective(mbr))
        compare_gpt(&comparison);
    else if (has_mbr)
        compare_mbr(&comparison, mbr);
    return !comparison.differs && comparison.matched == partitions->count;
}
