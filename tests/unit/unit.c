#include "unit.h"

#include <stdio.h>

#include "lib/files.h"
#include "lib/strings.h"

static struct CMUnitTest tests[512];
static size_t test_count;
static struct buffer findings, taken;
static const char *const *properties;

void unit_register(const char *name, CMUnitTestFunction function)
{
    if (test_count == ARRAY_SIZE(tests))
        abort();
    tests[test_count++] = (struct CMUnitTest){ .name = name, .test_func = function };
}

void unit_assert_contains(const char *text, const char *part, const char *file, int line)
{
    if (strstr(text, part))
        return;
    print_error("\"%s\" is not in \"%s\"\n", part, text);
    _fail(file, line);
}

static void collect(struct diagnostics *self, const struct finding *finding)
{
    (void)self;
    buffer_printf(&findings, "%s\n", finding->message);
}

const char *take_findings(void)
{
    buffer_free(&taken);
    taken = findings;
    findings = (struct buffer){ 0 };
    return buffer_text(&taken);
}

void given_properties(const char *const *pairs)
{
    properties = pairs;
}

static const char *get_property(const struct property_source *self, const char *name)
{
    (void)self;
    for (const char *const *pair = properties; pair && *pair; pair += 2)
        if (equal(pair[0], name))
            return pair[1];
    return NULL;
}

static struct diagnostics diagnostics = { .emit = collect };
static const struct property_source source = { get_property };
const struct reader test_reader = { .root = ".",
                                    .diagnostics = &diagnostics,
                                    .properties = &source };

void given_file(const char *path, const char *text)
{
    assert_int_equal(make_parents(path + 1, 0755), 0);
    AUTO_CLOSE int fd = open(path + 1, O_WRONLY | O_CREAT | O_TRUNC, 0644);
    assert_int_equal(fd_write_all(fd, text, strlen(text)), 0);
}

void read_vector(const char *name, struct buffer *content)
{
    char path[PATH_MAX];
    FORMAT(path, "%s/%s", getenv("VECTORS"), name);
    assert_int_equal(file_read(path, MIB, content, NULL), 0);
}

int main(int argc, char **argv)
{
    if (argc != 2) {
        fputs("Usage: run TEST, in an empty folder\n", stderr);
        return 2;
    }
    cmocka_set_test_filter(argv[1]);
    return _cmocka_run_group_tests("unit", tests, test_count, NULL, NULL);
}
