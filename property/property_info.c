/* Reads Android's property_info, the trie that tells which area holds a name. */
#include "property/view.h"

#define NONE UINT32_MAX

enum {
    HEADER_MINIMUM_VERSION = 4,
    HEADER_SIZE = 8,
    HEADER_CONTEXTS = 12,
    HEADER_ROOT = 20
};
enum {
    NODE_ENTRY = 0,
    NODE_CHILDREN = 4,
    NODE_PREFIXES = 12,
    NODE_EXACTS = 20
};
enum {
    ENTRY_NAME = 0,
    ENTRY_CONTEXT = 8
};

struct info {
    const char *bytes;
    size_t size;
};

/* Whatever lies outside the file reads as zero or as an empty string. */
static uint32_t word_at(struct info info, uint64_t offset)
{
    uint32_t word = 0;
    if (offset + sizeof(word) <= info.size)
        memcpy(&word, info.bytes + offset, sizeof(word));
    return word;
}

static const char *string_at(struct info info, uint32_t offset)
{
    return offset < info.size ? info.bytes + offset : "";
}

uint32_t info_context_count(const char *bytes, size_t size)
{
    struct info info = { bytes, size };
    uint32_t count = word_at(info, word_at(info, HEADER_CONTEXTS));
    bool readable =
        word_at(info, HEADER_MINIMUM_VERSION) <= 1 && word_at(info, HEADER_SIZE) == size;
    return readable && count <= size / 4 ? count : 0;
}

const char *info_context_name(const char *bytes, size_t size, uint32_t index)
{
    struct info info = { bytes, size };
    return string_at(info,
                     word_at(info, word_at(info, HEADER_CONTEXTS) + 4 * ((uint64_t)index + 1)));
}

/* The first item of one of a node's lists whose name fits the first `length` bytes, or 0. */
static uint32_t find_in_list(struct info info, uint64_t node, int list, const char *name,
                             size_t length)
{
    uint32_t count = word_at(info, node + (uint64_t)list);
    uint64_t array = word_at(info, node + (uint64_t)list + 4);
    for (uint64_t i = 0; i < count && i < info.size / 4; i++) {
        uint32_t item = word_at(info, array + 4 * i);
        uint32_t entry = list == NODE_CHILDREN ? word_at(info, item + NODE_ENTRY) : item;
        const char *key = string_at(info, word_at(info, entry + ENTRY_NAME));
        size_t key_length = strlen(key);
        if ((list == NODE_PREFIXES ? key_length <= length : key_length == length) &&
            memcmp(key, name, key_length) == 0)
            return item;
    }
    return 0;
}

static void apply(struct info info, uint32_t entry, uint32_t *context)
{
    uint32_t own = entry ? word_at(info, (uint64_t)entry + ENTRY_CONTEXT) : NONE;
    if (own != NONE)
        *context = own;
}

uint32_t info_context_of(const char *bytes, size_t size, const char *name)
{
    struct info info = { bytes, size };
    uint32_t context = NONE;
    for (uint32_t node = word_at(info, HEADER_ROOT);;) {
        apply(info, word_at(info, node + NODE_ENTRY), &context);
        apply(info, find_in_list(info, node, NODE_PREFIXES, name, strlen(name)), &context);
        const char *dot = strchr(name, '.');
        uint32_t child =
            dot ? find_in_list(info, node, NODE_CHILDREN, name, (size_t)(dot - name)) : 0;
        if (!child) {
            apply(info, find_in_list(info, node, NODE_EXACTS, name, strlen(name)), &context);
            return context;
        }
        node = child;
        name = dot + 1;
    }
}
