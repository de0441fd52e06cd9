/*
 * What a child with its own memory does to itself,
 * before and after its descriptors are in place.
 */
#pragma once

#include "init/process/child_setup.h"

/* Not inlined: their buffers must stay off the small stacks of children that share memory. */
__attribute__((noinline)) void confine_begin(struct child_setup *setup);
__attribute__((noinline)) void confine_finish(struct child_setup *setup);
