/* The calls of init/service/system.h for a system in which nothing happens. */
#pragma once

#include "init/service/system.h"

/* It has no `spawn`, `signal` or `resume`. Its sockets are numbers that name nothing. */
extern const struct service_system inert_system;
