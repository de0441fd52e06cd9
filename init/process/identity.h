/* The user and groups of a service, by number. */
#pragma once

#include "init/process/child_setup.h"
#include "lib/accounts.h"

/* Fills them into the setup. With `full_account` it also gives `account`. */
int identity_resolve(const struct service_def *def, struct child_setup *setup,
                     struct account *account, struct failure *failure);
