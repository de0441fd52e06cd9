#include "init/tools/check.h"

#include <limits.h>
#include <sys/stat.h>

#include "init/android/apex.h"
#include "init/commands/tables.h"
#include "init/import/earlier_imports.h"
#include "init/pid1/dry_run.h"
#include "init/rc/completion.h"
#include "init/rc/parser.h"
#include "init/storage/linux_options.h"
#include "init/tools/habits.h"
#include "init/tools/lint.h"
#include "init/tools/offline.h"
#include "lib/android.h"
#include "lib/expand.h"
#include "lib/strings.h"
#include "lib/usage.h"
#include "ueventd/block.h"
#include "ueventd/rules.h"

static int check_rc(const struct reader *reader, const char *path)
{
    struct config *config = config_create(&all_commands);
    int error = config ? config_read(config, reader, path) : -ENOMEM;
    if (error == 0)
        error = config_complete(config, reader);
    if (error == 0) {
        habits_check(config, reader);
        earlier_imports_check(config, reader);
    }
    config_free(config);
    return error;
}

static int check_ueventd(const struct reader *reader, const char *path)
{
    struct device_rules rules = { 0 };
    int error = path ? device_rules_read(&rules, reader, path)
                     : device_rules_read_boot_files(&rules, reader);
    const struct vector *lists[] = { &rules.dev_rules, &rules.sys_rules };
    for (size_t i = 0; i < ARRAY_SIZE(lists) && !reader->standalone; i++) {
        vector_each(struct permission_rule, rule, lists[i]) {
            lint_id(reader, rule->origin, rule->user, false);
            lint_id(reader, rule->origin, rule->group, true);
        }
    }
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

static int check_fstab(const struct reader *reader, const char *path)
{
    AUTO_FSTAB struct fstab fstab = { 0 };
    struct failure reported_already;
    int error = fstab_read(&fstab, reader, path, &reported_already);
    vector_each(struct fstab_entry, entry, &fstab.entries)
        if (!reader->standalone)
            linux_options_check_names(entry, reader);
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

/* A file in an imported folder can have any name, so its content has to tell. */
static int check_unnamed(const struct reader *reader, const char *path)
{
    AUTO_BUFFER struct buffer text = { 0 };
    int error = text_load(reader, path, &text, NULL);
    if (error < 0)
        return error;
    struct line_cursor cursor = { text.data, { path, 0 } };
    for (char *line, *keyword; (line = text_next_line(&cursor, reader->diagnostics));)
        if (split_words(line, &keyword, 1) > 1 && IS_ONE_OF(keyword, "on", "service", "import"))
            return check_rc(reader, path);
    diagnose(reader->diagnostics, SEVERITY_WARNING, (struct origin){ path, 0 },
             "not checked: the name is none of *.rc, ueventd*, *fstab*, *.prop, *property_contexts "
             "and property_perms");
    return 0;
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
    if (strstr(name, "fstab") || strstr(path, "fstab/") == name - strlen("fstab/"))
        return check_fstab(reader, path);
    return check_unnamed(reader, path);
}

/* The fstab and the rc files that a mount_all names. */
static int check_named_files(struct config *config, const struct reader *reader,
                             const struct command *command, struct map *checked)
{
    struct arena arena = { 0 };
    struct failure failure;
    char **args;
    int error = expand_words(command->words + 1, reader->properties, &arena, &args, &failure);
    for (bool is_fstab = true; error == 0 && *args; args++) {
        char *path = after_prefix(*args, "--") ? NULL : arena_string(&config->arena, *args);
        if (path && !map_get(checked, path) && map_put(checked, path, path))
            error = is_fstab ? check_fstab(reader, path) : config_read(config, reader, path);
        if (error == -ENOENT)
            diagnose(reader->diagnostics, SEVERITY_WARNING, command->origin, "%s does not exist",
                     path);
        is_fstab &= !path;
    }
    arena_free(&arena);
    return error == -ENOMEM ? error : 0;
}

static int check_tree(const struct reader *reader)
{
    struct map checked = { 0 };
    char fstab[PATH_MAX];
    struct config *config = dry_run_read_config();
    int error = 0;
    if (!config || check_ueventd(reader, NULL) < 0 || check_fstab(reader, NULL) == -ENOMEM)
        return -ENOMEM;
    if (default_fstab_path(reader, fstab, sizeof(fstab)))
        map_put(&checked, fstab, fstab);
    vector_each(struct action, action, &config->actions)
        vector_each(struct command, command, &action->commands)
            if (error == 0 && equal(command->words[0], "mount_all"))
                error = check_named_files(config, reader, command, &checked);
    map_free(&checked);
    AUTO_STRINGS struct vector in_apexes = { 0 };
    if (error == 0 && dry_run_store()->android_release >= ANDROID_10)
        error = apex_list_rc_files(reader, dry_run_store()->android_release, &in_apexes);
    vector_each(char, path, &in_apexes)
        if (config_read(config, reader, path) == -ENOMEM)
            error = -ENOMEM;
    if (error == 0)
        error = config_complete(config, reader);
    habits_check(config, reader);
    earlier_imports_check(config, reader);
    return error < 0 ? error : lint_config(config, reader);
}

int check_main(int argc, char **argv)
{
    struct offline offline = { 0 };
    int status = offline_open(&offline, argv);
    const struct reader *reader = &offline.reader;
    (void)argc;
    int error = status == EXIT_SUCCESS && !reader->standalone ? check_tree(reader) : 0;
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
    return offline_close(&offline, status);
}
