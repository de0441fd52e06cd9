/* Each test runs in a process of its own, in an empty folder. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

/* cmocka's would hide the one in lib/failure.h. */
#undef fail

#include "lib/text.h"

void unit_register(const char *name, CMUnitTestFunction function);

#define TEST(name)                                                                                 \
    static void name(void **state);                                                                \
    __attribute__((constructor)) static void register_##name(void)                                 \
    {                                                                                              \
        unit_register(#name, name);                                                                \
    }                                                                                              \
    static void name(__attribute__((unused)) void **state)

/* One that reads Android's vectors. Their archives are unpacked into the folder. */
#define VECTOR_TEST TEST

#define assert_contains(text, part) unit_assert_contains(text, part, __FILE__, __LINE__)
void unit_assert_contains(const char *text, const char *part, const char *file, int line);

/* A reader whose root is the test's folder. */
extern const struct reader test_reader;
/* All that it has reported since the last call, a line each. */
const char *take_findings(void);
/* The pairs that it knows as properties: name, value, ..., NULL. */
void given_properties(const char *const *pairs);
#define GIVEN_PROPERTIES(...) given_properties((const char *const[]){ __VA_ARGS__, NULL })

/* `path` is absolute within the test's folder. */
void given_file(const char *path, const char *text);
void read_vector(const char *name, struct buffer *content);
