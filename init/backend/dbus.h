/* As much of the D-Bus protocol as it takes to wait for a name. Not for PID 1. */
#pragma once

/* Returns 0 once the name has an owner on the bus at that path, or -errno. */
int dbus_await_name(const char *path, const char *name);
