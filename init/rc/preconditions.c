#include "init/rc/preconditions.h"

#include "init/rc/option_rows.h"
#include "init/rc/values.h"
#include "lib/strings.h"

enum value_kind {
    NO_VALUE,
    ANY_TEXT,
    A_PATH,
    A_NUMBER,
    A_VERSION,
    A_CAPABILITY,
    A_WORD,
};

static const struct test_spec {
    const char *name, *setting;
    enum value_kind kind;
    const char *words;
} tests[TEST_COUNT] = {
    [TEST_AC_POWER] = { "ac_power", "ACPower", NO_VALUE },
    [TEST_ARCHITECTURE] = { "architecture", "Architecture", A_WORD,
                            "x86,x86-64,arm,arm64,riscv32,riscv64,ppc,ppc64,ppc64-le,s390x" },
    [TEST_CAPABILITY] = { "capability", "Capability", A_CAPABILITY },
    [TEST_CONTAINER] = { "container", "Virtualization", NO_VALUE },
    [TEST_CPUS] = { "cpus", "CPUs", A_NUMBER },
    [TEST_DIRECTORY_NOT_EMPTY] = { "directory_not_empty", "DirectoryNotEmpty", A_PATH },
    [TEST_FILE_IS_EXECUTABLE] = { "file_is_executable", "FileIsExecutable", A_PATH },
    [TEST_FILE_NOT_EMPTY] = { "file_not_empty", "FileNotEmpty", A_PATH },
    [TEST_HOST] = { "host", "Host", ANY_TEXT },
    [TEST_KERNEL_COMMAND_LINE] = { "kernel_command_line", "KernelCommandLine", ANY_TEXT },
    [TEST_KERNEL_VERSION] = { "kernel_version", "KernelVersion", A_VERSION },
    [TEST_MEMORY] = { "memory", "Memory", A_NUMBER },
    [TEST_PATH_EXISTS] = { "path_exists", "PathExists", A_PATH },
    [TEST_PATH_EXISTS_GLOB] = { "path_exists_glob", "PathExistsGlob", A_PATH },
    [TEST_PATH_IS_DIRECTORY] = { "path_is_directory", "PathIsDirectory", A_PATH },
    [TEST_PATH_IS_MOUNT_POINT] = { "path_is_mount_point", "PathIsMountPoint", A_PATH },
    [TEST_PATH_IS_READ_WRITE] = { "path_is_read_write", "PathIsReadWrite", A_PATH },
    [TEST_PATH_IS_SYMBOLIC_LINK] = { "path_is_symbolic_link", "PathIsSymbolicLink", A_PATH },
    [TEST_SECURITY] = { "security", "Security", A_WORD, "selinux,apparmor,audit" },
};

const char *precondition_for_setting(const char *setting)
{
    for (size_t i = 0; i < TEST_COUNT; i++)
        if (equal(tests[i].setting, setting))
            return tests[i].name;
    return NULL;
}

static void take_comparison(struct precondition *line)
{
    static const struct {
        const char *sign;
        unsigned comparison;
    } signs[] = { { "<=", IF_LESS | IF_EQUAL },
                  { ">=", IF_GREATER | IF_EQUAL },
                  { "!=", IF_LESS | IF_GREATER },
                  { "<", IF_LESS },
                  { ">", IF_GREATER },
                  { "=", IF_EQUAL } };
    for (size_t i = 0; !line->comparison && i < ARRAY_SIZE(signs); i++) {
        const char *rest = after_prefix(line->value, signs[i].sign);
        if (rest) {
            line->comparison = signs[i].comparison;
            line->value = rest + strspn(rest, " ");
        }
    }
}

static int parse_value(struct option_call *call, const struct test_spec *spec,
                       struct precondition *line)
{
    const char *written = line->value;
    if (spec->kind == A_NUMBER || spec->kind == A_VERSION)
        take_comparison(line);
    switch (spec->kind) {
    case A_PATH:
        if (line->test == TEST_PATH_EXISTS_GLOB && strchr(written, '{'))
            return fail(call->failure, "a pattern cannot have braces");
        return option_path(call, written);
    case A_NUMBER:
        line->comparison = line->comparison ?: IF_GREATER | IF_EQUAL;
        return parse_size(line->value, &line->number)
                   ? 0
                   : fail(call->failure, "expected a number such as 2 or >=512M, not '%s'",
                          written);
    case A_VERSION:
        if (line->comparison ? !*line->value || line->value[strspn(line->value, "0123456789.")] ||
                                   *written == '=' || *written == '!'
                             : strpbrk(written, " $") != NULL)
            return fail(call->failure, "expected a pattern, or a version such as >=5.10, not '%s'",
                        written);
        return 0;
    case A_CAPABILITY:
        line->number = capability_number(written);
        return line->number < 0 ? fail(call->failure, "'%s' is no capability", written) : 0;
    case A_WORD:
        return !strchr(written, ',') && list_has(spec->words, written)
                   ? 0
                   : fail(call->failure, "expected one of %s, not '%s'", spec->words, written);
    default:
        return 0;
    }
}

static int parse_precondition(struct option_call *call, bool is_assertion)
{
    struct precondition line = { .words = call->args, .value = call->args[1] ?: "" };
    const char *name = call->args[0];
    name += line.is_alternative = *name == '|';
    name += line.is_negated = *name == '!';
    struct suggestion suggestion = { .word = name };
    for (; line.test < TEST_COUNT && !equal(tests[line.test].name, name); line.test++)
        suggestion_consider(&suggestion, tests[line.test].name);
    if (line.test == TEST_COUNT)
        return fail(call->failure, "there is no test '%s'%s", name, suggestion_text(&suggestion));
    if ((tests[line.test].kind == NO_VALUE) != (call->count == 1))
        return fail(call->failure, call->count == 1 ? "'%s' needs a value" : "'%s' takes no value",
                    name);
    if (precondition_at(call->def, PRECONDITIONS_MAX - 1))
        return fail(call->failure, "more than the limit of %d such lines", PRECONDITIONS_MAX);
    return parse_value(call, &tests[line.test], &line)
               ?: APPEND(call, call->def->preconditions, line.test, line.words, line.value,
                         line.number, line.comparison, is_assertion, line.is_negated,
                         line.is_alternative);
}

int parse_only_if(struct option_call *call)
{
    return parse_precondition(call, false);
}

int parse_assert(struct option_call *call)
{
    return parse_precondition(call, true);
}

const struct precondition *precondition_at(const struct service_def *def, int index)
{
    list_each(line, def->preconditions)
        if (index-- == 0)
            return line;
    return NULL;
}
