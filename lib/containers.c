#include "lib/containers.h"

#include <stdio.h>

#include "lib/strings.h"

#define ARENA_FIRST_BLOCK 256
#define ARENA_LARGEST_BLOCK (16 * KIB)

struct arena_block {
    struct arena_block *next;
    size_t size;
    _Alignas(8) char bytes[];
};

void *arena_alloc(struct arena *arena, size_t size)
{
    size = (MAX(size, 1) + 7) & ~(size_t)7;
    if (size > arena->left) {
        size_t usual = arena->blocks ? arena->blocks->size * 2 : ARENA_FIRST_BLOCK;
        size_t block_size = MAX(size, MIN(usual, ARENA_LARGEST_BLOCK));
        struct arena_block *block = malloc(sizeof(*block) + block_size);
        if (!block)
            return NULL;
        *block = (struct arena_block){ .next = arena->blocks, .size = block_size };
        *arena = (struct arena){ .blocks = block, .next = block->bytes, .left = block_size };
    }
    void *piece = memset(arena->next, 0, size);
    arena->next += size;
    arena->left -= size;
    return piece;
}

char *arena_string(struct arena *arena, const char *text)
{
    size_t size = strlen(text) + 1;
    char *copy = arena_alloc(arena, size);
    return copy ? memcpy(copy, text, size) : NULL;
}

char *arena_format(struct arena *arena, const char *format, ...)
{
    AUTO_BUFFER struct buffer text = { 0 };
    va_list args;
    va_start(args, format);
    buffer_vprintf(&text, format, args);
    va_end(args);
    return text.failed ? NULL : arena_string(arena, buffer_text(&text));
}

char **arena_words(struct arena *arena, char *const *words, size_t count)
{
    size_t size = (count + 1) * sizeof(char *);
    for (size_t i = 0; i < count; i++)
        size += strlen(words[i]) + 1;
    char **copy = arena_alloc(arena, size);
    if (!copy)
        return NULL;
    char *next = (char *)(copy + count + 1);
    for (size_t i = 0; i < count; i++) {
        copy[i] = next;
        next = stpcpy(next, words[i]) + 1;
    }
    return copy;
}

void arena_free(struct arena *arena)
{
    for (struct arena_block *block = arena->blocks, *next; block; block = next) {
        next = block->next;
        free(block);
    }
    *arena = (struct arena){ 0 };
}

bool vector_push(struct vector *vector, void *item)
{
    if (vector->count == vector->capacity) {
        size_t capacity = vector->capacity ? vector->capacity * 2 : 4;
        void **items = realloc(vector->items, capacity * sizeof(*items));
        if (!items)
            return false;
        vector->items = items;
        vector->capacity = capacity;
    }
    vector->items[vector->count++] = item;
    return true;
}

void vector_remove(struct vector *vector, size_t index)
{
    vector->count--;
    memmove(vector->items + index, vector->items + index + 1,
            (vector->count - index) * sizeof(void *));
}

void vector_free(struct vector *vector)
{
    free(vector->items);
    *vector = (struct vector){ 0 };
}

void vector_free_items(struct vector *vector)
{
    for (size_t i = 0; i < vector->count; i++)
        free(vector->items[i]);
    vector_free(vector);
}

static struct map_slot *map_find_slot(const struct map *map, const char *key)
{
    size_t mask = map->capacity - 1;
    uint32_t hash = hash_bytes(HASH_SEED, key, strlen(key));
    size_t index = (hash ^ hash >> 16) & mask;
    while (map->slots[index].key && !equal(map->slots[index].key, key))
        index = (index + 1) & mask;
    return &map->slots[index];
}

void *map_get(const struct map *map, const char *key)
{
    return map->count ? map_find_slot(map, key)->value : NULL;
}

static bool map_grow(struct map *map)
{
    struct map grown = { .count = map->count, .capacity = map->capacity ? map->capacity * 2 : 16 };
    grown.slots = calloc(grown.capacity, sizeof(*grown.slots));
    if (!grown.slots)
        return false;
    for (size_t i = 0; i < map->capacity; i++)
        if (map->slots[i].key)
            *map_find_slot(&grown, map->slots[i].key) = map->slots[i];
    free(map->slots);
    *map = grown;
    return true;
}

bool map_put(struct map *map, const char *key, void *value)
{
    struct map_slot *slot = map->capacity ? map_find_slot(map, key) : NULL;
    if (!slot || (!slot->key && map->count >= map->capacity / 2)) {
        if (!map_grow(map))
            return false;
        slot = map_find_slot(map, key);
    }
    map->count += !slot->key;
    *slot = (struct map_slot){ key, value };
    return true;
}

void map_remove(struct map *map, const char *key)
{
    struct map_slot *slot = map->count ? map_find_slot(map, key) : NULL;
    if (!slot || !slot->key)
        return;
    *slot = (struct map_slot){ 0 };
    map->count--;
    /* A search stops at an empty slot, so the entries behind this one are placed anew. */
    size_t mask = map->capacity - 1;
    for (size_t i = (size_t)(slot - map->slots + 1) & mask; map->slots[i].key; i = (i + 1) & mask) {
        struct map_slot moved = map->slots[i];
        map->slots[i] = (struct map_slot){ 0 };
        *map_find_slot(map, moved.key) = moved;
    }
}

void map_free(struct map *map)
{
    free(map->slots);
    *map = (struct map){ 0 };
}

bool buffer_reserve(struct buffer *buffer, size_t extra)
{
    size_t needed = buffer->length + extra + 1;
    if (needed <= buffer->capacity)
        return true;
    size_t capacity = MAX(MAX(needed, buffer->capacity * 2), 64);
    char *data = realloc(buffer->data, capacity);
    if (!data) {
        buffer->failed = true;
        return false;
    }
    data[buffer->length] = '\0';
    buffer->data = data;
    buffer->capacity = capacity;
    return true;
}

void buffer_append(struct buffer *buffer, const void *bytes, size_t length)
{
    if (!buffer_reserve(buffer, length))
        return;
    if (length)
        memcpy(buffer->data + buffer->length, bytes, length);
    buffer_truncate(buffer, buffer->length + length);
}

void buffer_add(struct buffer *buffer, const char *text)
{
    buffer_append(buffer, text, strlen(text));
}

void buffer_add_char(struct buffer *buffer, char character)
{
    if (!buffer_reserve(buffer, 1))
        return;
    buffer->data[buffer->length] = character;
    buffer_truncate(buffer, buffer->length + 1);
}

void buffer_vprintf(struct buffer *buffer, const char *format, va_list args)
{
    va_list again;
    va_copy(again, args);
    int length = vsnprintf(NULL, 0, format, again);
    va_end(again);
    if (length >= 0 && buffer_reserve(buffer, (size_t)length)) {
        vsnprintf(buffer->data + buffer->length, (size_t)length + 1, format, args);
        buffer->length += (size_t)length;
    }
}

void buffer_printf(struct buffer *buffer, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    buffer_vprintf(buffer, format, args);
    va_end(args);
}

void buffer_add_words(struct buffer *buffer, char *const *words)
{
    for (size_t i = 0; words[i]; i++) {
        if (i > 0)
            buffer_add_char(buffer, ' ');
        buffer_add(buffer, words[i]);
    }
}

void buffer_truncate(struct buffer *buffer, size_t length)
{
    buffer->length = length;
    if (buffer->data)
        buffer->data[length] = '\0';
}

const char *buffer_text(const struct buffer *buffer)
{
    return buffer->data ? buffer->data : "";
}

void buffer_free(struct buffer *buffer)
{
    free(buffer->data);
    *buffer = (struct buffer){ 0 };
}
