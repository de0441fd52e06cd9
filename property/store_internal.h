/* What the socket side of the store needs of the rest. */
#pragma once

#include "property/store.h"

bool store_is_control(const char *name);
/* The checks of type, value and write-once. The name is legal. */
enum property_result store_check(struct property_store *store, const char *name, const char *value,
                                 struct failure *failure);
/* Stores a checked value and tells on_change. */
enum property_result store_commit(struct property_store *store, const char *name, const char *value,
                                  const struct ucred *client, struct failure *failure);
void store_on_saved(struct persist *persist, const struct persist_entry *change, int error);
