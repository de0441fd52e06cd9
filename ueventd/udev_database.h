/* The files in /run/udev that libudev reads. */
#pragma once

#include "description.h"

int udev_database_open(void);
bool udev_database_exists(void);
/* Makes its record match the description. Gives when it was first seen, in microseconds. */
int64_t udev_database_write(const struct description *device, bool is_new);
/* Fills an empty description from its record, if it has one. Gives the same time, or 0. */
int64_t udev_database_read(struct description *device);
void udev_database_remove(const struct description *device);
/* Removes the records and tags of devices whose removal has been missed. */
void udev_database_prune(void);
