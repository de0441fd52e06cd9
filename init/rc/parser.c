#include "init/rc/parser.h"

#include "init/rc/check_section.h"
#include "init/rc/kinds.h"
#include "init/rc/option_rows.h"
#include "init/rc/sources.h"
#include "lib/expand.h"
#include "lib/imports.h"
#include "lib/strings.h"
#include "property/protocol.h"

#define TERMS_MAX 64
#define OPTIONS_MAX 4096
/* Past this many faulty lines, a file is taken to be something else than an rc file. */
#define DROPPED_LINES_MAX 1000

enum section {
    SECTION_NONE,
    SECTION_REJECTED, /* its header was reported, and its lines go with it */
    SECTION_ACTION,
    SECTION_SERVICE,
    SECTION_DEFAULTS, /* `def` is a dummy that its lines are tried on */
    SECTION_BOOT_CHECK,
};

struct parser {
    struct importer importer;
    struct config *config;
    enum section section;
    struct action *action;
    struct service_def *def;
    unsigned option_count;
};

static struct diagnostics *diagnostics_of(const struct parser *parser)
{
    return parser->importer.reader->diagnostics;
}

static const char *const section_keywords[] = { "on",       "service",    "import",
                                                "defaults", "boot_check", NULL };

static void suggest_section(struct suggestion *suggestion)
{
    for (const char *const *keyword = section_keywords; *keyword; keyword++)
        suggestion_consider(suggestion, *keyword);
}

static void suggest_option(struct suggestion *suggestion)
{
    option_each(spec)
        suggestion_consider(suggestion, spec->name);
    suggest_section(suggestion);
}

static void suggest_command(const struct command_set *commands, struct suggestion *suggestion)
{
    for (const struct command_spec *const *table = commands->tables; *table; table++)
        for (const struct command_spec *spec = *table; spec->name; spec++)
            suggestion_consider(suggestion, spec->name);
    suggest_section(suggestion);
}

static int check_expansions(char *const *words, bool *has_any, struct failure *failure)
{
    for (*has_any = false; *words; words++) {
        if (!strchr(*words, '$'))
            continue;
        *has_any = true;
        if (expand_check(*words, failure) < 0)
            return -EINVAL;
    }
    return 0;
}

int command_parse(const struct command_set *commands, struct arena *arena, char **words,
                  size_t count, struct origin origin, struct command **command,
                  struct failure *failure)
{
    const struct command_spec *spec = command_find(commands, words[0]);
    if (!spec && option_find(words[0]))
        return fail(failure, "'%s' is a service option, not a command", words[0]);
    if (!spec) {
        struct suggestion suggestion = { .word = words[0] };
        suggest_command(commands, &suggestion);
        return fail(failure, "unknown command '%.80s'%s", words[0], suggestion_text(&suggestion));
    }
    bool expands;
    int error =
        check_argument_count(spec->name, count - 1, spec->min_args, spec->max_args, failure);
    if (error < 0 || (error = check_expansions(words, &expands, failure)) < 0)
        return error;
    /* Arguments that depend on properties are checked when the command runs. */
    if (spec->check && !expands && (error = spec->check(words + 1, failure)) < 0)
        return error;
    *command = arena_alloc(arena, sizeof(**command));
    if (!*command)
        return -ENOMEM;
    **command = (struct command){ spec, origin, words };
    return 0;
}

static void note_needs(const struct parser *parser, struct origin origin, const char *keyword,
                       const char *daemon)
{
    if (daemon)
        diagnose(diagnostics_of(parser), SEVERITY_NOTE, origin,
                 "'%s' needs Android's %s; ainit does what it can without", keyword, daemon);
}

static int parse_command(struct parser *parser, const struct statement *statement,
                         struct failure *failure)
{
    struct arena *arena = &parser->config->arena;
    struct command *command;
    char **words = arena_words(arena, statement->words, statement->count);
    int error = words ? command_parse(parser->config->commands, arena, words, statement->count,
                                      statement->origin, &command, failure)
                      : -ENOMEM;
    if (error < 0)
        return error;
    note_needs(parser, statement->origin, words[0], command->spec->needs);
    return vector_push(&parser->action->commands, command) ? 0 : -ENOMEM;
}

/* In a service whose name ends in '@', a word with %i means something only for an instance. */
static bool needs_an_instance(const struct service_def *def, char *const *words)
{
    for (; ends_with(def->name, "@") && *words; words++)
        for (const char *at = *words; (at = strchr(at, '%')); at += 1 + (at[1] == '%'))
            if (at[1] == 'i')
                return true;
    return false;
}

static int parse_option(struct parser *parser, const struct statement *statement,
                        struct failure *failure)
{
    const char *keyword = statement->words[0];
    const struct option_spec *spec = option_find(keyword);
    if (!spec && command_find(parser->config->commands, keyword))
        return fail(failure, "'%s' is a command, not a service option; it belongs under 'on'",
                    keyword);
    if (!spec) {
        struct suggestion suggestion = { .word = keyword };
        suggest_option(&suggestion);
        return fail(failure, "unknown option '%.80s'%s", keyword, suggestion_text(&suggestion));
    }
    struct option_call call = { parser->def,
                                &parser->config->arena,
                                parser->config->commands,
                                parser->importer.reader,
                                statement->origin,
                                .count = statement->count - 1,
                                .failure = failure };
    int error = check_argument_count(keyword, call.count, spec->min_args, spec->max_args, failure);
    if (error < 0)
        return error;
    if (++parser->option_count > OPTIONS_MAX)
        return fail(failure, "more than the limit of %d options", OPTIONS_MAX);
    if (spec->takes_no_default && parser->section == SECTION_DEFAULTS)
        return fail(failure, "'%s' cannot be a default: it belongs to one service", keyword);
    if (!(call.args = arena_words(call.arena, statement->words + 1, call.count)))
        return -ENOMEM;
    if (needs_an_instance(parser->def, call.args))
        parser->def->is_template = true;
    else if ((error = option_apply(spec, &call)) < 0)
        return error;
    note_needs(parser, statement->origin, keyword, spec->needs);
    return option_note(spec, &call);
}

static int parse_term(struct action *action, char *text, struct failure *failure)
{
    char *value = text, *name = strsep(&value, "=");
    if (!value)
        return fail(failure, "expected property:NAME=VALUE, not 'property:%s'", name);
    const char *fault = property_name_fault(name);
    if (fault)
        return fail(failure, "no property can be called '%s': %s", name, fault);
    for (size_t i = 0; i < action->term_count; i++)
        if (equal(action->terms[i].name, name))
            return fail(failure, "the property '%s' is tested twice", name);
    action->terms[action->term_count++] = (struct term){ name, value };
    return 0;
}

static int parse_triggers(struct action *action, char **words, size_t count,
                          struct failure *failure)
{
    for (size_t i = 0; i < count; i++) {
        bool is_and = equal(words[i], "&&");
        if (is_and != (i % 2 == 1) || (is_and && i == count - 1))
            return fail(failure,
                        "expected 'on TRIGGER [&& TRIGGER]...', but found '%s' out of place",
                        words[i]);
        if (is_and)
            continue;
        if (after_prefix(words[i], "property:")) {
            if (parse_term(action, words[i] + strlen("property:"), failure) < 0)
                return -EINVAL;
        } else if (action->event) {
            return fail(failure, "an action can wait for one event, not for '%s' and '%s'",
                        action->event, words[i]);
        } else if (!*words[i]) {
            return fail(failure, "the event's name is empty");
        } else {
            action->event = words[i];
        }
    }
    return 0;
}

static int open_action(struct parser *parser, const struct statement *statement,
                       struct failure *failure)
{
    struct config *config = parser->config;
    size_t count = statement->count - 1;
    if (check_argument_count("on", count, 1, 2 * TERMS_MAX, failure) < 0)
        return -EINVAL;
    if (config->actions.count - config->own_action_count >= ACTIONS_MAX)
        return fail(failure, "more than the limit of %d actions", ACTIONS_MAX);

    AUTO_BUFFER struct buffer trigger = { 0 };
    buffer_add_words(&trigger, statement->words + 1);
    struct action *action = arena_alloc(&config->arena, sizeof(*action));
    char **words = arena_words(&config->arena, statement->words + 1, count);
    if (!action || !words || trigger.failed)
        return -ENOMEM;
    action->origin = statement->origin;
    action->trigger = arena_string(&config->arena, buffer_text(&trigger));
    action->terms = arena_alloc(&config->arena, (count + 1) / 2 * sizeof(struct term));
    if (!action->trigger || !action->terms)
        return -ENOMEM;
    if (parse_triggers(action, words, count, failure) < 0)
        return -EINVAL;
    if (action->event && strchr(action->event, '='))
        diagnose(diagnostics_of(parser), SEVERITY_WARNING, action->origin,
                 "'%.100s' is taken as an event's name; a property trigger starts with 'property:'",
                 action->event);
    parser->action = action;
    parser->section = SECTION_ACTION;
    return config_add_action(config, action);
}

static int open_service(struct parser *parser, const struct statement *statement,
                        struct failure *failure)
{
    struct config *config = parser->config;
    if (statement->count < 3)
        return fail(failure, "expected 'service NAME PROGRAM [ARGUMENT]...'");
    const char *name = statement->words[1];
    if (strlen(name) > SERVICE_NAME_MAX || property_name_fault(name))
        return fail(failure,
                    "'%.100s' cannot name a service: use up to %d letters, digits and _ - . @ :",
                    name, SERVICE_NAME_MAX);
    if (config->services_by_name.count >= SERVICES_MAX && !map_get(&config->services_by_name, name))
        return fail(failure, "more than the limit of %d services", SERVICES_MAX);
    bool expands;
    if (check_expansions(statement->words + 3, &expands, failure) < 0)
        return -EINVAL;

    struct service_def *def = arena_alloc(&config->arena, sizeof(*def));
    char **words = arena_words(&config->arena, statement->words + 1, statement->count - 1);
    if (!def || !words)
        return -ENOMEM;
    service_def_init(def, words[0], words + 1, statement->origin);
    service_def_add_fingerprint(def, "service", words);
    def->is_template = needs_an_instance(def, def->argv);
    parser->def = def;
    parser->option_count = 0;
    parser->section = SECTION_SERVICE;
    return 0;
}

static int open_defaults(struct parser *parser, const struct statement *statement,
                         struct failure *failure)
{
    static char *no_program[] = { "", NULL };
    if (!(parser->def = arena_alloc(&parser->config->arena, sizeof(*parser->def))))
        return -ENOMEM;
    service_def_init(parser->def, "", no_program, statement->origin);
    parser->option_count = 0;
    parser->section = SECTION_DEFAULTS;
    return check_argument_count("defaults", statement->count - 1, 0, 0, failure);
}

static void close_defaults(struct parser *parser)
{
    struct option_line **end = &parser->config->defaults;
    while (*end)
        end = &(*end)->next;
    *end = parser->def->lines;
    vector_free(&parser->def->onrestart);
    parser->def = NULL;
}

static int open_boot_check(struct parser *parser, const struct statement *statement,
                           struct failure *failure)
{
    struct config *config = parser->config;
    if (check_section_open(&config->boot_check, &config->arena, statement->origin) < 0)
        return -ENOMEM;
    parser->option_count = 0;
    parser->section = SECTION_BOOT_CHECK;
    return check_argument_count("boot_check", statement->count - 1, 0, 0, failure);
}

static int parse_check_line(struct parser *parser, const struct statement *statement,
                            struct failure *failure)
{
    struct option_call call = { .arena = &parser->config->arena,
                                .reader = parser->importer.reader,
                                .origin = statement->origin,
                                .count = statement->count - 1,
                                .failure = failure };
    if (++parser->option_count > OPTIONS_MAX)
        return fail(failure, "more than the limit of %d lines", OPTIONS_MAX);
    call.args = arena_words(call.arena, statement->words + 1, call.count);
    return call.args ? check_section_parse(parser->config->boot_check, statement->words[0], &call)
                     : -ENOMEM;
}

/*
 * A dropped default goes on without arguments,
 * so that it holds back those who would have had it.
 */
static int drop_confining_line(struct parser *parser, const struct option_spec *spec,
                               struct origin origin)
{
    struct option_call call = { .arena = &parser->config->arena };
    service_def_drop_line(parser->def, origin);
    return parser->section == SECTION_DEFAULTS ? APPEND(&call, parser->def->lines, spec, origin)
                                               : 0;
}

static int close_section(struct parser *parser)
{
    if (parser->def && parser->section == SECTION_DEFAULTS)
        close_defaults(parser);
    struct service_def *def = parser->def;
    parser->def = NULL;
    parser->section = SECTION_NONE;
    if (!def)
        return 0;
    service_def_check_pairs(def, diagnostics_of(parser));
    const struct service_def *earlier = map_get(&parser->config->services_by_name, def->name);
    bool is_refused = earlier && def->override && !earlier->updatable &&
                      after_prefix(def->origin.file, "/apex/") &&
                      !after_prefix(earlier->origin.file, "/apex/");
    bool is_duplicate = earlier && (!def->override || is_refused);
    int error = is_duplicate ? 0 : config_add_service(parser->config, def);
    /* Android's own trees repeat services on purpose, to let the first definition win. */
    if (is_refused)
        diagnose(diagnostics_of(parser), SEVERITY_ERROR, def->origin,
                 "an APEX cannot override '%s': at %s:%u it is not 'updatable'", def->name,
                 earlier->origin.file, earlier->origin.line);
    else if (is_duplicate)
        diagnose(diagnostics_of(parser), SEVERITY_WARNING, def->origin,
                 "service '%s' is defined at %s:%u already, and that one counts; 'override' would "
                 "replace it",
                 def->name, earlier->origin.file, earlier->origin.line);
    if (is_duplicate || error < 0)
        vector_free(&def->onrestart);
    return error;
}

/*
 * What a dropped line was meant to be decides what else must go. The lines under a misspelt header
 * must not join the section before it, and a service must not run without a line that confines it.
 */
static int contain_damage(struct parser *parser, const struct statement *statement)
{
    char keyword[32];
    COPY(keyword, statement->words[0]);
    for (char *at = keyword; *at; at++)
        if ((unsigned char)*at >= 0x80 || *at == '=' || *at == ':')
            *at = '\0';
    struct suggestion meant = { .word = keyword };
    suggest_option(&meant);
    bool is_header = meant.best && word_index(meant.best, section_keywords) >= 0 &&
                     !(equal(keyword, "boot_check") && parser->section == SECTION_BOOT_CHECK);
    /* A check that lacks a line could confirm a bad boot. */
    if (parser->section == SECTION_BOOT_CHECK && !is_header) {
        service_def_drop_line(&parser->config->boot_check->needs, statement->origin);
        return 0;
    }
    if (!meant.best || command_find(parser->config->commands, keyword))
        return 0;
    if (is_header) {
        int error = close_section(parser);
        parser->section = equal(meant.best, "import") ? SECTION_NONE : SECTION_REJECTED;
        return error;
    }
    const struct option_spec *spec = option_find(meant.best);
    return parser->def && spec->confines ? drop_confining_line(parser, spec, statement->origin) : 0;
}

static int parse_statement(struct parser *parser, const struct statement *statement,
                           struct failure *failure)
{
    const char *keyword = statement->words[0];
    if (word_index(keyword, section_keywords) >= 0) {
        int error = close_section(parser);
        if (error < 0)
            return error;
        if (equal(keyword, "import"))
            return importer_add(&parser->importer, statement);
        if (equal(keyword, "defaults"))
            return open_defaults(parser, statement, failure);
        if (equal(keyword, "boot_check"))
            return open_boot_check(parser, statement, failure);
        return equal(keyword, "on") ? open_action(parser, statement, failure)
                                    : open_service(parser, statement, failure);
    }
    if (parser->section == SECTION_ACTION)
        return parse_command(parser, statement, failure);
    if (parser->section == SECTION_BOOT_CHECK)
        return parse_check_line(parser, statement, failure);
    if (parser->def)
        return parse_option(parser, statement, failure);
    if (parser->section == SECTION_REJECTED)
        return 0;
    struct suggestion suggestion = { .word = keyword };
    suggest_section(&suggestion);
    return fail(failure, "'%.80s' is outside any 'on' or 'service' section%s", keyword,
                suggestion_text(&suggestion));
}

static int parse_text(struct importer *importer, const char *path, const char *text)
{
    struct parser *parser = CONTAINER_OF(importer, struct parser, importer);
    struct tokenizer tokenizer;
    struct statement statement;
    int result;
    unsigned dropped = 0;
    if (sources_add(parser->config,
                    (struct source){ SOURCE_FILE, path, importer_identity(importer), text }) < 0)
        return -ENOMEM;
    tokenizer_start(&tokenizer, text, path, diagnostics_of(parser));
    while ((result = tokenizer_next(&tokenizer, &statement)) > 0) {
        struct failure failure;
        result = statement.damaged ? -EILSEQ : parse_statement(parser, &statement, &failure);
        if (result < 0 && result != -ENOMEM) {
            /* -ENOENT: the line is sound, but needs a property that is not set. */
            if (!statement.damaged)
                diagnose(diagnostics_of(parser),
                         result == -ENOENT ? SEVERITY_WARNING : SEVERITY_ERROR, statement.origin,
                         "%s", failure.text);
            result = ++dropped == DROPPED_LINES_MAX ? -E2BIG : contain_damage(parser, &statement);
        }
        if (result < 0)
            break;
    }
    tokenizer_free(&tokenizer);
    /* A service that was cut short might lack its `user`. */
    if (result < 0 && parser->def)
        service_def_drop_line(parser->def, tokenizer.origin);
    if (result < 0 && parser->section == SECTION_BOOT_CHECK)
        service_def_drop_line(&parser->config->boot_check->needs, tokenizer.origin);
    if (result == -E2BIG)
        diagnose(diagnostics_of(parser), SEVERITY_ERROR, statement.origin,
                 "%d lines are faulty; the rest of the file is not read", DROPPED_LINES_MAX);
    int error = close_section(parser);
    return result == -ENOMEM ? result : error;
}

static struct parser parser_for(struct config *config, const struct reader *reader)
{
    return (struct parser){
        .importer = importer_for(reader, parse_text, &config->files_read, &config->arena),
        .config = config,
    };
}

int config_read(struct config *config, const struct reader *reader, const char *path)
{
    struct parser parser = parser_for(config, reader);
    return importer_read(&parser.importer, path);
}

int config_parse(struct config *config, const struct reader *reader, const char *path,
                 const char *text)
{
    struct parser parser = parser_for(config, reader);
    path = arena_string(&config->arena, path);
    return path ? parse_text(&parser.importer, path, text) : -ENOMEM;
}
