/*
 * The binary's malloc, for one thread. musl's maps and unmaps a page for each size that comes and
 * goes, and spreads a small heap over many pages. Builds against glibc, for sanitizers, keep
 * theirs.
 */
#pragma once

#include "lib/base.h"

void *heap_allocate(size_t size);
void *heap_resize(void *memory, size_t size);
/* Aborts for a block that is free already or whose header was overwritten. */
void heap_free(void *memory);
