/* Services that wait for each other with `after` would all run into their timeouts. */
#include "init/rc/parser.h"

enum mark {
    UNSEEN,
    ON_PATH,
    DONE
};

struct search {
    const struct config *config;
    struct diagnostics *diagnostics;
    unsigned char *marks; /* by index */
    struct vector path;
};

static void report(const struct search *search, const struct option *line,
                   const struct service_def *first)
{
    AUTO_BUFFER struct buffer names = { 0 };
    vector_each(struct service_def, def, &search->path)
        if ((names.length > 0 || def == first) && names.length < KIB)
            buffer_printf(&names, "%s -> ", def->name);
    diagnose(search->diagnostics, SEVERITY_ERROR, line->origin, "'after' makes a cycle: %s%s",
             buffer_text(&names), first->name);
}

static int visit(struct search *search, const struct service_def *def)
{
    if (!vector_push(&search->path, (void *)def))
        return -ENOMEM;
    search->marks[def->index] = ON_PATH;
    option_each(line, def, "after") {
        for (char **name = line->args; *name; name++) {
            const struct service_def *other = map_get(&search->config->services_by_name, *name);
            if (other && search->marks[other->index] == UNSEEN && visit(search, other) < 0)
                return -ENOMEM;
            if (other && search->marks[other->index] == ON_PATH) {
                report(search, line, other);
                line->args[0] = NULL;
                break;
            }
        }
    }
    search->marks[def->index] = DONE;
    search->path.count--;
    return 0;
}

int config_drop_cycles(struct config *config, struct diagnostics *diagnostics)
{
    struct search search = { config, diagnostics, calloc(config->services.count + 1, 1) };
    int error = search.marks ? 0 : -ENOMEM;
    vector_each(struct service_def, def, &config->services)
        if (error == 0 && def->options && search.marks[def->index] == UNSEEN &&
            service_def_counts(config, def))
            error = visit(&search, def);
    free(search.marks);
    vector_free(&search.path);
    return error;
}
