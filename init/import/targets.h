/* The order that units have through targets, which the import writes down between the services. */
#pragma once

#include "init/import/catalog.h"

/* Adds the entries that come before some target which `entry` comes after. */
int targets_list_earlier(const struct catalog *catalog, const struct entry *entry,
                         struct vector *earlier);
