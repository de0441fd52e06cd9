/* The command-line clients of the property service. */
#pragma once

#include "lib/text.h"
#include "lib/usage.h"

extern const struct program getprop_program, setprop_program, watchprops_program;

/* Sets a property, and says why if that fails. Returns an exit status. */
int setprop_or_explain(const char *name, const char *value);

/* In a container this is 1, unless a prop file says otherwise: the hardware is not ours. */
#define SPARE_HOST_PROPERTY "ro.init.spare_host"
bool system_spares_host(void);

/* The running system's properties, for processes other than init. */
extern const struct property_source system_properties;
/* Their names, sorted, each allocated. It exits if memory runs out. */
int system_properties_list(struct vector *names);
