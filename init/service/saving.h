/* A service, its run and its sockets as one record of the saved state. */
#pragma once

#include "init/service/supervisor.h"

/* Raises `highest_fd` to cover the descriptors that the record names. */
void service_save(struct codec *codec, const struct service *service, int *highest_fd);
/* NULL if the record names no service. */
const char *saved_service_name(struct codec record);
/*
 * Puts the record into the service of that name, which is added if it was removed and still has a
 * run. It touches only memory, and can be repeated. A damaged record gives -EBADMSG.
 */
int service_load(struct supervisor *supervisor, struct codec record);
/*
 * Then this takes over descriptors and processes. `claim` gives a negative number for a descriptor
 * that is gone. Returns whether the config must be bound again, for runs of former definitions.
 */
bool supervisor_resume(struct supervisor *supervisor, int (*claim)(int fd));

/* Writes the record of a run without its definition: for converting that of an earlier release. */
void service_save_parts(struct codec *codec, const char *name, const struct service *service,
                        size_t inode_count, int *highest_fd);
