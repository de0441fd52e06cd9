/*
 * The kernel hangs a terminal up, for all who have it open,
 * when the leader of its session exits.
 */
#pragma once

#include "init/backend/backend.h"

/* Whether another service could suffer that from this one. */
bool service_shares_its_terminal(const struct service *service);
