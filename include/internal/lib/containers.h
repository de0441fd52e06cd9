/* Containers that start out zeroed, and report a failed allocation instead of exiting. */
#pragma once

#include <stdarg.h>

#include "lib/base.h"

/* Memory that is handed out piecemeal, zeroed, and freed all at once. */
struct arena {
    struct arena_block *blocks;
    char *next;
    size_t left;
};

void *arena_alloc(struct arena *arena, size_t size);
char *arena_string(struct arena *arena, const char *text);
PRINTF_LIKE(2) char *arena_format(struct arena *arena, const char *format, ...);
/* A NULL-terminated deep copy. */
char **arena_words(struct arena *arena, char *const *words, size_t count);
void arena_free(struct arena *arena);

/* A growing array of pointers, none of them NULL. */
struct vector {
    void **items;
    size_t count;
    size_t capacity;
};

bool vector_push(struct vector *vector, void *item);
void vector_remove(struct vector *vector, size_t index);
void vector_free(struct vector *vector);
/* Also frees each item. */
void vector_free_items(struct vector *vector);
#define AUTO_STRINGS __attribute__((cleanup(vector_free_items)))

/* Declares `item` as a pointer to `type` for each element. The body may append. */
#define vector_each(type, item, vector)                                                            \
    for (type * item, *item##_position = NULL;                                                     \
         (uintptr_t)item##_position < (vector)->count &&                                           \
         (item = (vector)->items[(uintptr_t)item##_position]);                                     \
         item##_position = (void *)((uintptr_t)item##_position + 1))

/* A hash table from strings to pointers. It does not copy its keys. */
struct map {
    struct map_slot {
        const char *key;
        void *value;
    } * slots;
    size_t count;
    size_t capacity;
};

void *map_get(const struct map *map, const char *key);
/* Replacing the value of a key that is there cannot fail. */
bool map_put(struct map *map, const char *key, void *value);
void map_remove(struct map *map, const char *key);
void map_free(struct map *map);

/* Growing bytes with a NUL behind them. After a failed append, `failed` stays set. */
struct buffer {
    char *data;
    size_t length;
    size_t capacity;
    bool failed;
};

/* Makes room for `extra` more bytes and the NUL. */
bool buffer_reserve(struct buffer *buffer, size_t extra);
void buffer_append(struct buffer *buffer, const void *bytes, size_t length);
void buffer_add(struct buffer *buffer, const char *text);
void buffer_add_char(struct buffer *buffer, char character);
PRINTF_LIKE(2) void buffer_printf(struct buffer *buffer, const char *format, ...);
void buffer_vprintf(struct buffer *buffer, const char *format, va_list args);
/* Adds the words with a blank between each two. */
void buffer_add_words(struct buffer *buffer, char *const *words);
void buffer_truncate(struct buffer *buffer, size_t length);
/* Never NULL. */
const char *buffer_text(const struct buffer *buffer);
void buffer_free(struct buffer *buffer);
#define AUTO_BUFFER __attribute__((cleanup(buffer_free)))
