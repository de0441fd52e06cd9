/* A small block is reused only for its own size class. A large one has a mapping of its own. */
#include "lib/heap.h"

#include <sys/mman.h>

#define ALIGNMENT 16
#define SMALL_MAX (32 * KIB)
#define REGION_SIZE (256 * KIB)
#define BLOCK_MAX (1024 * MIB)
#define CLASS_COUNT 56

/* Right in front of the caller's memory. */
struct header {
    uint32_t size; /* with this header */
    uint32_t seal;
};

#define PADDING (ALIGNMENT - sizeof(struct header))

static void *free_lists[CLASS_COUNT];
static char *region;
static size_t region_left;

/* Rounds up: in steps of 16 as far as 512, and then in four steps for each doubling. */
static unsigned class_of(size_t *size)
{
    unsigned shift = *size <= 512 ? 4 : 29 - (unsigned)__builtin_clz((unsigned)*size - 1);
    size_t steps = ((*size - 1) >> shift) + 1;
    *size = steps << shift;
    return shift == 4 ? (unsigned)steps - 1 : shift * 4 + (unsigned)steps - 1;
}

static uint32_t seal_of(const struct header *header)
{
    return ((uint32_t)(uintptr_t)header ^ header->size) * 0x9e3779b1U | 1;
}

static void *hand_out(struct header *header, size_t size)
{
    header->size = (uint32_t)size;
    header->seal = seal_of(header);
    return header + 1;
}

static struct header *header_of(void *memory)
{
    struct header *header = (struct header *)memory - 1;
    if (header->seal != seal_of(header))
        abort();
    return header;
}

static void *map(size_t size)
{
    char *start =
        mmap(NULL, size + PADDING, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return start == MAP_FAILED ? NULL : start + PADDING;
}

void *heap_allocate(size_t size)
{
    if (size > BLOCK_MAX) {
        errno = ENOMEM;
        return NULL;
    }
    size += sizeof(struct header);
    if (size > SMALL_MAX) {
        struct header *header = map(size);
        return header ? hand_out(header, size) : NULL;
    }
    void **list = &free_lists[class_of(&size)], *memory = *list;
    if (memory) {
        *list = *(void **)memory;
        return hand_out((struct header *)memory - 1, size);
    }
    if (size > region_left) {
        char *fresh = map(REGION_SIZE - ALIGNMENT);
        if (!fresh)
            return NULL;
        region = fresh;
        region_left = REGION_SIZE - ALIGNMENT;
    }
    region += size;
    region_left -= size;
    return hand_out((struct header *)(region - size), size);
}

void heap_free(void *memory)
{
    if (!memory)
        return;
    struct header *header = header_of(memory);
    size_t size = header->size;
    header->seal = 0;
    if (size > SMALL_MAX) {
        munmap((char *)header - PADDING, size + PADDING);
        return;
    }
    void **list = &free_lists[class_of(&size)];
    *(void **)memory = *list;
    *list = memory;
}

void *heap_resize(void *memory, size_t size)
{
    size_t room = memory ? header_of(memory)->size - sizeof(struct header) : 0;
    if (memory && size <= room)
        return memory;
    void *moved = heap_allocate(size);
    if (moved && memory) {
        memcpy(moved, memory, room);
        heap_free(memory);
    }
    return moved;
}

#ifndef __GLIBC__

/* Link-time optimisation must keep them for the libraries. */
#define REPLACES_LIBC __attribute__((used, noinline))

REPLACES_LIBC void *malloc(size_t size)
{
    return heap_allocate(size);
}

REPLACES_LIBC void *calloc(size_t count, size_t size)
{
    if (__builtin_mul_overflow(count, size, &size))
        size = SIZE_MAX;
    void *memory = heap_allocate(size);
    return memory && size <= SMALL_MAX ? memset(memory, 0, size) : memory;
}

REPLACES_LIBC void *realloc(void *memory, size_t size)
{
    return heap_resize(memory, size);
}

REPLACES_LIBC void free(void *memory)
{
    heap_free(memory);
}

#endif
