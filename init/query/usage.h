/* What the processes of services use. It reads /proc, so it may block. */
#pragma once

#include "init/query/query.h"

struct usage {
    int64_t memory_bytes; /* resident */
    int64_t cpu_ns;
    int64_t tasks;
};

struct usages {
    struct map by_name;
    struct arena arena;
};

/* Goes through all processes once. */
void usages_read(struct usages *usages, const struct system_view *system);
void usages_free(struct usages *usages);
struct usage usage_of(const struct usages *usages, const struct service *service);
