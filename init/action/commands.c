#include "init/action/commands.h"

const struct command_spec *const command_tables[] = {
    file_commands,  service_commands,  property_commands,  system_commands,  storage_commands,
    fstab_commands, security_commands, bootchart_commands, android_commands, NULL,
};

const struct command_spec *command_find(const char *name)
{
    for (const struct command_spec *const *table = command_tables; *table; table++)
        for (const struct command_spec *spec = *table; spec->name; spec++)
            if (spec->name[0] == name[0] && equal(spec->name, name))
                return spec;
    return NULL;
}
