/*
 * Where a net.link.* property is kept if it is not in the area: as a symbolic link whose target is
 * its value. Unlike a record in the area, that can be removed when its interface goes.
 */
#pragma once

#include "property/area.h"

#define LINK_PROPERTY_PREFIX "net.link."
#define LINK_FILES_FOLDER "/dev/.net-links"

/* Whether the name could be that of an interface's property. */
bool link_file_can_hold(const char *name);
/* Gives `value`, or NULL if there is no such file. Keeps errno. */
const char *link_file_read(const char *name, char value[PROPERTY_VALUE_SIZE]);
/* An empty value removes the file. */
int link_file_write(const char *name, const char *value);
