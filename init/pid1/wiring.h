/* What each part's callbacks lead to. */
#pragma once

#include "init/pid1/init.h"

void wire_parts(struct init *init, const struct service_system *system);
