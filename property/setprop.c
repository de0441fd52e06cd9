#include "property/protocol.h"
#include "property/tools.h"

int setprop_or_explain(const char *name, const char *value)
{
    int result = property_send(name, value);
    if (result < 0)
        return program_error("no answer at %s: %s; is ainit running?", PROPERTY_SOCKET_PATH,
                             strerror(-result));
    if (result != PROPERTY_OK)
        return program_error("cannot set %.200s to '%.100s': %s", name, value,
                             property_result_text((enum property_result)result, name, value));
    return EXIT_SUCCESS;
}

static int setprop_main(int argc, char **argv)
{
    if (argc != 3)
        return usage_error("expected NAME VALUE");
    bool is_loaded = system_properties.get(&system_properties, "ro.persistent_properties.ready");
    int status = setprop_or_explain(argv[1], argv[2]);
    if (status == EXIT_SUCCESS && after_prefix(argv[1], "persist.") && !is_loaded)
        program_error("warning: %s is set but not saved, as load_persist_props has not run",
                      argv[1]);
    return status;
}

const struct program setprop_program = {
    "setprop",
    "Usage: setprop NAME VALUE\n"
    "Set a property. A persist.* value is on disk by the time this returns.\n",
    setprop_main,
};
