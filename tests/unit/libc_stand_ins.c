/* What ainit does itself, to stay small, gives the same answers as the host's libraries. */
#include <fnmatch.h>
#include <math.h>
#include <sys/capability.h>

#include "init/rc/values.h"
#include "lib/glob.h"
#include "lib/strings.h"
#include "unit.h"

static void join_at_random(char *text, const char *const *pieces, size_t count, unsigned most)
{
    *text = '\0';
    for (long left = random() % most + 1; left > 0; left--)
        text = stpcpy(text, pieces[(size_t)random() % count]);
}

TEST(globs_match_as_fnmatch_does)
{
    static const char *const parts[] = { "a",           "b",    "/",    "*",
                                         "*",           "?",    "[ab]", "[!a]",
                                         "[0-9]",       "[]-]", "\\*",  "[[:digit:]a]",
                                         "[^[:punct:]]" };
    static const char *const bytes[] = { "a", "a", "b", "/", "7", "*", "]", "-" };
    for (int i = 0; i < 300000; i++) {
        char pattern[128], text[16];
        join_at_random(pattern, parts, ARRAY_SIZE(parts), 6);
        join_at_random(text, bytes, ARRAY_SIZE(bytes), 6);
        assert_int_equal(glob_matches(pattern, text, i % 2),
                         fnmatch(pattern, text, i % 2 ? FNM_PATHNAME : 0) == 0);
    }
    assert_true(glob_matches("a[b", "a[b", false));
}

TEST(capabilities_have_libcaps_numbers)
{
    for (cap_value_t number = 0; number <= CAP_CHECKPOINT_RESTORE; number++) {
        char *name = cap_to_name(number);
        assert_int_equal(capability_number(name + strlen("cap_")), number);
        cap_free(name);
    }
}

TEST(a_double_is_what_strtod_takes)
{
    static const char *const parts[] = { "0",
                                         "1",
                                         "2",
                                         "9",
                                         ".",
                                         "-",
                                         "+",
                                         "e",
                                         "E",
                                         "308",
                                         "307",
                                         " ",
                                         "0x",
                                         "0x1p",
                                         "1023",
                                         "1024",
                                         "NaN",
                                         "inf",
                                         "a",
                                         "1.7976931348623157",
                                         "1.7976931348623159",
                                         "2.2250738585072014" };
    for (int i = 0; i < 300000; i++) {
        char text[128], *end;
        join_at_random(text, parts, ARRAY_SIZE(parts), 4);
        errno = 0;
        double number = strtod(text, &end);
        if (fpclassify(number) != FP_SUBNORMAL)
            assert_int_equal(text_is_double(text), !isinf(number) && errno == 0 && !*end);
    }
}
