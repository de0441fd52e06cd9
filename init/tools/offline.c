#include "init/tools/offline.h"

#include <stdio.h>
#include <sys/stat.h>

#include "init/android/derived.h"
#include "init/boot/kernel_properties.h"
#include "init/pid1/dry_run.h"
#include "lib/android.h"
#include "lib/strings.h"
#include "lib/usage.h"

static void print_finding(struct diagnostics *diagnostics, const struct finding *finding)
{
    static const enum tint tints[] = { BAD, UNSURE, FAINT };
    struct report *report = &CONTAINER_OF(diagnostics, struct offline, diagnostics)->report;
    if (!report->json) {
        report_printf(report, BOLD, "%s:%u: ", finding->origin.file, MAX(finding->origin.line, 1));
        report_printf(report, tints[finding->severity], "%s: ", finding->severity_name);
        report_printf(report, PLAIN, "%s\n", finding->text);
        return;
    }
    json_open(report, NULL, '{');
    json_string(report, "file", finding->origin.file);
    json_integer(report, "line", MAX(finding->origin.line, 1));
    json_string(report, "severity", finding->severity_name);
    json_string(report, "text", finding->text);
    json_close(report, '}');
}

/* Accepts "--name VALUE" and "--name=VALUE". */
static char *option_value(char ***cursor, const char *name)
{
    char *rest = (char *)after_prefix(**cursor, name);
    if (rest && *rest == '=')
        return rest + 1;
    return rest && !*rest && (*cursor)[1] ? *++*cursor : NULL;
}

static int parse_arguments(struct offline *offline, char **argv)
{
    bool options_ended = false;
    for (char **arg = argv + 1, *value; *arg; arg++) {
        bool kept = true;
        if (options_ended || **arg != '-')
            kept = vector_push(&offline->files, *arg);
        else if (equal(*arg, "--"))
            options_ended = true;
        else if (equal(*arg, "--json"))
            offline->report.json = true;
        else if (equal(*arg, "--strict"))
            offline->strict = true;
        else if ((value = option_value(&arg, "--root")))
            offline->reader.root = value;
        else if (!(value = option_value(&arg, "--prop")))
            return usage_error(IS_ONE_OF(*arg, "--root", "--prop") ? "%s needs a value"
                                                                   : "unknown option '%s'",
                               *arg);
        else if (!strchr(value, '='))
            return usage_error("--prop takes NAME=VALUE, not '%s'", value);
        else
            kept = vector_push(&offline->properties, value);
        if (!kept)
            return program_error("out of memory");
    }
    return EXIT_SUCCESS;
}

/* They stand for what the boot loader says, and for what is set later: either beats the files. */
static int set_given_properties(struct offline *offline)
{
    vector_each(char, pair, &offline->properties) {
        char *value = strchr(pair, '=');
        *value = '\0';
        const char *fault = property_name_fault(pair) ?: property_value_fault(pair, value + 1);
        if (fault)
            return usage_error("--prop %s: %s", pair, fault);
        store_publish(dry_run_store(), pair, value + 1);
        *value = '=';
    }
    return EXIT_SUCCESS;
}

static int load_properties(struct offline *offline)
{
    struct property_store *store = dry_run_store();
    int status = set_given_properties(offline);
    if (status != EXIT_SUCCESS)
        return status;
    boot_properties_derive(store);
    if (offline->reader.standalone)
        return EXIT_SUCCESS;
    if (store_load_rules(store, &offline->reader) < 0 ||
        store_load_files(store, PROP_FILES_BOOT, &offline->reader) < 0)
        return program_error("out of memory");
    android_properties_derive(store);
    if (store->android_release >= ANDROID_10 && offline->reader.root)
        apex_contents_gather(&offline->apexes, &offline->reader);
    return set_given_properties(offline);
}

int offline_open(struct offline *offline, char **argv)
{
    struct stat root;
    int status = parse_arguments(offline, argv);
    if (status != EXIT_SUCCESS)
        return status;
    if (offline->reader.root &&
        (stat(offline->reader.root, &root) < 0 || (errno = ENOTDIR, !S_ISDIR(root.st_mode))))
        return program_error("cannot use %s as the root: %s", offline->reader.root,
                             strerror(errno));
    offline->reader.standalone = offline->files.count > 0;
    offline->reader.diagnostics = &offline->diagnostics;
    offline->reader.grafts = offline->reader.root ? &offline->apexes.grafts : NULL;
    offline->diagnostics.emit = print_finding;
    offline->report.colour = stdout_takes_colour();
    if (offline->report.json) {
        json_open(&offline->report, NULL, '{');
        json_open(&offline->report, "findings", '[');
    }
    int error = dry_run_open(&offline->reader);
    if (error < 0)
        return program_error("cannot set up: %s", strerror(-error));
    return load_properties(offline);
}

int offline_close(struct offline *offline, int status)
{
    struct report *report = &offline->report;
    if (report->depth > 0) {
        json_close(report, ']');
        json_close(report, '}');
    }
    if (report->out.failed)
        status = program_error("out of memory");
    else if (status != EXIT_USAGE)
        fputs(buffer_text(&report->out), stdout);
    dry_run_close();
    apex_contents_free(&offline->apexes);
    vector_free(&offline->files);
    vector_free(&offline->properties);
    buffer_free(&report->out);
    return status;
}
