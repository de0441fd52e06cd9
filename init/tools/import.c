#include "init/tools/import.h"

#include <sys/stat.h>

#include "init/import/inittab.h"
#include "init/import/rc_writer.h"
#include "init/import/survey.h"
#include "init/import/units.h"
#include "init/tools/offline.h"
#include "lib/strings.h"
#include "lib/usage.h"
#include "ueventd/ueventd.h"

static int import_scripts(const struct reader *reader)
{
    char level = '\0';
    int tables = inittab_import(reader, &level),
        scripts = tables < 0 ? 0 : start_scripts_import(reader, level);
    if (tables < 0 || scripts < 0)
        return MIN(tables, scripts);
    if (tables + scripts == 0)
        diagnose(reader->diagnostics, SEVERITY_ERROR, (struct origin){ reader->root, 0 },
                 "it has no enabled unit, no /etc/inittab and no start script");
    return 0;
}

/* Units name the devices that they need. Start scripts count on finding all. */
static int import_system_of_units(struct catalog *catalog)
{
    AUTO_BUFFER struct buffer text = { 0 };
    buffer_add(&text, "# As under systemd, services do not wait until all modules are loaded.\n"
                      "on early-init\n    setprop " COLDPLUG_WAIT_PROPERTY " nodes\n");
    catalog->follows_the_root = true;
    int error = catalog_import(catalog) ?: rc_save(catalog->reader, "coldplug", "its units", &text);
    survey_unfollowed(catalog->reader);
    return error;
}

static int import(struct offline *offline, char *summary, size_t size)
{
    struct catalog catalog = { &offline->reader };
    int error = offline->files.count == 0 ? catalog_add_enabled(&catalog) : 0;
    vector_each(char, name, &offline->files)
        error = error ?: catalog_add_named(&catalog, name);
    /* A root of scripts may have a package's unit or two, which nothing there would read. */
    bool has_scripts = !exists_in_root(&offline->reader, "/lib/systemd/systemd") &&
                       exists_in_root(&offline->reader, "/etc/inittab");
    if (error == 0)
        error = offline->files.count > 0                    ? catalog_import(&catalog)
                : catalog.entries.count > 0 && !has_scripts ? import_system_of_units(&catalog)
                                                            : import_scripts(&offline->reader);
    if (error == 0 && offline->files.count == 0)
        survey_earlier_files(&catalog);
    if (catalog.whole + catalog.with_remarks + catalog.held + catalog.left_out > 0)
        string_format(summary, size, "%u whole, %u with remarks, %u held, %u left out",
                      catalog.whole, catalog.with_remarks, catalog.held, catalog.left_out);
    catalog_free(&catalog);
    return error;
}

int import_main(int argc, char **argv)
{
    struct offline offline = { 0 };
    int status = offline_open(&offline, argv);
    (void)argc;
    offline.reader.standalone = false;
    if (status == EXIT_SUCCESS && (!offline.reader.root || offline.report.json))
        status = usage_error(
            "expected 'import --root DIR [--strict] [UNIT...]'; it writes into DIR/etc/init");
    umask(022);
    char summary[128] = "";
    int error = status == EXIT_SUCCESS ? import(&offline, summary, sizeof(summary)) : 0;
    if (*summary)
        report_printf(&offline.report, PLAIN, "%s\n", summary);
    if (error < 0)
        status = program_error("the import is incomplete: %s", strerror(-error));
    else if (status == EXIT_SUCCESS &&
             (offline.diagnostics.counts[SEVERITY_ERROR] ||
              (offline.strict && offline.diagnostics.counts[SEVERITY_WARNING])))
        status = EXIT_FAILURE;
    return offline_close(&offline, status);
}
