/* initctl check: reads files with the parsers of a boot, and prints what they find. */
#include "init/ctl/offline.h"
#include "init/ctl/tools.h"
#include "init/rc/parser.h"
#include "lib/files.h"
#include "lib/strings.h"
#include "ueventd/rules.h"

static int check_rc(const struct reader *reader, const char *path)
{
    struct config *config = config_create();
    int error = config ? config_read(config, reader, path) : -ENOMEM;
    config_free(config);
    return error;
}

static int check_ueventd(const struct reader *reader, const char *path)
{
    struct device_rules rules = { 0 };
    int error = path ? device_rules_read(&rules, reader, path)
                     : device_rules_read_boot_files(&rules, reader);
    device_rules_free(&rules);
    return error;
}

static int check_prop(const struct reader *reader, const char *path)
{
    struct prop_batch batch = { .reader = reader };
    int error = prop_batch_add_file(&batch, path, NULL);
    prop_batch_free(&batch);
    return error;
}

static int check_property_rules(const struct reader *reader, const char *path)
{
    struct property_rules rules = { 0 };
    AUTO_BUFFER struct buffer text = { 0 };
    int error = text_load(reader, path, &text, NULL);
    if (error == 0)
        error = (strstr(base_name(path), "property_perms")
                     ? rules_parse_grants
                     : rules_parse_contexts)(&rules, text.data, path, reader->diagnostics);
    rules_free(&rules);
    return error;
}

static int check_file(const struct reader *reader, const char *path)
{
    const char *name = base_name(path);
    struct stat status;
    if (stat(path, &status) == 0 && S_ISDIR(status.st_mode)) {
        diagnose(reader->diagnostics, SEVERITY_ERROR, (struct origin){ path, 0 },
                 "this is a folder; --root checks a whole tree");
        return 0;
    }
    if (after_prefix(name, "ueventd"))
        return check_ueventd(reader, path);
    if (ends_with(name, ".rc"))
        return check_rc(reader, path);
    if (ends_with(name, ".prop") || after_prefix(name, "prop."))
        return check_prop(reader, path);
    if (strstr(name, "property_contexts") || strstr(name, "property_perms"))
        return check_property_rules(reader, path);
    return check_rc(reader, path);
}

static int check_tree(struct init *init)
{
    int error = init_read_config(init);
    return error < 0 ? error : check_ueventd(&init->reader, NULL);
}

int check_main(int argc, char **argv)
{
    static struct offline offline;
    int status = offline_open(&offline, argc, argv, NULL);
    const struct reader *reader = &offline.init.reader;
    int error = status == EXIT_SUCCESS && !reader->standalone ? check_tree(&offline.init) : 0;
    vector_each(char, path, &offline.files) {
        if (status != EXIT_SUCCESS || error == -ENOMEM)
            break;
        if ((error = check_file(reader, path)) == -ENOENT)
            diagnose(reader->diagnostics, SEVERITY_ERROR, (struct origin){ path, 0 },
                     "there is no such file");
    }
    const unsigned *counts = offline.diagnostics.counts;
    if (error == -ENOMEM)
        status = program_error("out of memory");
    else if (status == EXIT_SUCCESS &&
             (counts[SEVERITY_ERROR] || (offline.strict && counts[SEVERITY_WARNING])))
        status = EXIT_FAILURE;
    offline_close(&offline);
    return status;
}
