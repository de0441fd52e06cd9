/* Services with random options, as a model knows them and as rc text. */
#pragma once

#include "lib/containers.h"

#define SERVICES 7
#define GENERATIONS_MAX 1024

enum order {
    UNRELATED,
    AFTER,
    REQUIRES,
};

/* One version of a service's lines. Each of its programs has that generation as its argument. */
struct design {
    uint64_t options;
    enum order orders[SERVICES]; /* only to those with a lower number, so there is no cycle */
};

struct designs {
    struct design generations[GENERATIONS_MAX];
    unsigned count;
    unsigned present[SERVICES]; /* 0 for a service that is removed */
};

extern struct designs designs;

/* Below `count`, from the seeded sequence. */
unsigned pick(unsigned count);
/* Starts that sequence, and makes all services anew. */
void designs_start(uint32_t seed);
/* Changes, removes or brings back one service. */
void designs_change(void);
void designs_write(struct buffer *rc);
/* Whether one of its option lines begins with that. */
bool design_has(const struct design *design, const char *start);
