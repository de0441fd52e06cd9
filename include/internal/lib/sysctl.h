/* The kernel's parameters as sysctl.d and /etc/sysctl.conf give them. What fails is logged. */
#pragma once

void sysctl_load(void);
/* Sets the IPv4 and IPv6 parameters of one interface, if sysctl_load has run since the boot. */
void sysctl_load_for_interface(const char *name);
