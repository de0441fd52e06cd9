#include "ueventd/rules.h"

#include "lib/failure.h"
#include "lib/imports.h"
#include "lib/strings.h"

#define HANDLERS_MAX 256

struct parser {
    struct importer importer;
    struct device_rules *rules;
    struct naming *section; /* the open one, or NULL */
    struct origin origin;
    char **words; /* in the arena */
    size_t count;
    struct failure failure;
};

static int push(struct vector *list, void *item)
{
    return item && vector_push(list, item) ? 0 : -ENOMEM;
}

static int parse_permissions(struct parser *parser)
{
    char **words = parser->words;
    bool is_sys = after_prefix(words[0], "/sys/"),
         crosses_slashes = equal(words[parser->count - 1], "no_fnm_pathname");
    struct permission_rule rule = { parser->origin, pattern_compile(words[0], crosses_slashes),
                                    after_prefix(words[0], "mtd@") };
    if (parser->count - crosses_slashes != (is_sys ? 5U : 4U))
        return fail(&parser->failure, "expected '%s MODE USER GROUP [no_fnm_pathname]'",
                    is_sys ? "/sys/PATH ATTRIBUTE" : "/dev/PATH");
    if (is_sys)
        rule.attribute = *++words;
    if (!parse_mode(words[1], &rule.mode))
        return fail(&parser->failure, "'%s' is not an octal mode such as 0660", words[1]);
    rule.user = words[2];
    rule.group = words[3];
    struct permission_rule *kept = arena_alloc(&parser->rules->arena, sizeof(rule));
    if (kept)
        *kept = rule;
    return push(is_sys ? &parser->rules->sys_rules : &parser->rules->dev_rules, kept);
}

static int parse_section(struct parser *parser)
{
    struct map *sections =
        equal(parser->words[0], "driver") ? &parser->rules->drivers : &parser->rules->subsystems;
    parser->section = arena_alloc(&parser->rules->arena, sizeof(*parser->section));
    if (!parser->section)
        return -ENOMEM;
    parser->section->folder = "/dev";
    /* The first definition wins; a later one is read into the void. */
    return map_get(sections, parser->words[1]) ||
                   map_put(sections, parser->words[1], parser->section)
               ? 0
               : -ENOMEM;
}

static int parse_devname(struct parser *parser)
{
    int source =
        word_index(parser->words[1],
                   (const char *const[]){ "uevent_devname", "uevent_devpath", "sys_name", NULL });
    if (source < 0)
        return fail(&parser->failure,
                    "expected uevent_devname, uevent_devpath or sys_name, not '%s'",
                    parser->words[1]);
    parser->section->source = (enum name_source)source;
    return 0;
}

static int parse_dirname(struct parser *parser)
{
    char *folder = parser->words[1];
    if (folder[0] != '/')
        return fail(&parser->failure, "the folder '%s' must be absolute", folder);
    while (ends_with(folder, "/"))
        folder[strlen(folder) - 1] = '\0';
    parser->section->folder = folder;
    return 0;
}

static int parse_firmware_directories(struct parser *parser)
{
    int error = 0;
    for (size_t i = 1; error == 0 && i < parser->count; i++)
        error = push(&parser->rules->firmware_folders, parser->words[i]);
    return error;
}

static int parse_firmware_handler(struct parser *parser)
{
    char **words = parser->words;
    if (parser->rules->firmware_handlers.count >= HANDLERS_MAX)
        return fail(&parser->failure, "more than the limit of %d handlers", HANDLERS_MAX);
    vector_each(struct firmware_handler, other, &parser->rules->firmware_handlers)
        if (equal(other->devpath.text, words[1]))
            return fail(&parser->failure, "%s has a handler already, at %s:%u", words[1],
                        other->origin.file, other->origin.line);
    struct firmware_handler *handler = arena_alloc(&parser->rules->arena, sizeof(*handler));
    if (handler)
        *handler = (struct firmware_handler){ parser->origin, pattern_compile(words[1], true),
                                              words[2], parser->count == 5 ? words[3] : NULL,
                                              words[parser->count - 1] };
    return push(&parser->rules->firmware_handlers, handler);
}

static int check_switch(struct parser *parser)
{
    if (IS_ONE_OF(parser->words[1], "enabled", "disabled"))
        return 0;
    return fail(&parser->failure, "expected 'enabled' or 'disabled', not '%s'", parser->words[1]);
}

static int parse_switch(struct parser *parser, bool *setting)
{
    int error = check_switch(parser);
    if (error == 0)
        *setting = equal(parser->words[1], "enabled");
    return error;
}

static int parse_modalias_handling(struct parser *parser)
{
    return parse_switch(parser, &parser->rules->loads_modules);
}

static int parse_module_loaders(struct parser *parser)
{
    int count;
    if (!parse_int(parser->words[1], 1, MODULE_LOADERS_MAX, &count))
        return fail(&parser->failure, "'%s' is not a number from 1 to %d", parser->words[1],
                    MODULE_LOADERS_MAX);
    parser->rules->module_loaders = count;
    return 0;
}

static int parse_libudev(struct parser *parser)
{
    return parse_switch(parser, &parser->rules->serves_libudev);
}

static int parse_power_button(struct parser *parser)
{
    return parse_switch(parser, &parser->rules->obeys_power_button);
}

static int parse_device_property(struct parser *parser)
{
    char **words = parser->words;
    if (!*words[1] || strpbrk(words[1], "=\n") || strchr(words[2], '\n'))
        return fail(&parser->failure, "expected 'device_property NAME VALUE KEY=PATTERN...'");
    for (char **match = words + 3; *match; match++)
        if (!strchr(*match, '='))
            return fail(&parser->failure, "expected KEY=PATTERN, such as SUBSYSTEM=input, not '%s'",
                        *match);
    struct property_rule *rule = arena_alloc(&parser->rules->arena, sizeof(*rule));
    if (rule)
        *rule = (struct property_rule){ words[1], words[2], words + 3 };
    return push(&parser->rules->property_rules, rule);
}

static int parse_buffer_size(struct parser *parser)
{
    int64_t size;
    if (!parse_size(parser->words[1], &size) || size > INT32_MAX / 2)
        return fail(&parser->failure, "'%s' is not a size such as 16M", parser->words[1]);
    parser->rules->receive_buffer_size = size;
    return 0;
}

static const struct directive {
    const char *name;
    uint8_t min_args, max_args;
    bool in_section;
    int (*parse)(struct parser *parser);
} directives[] = {
    { "subsystem", 1, 1, false, parse_section },
    { "driver", 1, 1, false, parse_section },
    { "devname", 1, 1, true, parse_devname },
    { "dirname", 1, 1, true, parse_dirname },
    { "firmware_directories", 1, ARGS_UNLIMITED, false, parse_firmware_directories },
    { "external_firmware_handler", 3, 4, false, parse_firmware_handler },
    { "modalias_handling", 1, 1, false, parse_modalias_handling },
    { "module_loaders", 1, 1, false, parse_module_loaders },
    { "libudev", 1, 1, false, parse_libudev },
    { "device_property", 3, ARGS_UNLIMITED, false, parse_device_property },
    { "power_button", 1, 1, false, parse_power_button },
    { "uevent_socket_rcvbuf_size", 1, 1, false, parse_buffer_size },
    { "parallel_restorecon", 1, 1, false, check_switch },
    { "parallel_restorecon_dir", 1, 1, false, NULL },
};

static int parse_statement(struct parser *parser, const struct statement *statement)
{
    const char *keyword = statement->words[0];
    struct naming *section = parser->section;
    parser->section = NULL;
    if (equal(keyword, "import"))
        return importer_add(&parser->importer, statement);
    parser->origin = statement->origin;
    parser->count = statement->count;
    if (!(parser->words = arena_words(&parser->rules->arena, statement->words, statement->count)))
        return -ENOMEM;
    if (after_prefix(keyword, "/dev/") || after_prefix(keyword, "/sys/") ||
        after_prefix(keyword, "mtd@"))
        return parse_permissions(parser);

    struct suggestion suggestion = { .word = keyword };
    suggestion_consider(&suggestion, "import");
    for (const struct directive *directive = directives;
         directive < directives + ARRAY_SIZE(directives); directive++) {
        suggestion_consider(&suggestion, directive->name);
        if (!equal(keyword, directive->name))
            continue;
        if (directive->in_section && !(parser->section = section))
            return fail(&parser->failure, "'%s' is outside any 'subsystem' or 'driver' section",
                        keyword);
        int error = check_argument_count(keyword, statement->count - 1, directive->min_args,
                                         directive->max_args, &parser->failure);
        return error < 0 || !directive->parse ? error : directive->parse(parser);
    }
    if (keyword[0] == '/') {
        /* Android 4 took any path, and it never matched anything. */
        diagnose(parser->importer.reader->diagnostics, SEVERITY_WARNING, statement->origin,
                 "the rule has no effect: %.100s is not under /dev/ or /sys/", keyword);
        return 0;
    }
    if (suggestion.best && after_prefix(suggestion.best, "d") && ends_with(suggestion.best, "name"))
        parser->section = section;
    return fail(&parser->failure, "unknown directive '%.80s'%s", keyword,
                suggestion_text(&suggestion));
}

static int parse_text(struct importer *importer, const char *path, const char *text)
{
    struct parser *parser = CONTAINER_OF(importer, struct parser, importer);
    struct tokenizer tokenizer;
    struct statement statement;
    int result;
    parser->section = NULL;
    tokenizer_start(&tokenizer, text, path, importer->reader->diagnostics);
    while ((result = tokenizer_next(&tokenizer, &statement)) > 0) {
        result = statement.damaged ? 0 : parse_statement(parser, &statement);
        if (result == -ENOMEM)
            break;
        if (result < 0)
            diagnose(importer->reader->diagnostics, SEVERITY_ERROR, statement.origin, "%s",
                     parser->failure.text);
    }
    tokenizer_free(&tokenizer);
    return result;
}

int device_rules_read(struct device_rules *rules, const struct reader *reader, const char *path)
{
    struct parser parser = { importer_for(reader, parse_text, &rules->files_read, &rules->arena),
                             rules };
    return importer_read(&parser.importer, path);
}

int device_rules_read_boot_files(struct device_rules *rules, const struct reader *reader)
{
    char board_file[160];
    FORMAT(board_file, "/ueventd.%s.rc",
           reader->properties->get(reader->properties, "ro.hardware") ?: "unknown");
    const char *paths[] = { "/ueventd.rc",        "/system/etc/ueventd.rc", "/etc/ueventd.rc",
                            "/vendor/ueventd.rc", "/odm/ueventd.rc",        board_file };
    for (size_t i = 0; i < ARRAY_SIZE(paths); i++)
        if (device_rules_read(rules, reader, paths[i]) == -ENOMEM)
            return -ENOMEM;
    return 0;
}

void device_rules_free(struct device_rules *rules)
{
    vector_free(&rules->dev_rules);
    vector_free(&rules->sys_rules);
    vector_free(&rules->firmware_folders);
    vector_free(&rules->firmware_handlers);
    vector_free(&rules->property_rules);
    map_free(&rules->subsystems);
    map_free(&rules->drivers);
    map_free(&rules->files_read);
    arena_free(&rules->arena);
}
