#include "init/import/units.h"

#include <limits.h>

#include "init/import/rc_writer.h"
#include "init/import/relations.h"
#include "lib/strings.h"

/* A service that waits still starts those that it requires, unless it is disabled too. */
static void add_hold(struct buffer *text, bool disables)
{
    buffer_printf(text,
                  "    # Take %s away once it runs only when and as its unit would.\n    " HOLD_LINE
                  "\n%s",
                  disables ? "these two lines" : "this line", disables ? "    disabled\n" : "");
}

bool entry_convert(const struct catalog *catalog, const struct entry *entry, struct buffer *text)
{
    struct conversion conversion = { catalog->reader, &entry->unit };
    bool listens = false, is_template = ends_with(entry->name, "@");
    convert_conditions(&conversion);
    if (!convert_programs(&conversion, entry->name)) {
        conversion_free(&conversion);
        return false;
    }
    bool is_periodic = entry->timer && convert_timer(&conversion, entry->timer, entry->is_enabled);
    if (is_periodic && !entry->timer_is_enabled)
        hold(&conversion,
             &(struct setting_line){ { entry->timer->path, 1 }, "Unit", entry->unit.name },
             "its timer is not enabled, and would count from the start of a unit that needs it");
    if (entry->further_timer)
        hold(&conversion,
             &(struct setting_line){ { entry->further_timer->path, 1 }, "Unit", entry->unit.name },
             "a service can have only one timer");
    vector_each(struct unit, socket, &entry->sockets)
        listens |= convert_socket(&conversion, socket);
    bool is_on_demand = listens && !entry->is_enabled && !is_periodic;
    if (is_on_demand)
        line_put(&conversion, "on_demand");
    convert_relations(&conversion, catalog, entry);
    convert_life(&conversion, is_periodic || is_on_demand);
    convert_surroundings(&conversion);
    convert_restrictions(&conversion);
    lose_the_rest(&conversion, &entry->unit);

    if (*unit_value(&entry->unit, "Description"))
        rc_add_comment(text, "", "%s", unit_value(&entry->unit, "Description"));
    bool starts = entry->is_enabled || is_periodic || is_on_demand;
    buffer_printf(text, "%s%s%s%s", buffer_text(&conversion.head),
                  starts && !is_template ? "" : "    disabled\n", buffer_text(&conversion.options),
                  buffer_text(&conversion.remarks));
    if (conversion.is_held)
        add_hold(text, starts && !is_template && conversion.requires_services);
    text->failed |=
        conversion.head.failed || conversion.options.failed || conversion.remarks.failed;
    conversion_free(&conversion);
    return true;
}

/* An instance that differs from its template, or whose name would have to be unescaped, is written
 * out whole. */
static bool follows_its_template(const struct entry *entry)
{
    return entry->unit.is_from_template && !strpbrk(strchr(entry->unit.name, '@'), "\\-") &&
           !entry->timer && entry->sockets.count == 0;
}

static int import_entry(struct catalog *catalog, const struct entry *entry)
{
    AUTO_BUFFER struct buffer text = { 0 };
    char template[PATH_MAX];
    buffer_add(&text, catalog->follows_the_root ? FOLLOWS_THE_ROOT : "");
    if (follows_its_template(entry)) {
        FORMAT(template, "%.*s.service",
               (int)(strchr(entry->unit.name, '@') + 1 - entry->unit.name), entry->unit.name);
        if (catalog_add_named(catalog, template) < 0)
            return -ENOMEM;
        buffer_printf(&text, "on boot\n    start %s\n", entry->name);
        return entry->is_enabled ? rc_save(catalog->reader, entry->name, entry->unit.path, &text)
                                 : 0;
    }
    if (entry_convert(catalog, entry, &text)) {
        bool has_remarks = strstr(buffer_text(&text), "\n    # ");
        ++*(strstr(buffer_text(&text), "\n    " HOLD_LINE) ? &catalog->held
            : has_remarks                                  ? &catalog->with_remarks
                                                           : &catalog->whole);
        return rc_save(catalog->reader, entry->name, entry->unit.path, &text);
    }
    catalog->left_out++;
    diagnose(catalog->reader->diagnostics, SEVERITY_ERROR, (struct origin){ entry->unit.path, 1 },
             "not imported: it has no program that can be run");
    return 0;
}

int catalog_import(struct catalog *catalog)
{
    int error = catalog_complete(catalog);
    vector_each(struct entry, entry, &catalog->entries)
        if (error == 0 && import_entry(catalog, entry) == -ENOMEM)
            error = -ENOMEM;
    return error;
}
