/* A report on each shutdown, kept beside the persistent properties for the next boot to show. */
#pragma once

#include "lib/containers.h"

struct init;

/* Both block. */
void last_reboot_write(struct init *init);
/* Lines "key: value", and after an empty line the failing service's last output. */
int last_reboot_read(struct init *init, struct buffer *report);
