/* PID 1 of a container, where the kernel and its devices belong to someone else. */
#pragma once

struct init;

/* Keeps mounts and the host name inside, and sees to a /proc and a /dev of the container's own. */
void container_isolate(void);
/* Once properties are loaded: takes over the environment, and guards the host unless told not to.
 */
int container_configure(struct init *init);
