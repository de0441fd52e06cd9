/* The tests that `only_if` and `assert` can name. init/process/ carries them out. */
#pragma once

#include "init/rc/options.h"

#define PRECONDITIONS_MAX 64

enum precondition_test {
    TEST_AC_POWER,
    TEST_ARCHITECTURE,
    TEST_CAPABILITY,
    TEST_CONTAINER,
    TEST_CPUS,
    TEST_DIRECTORY_NOT_EMPTY,
    TEST_FILE_IS_EXECUTABLE,
    TEST_FILE_NOT_EMPTY,
    TEST_HOST,
    TEST_KERNEL_COMMAND_LINE,
    TEST_KERNEL_VERSION,
    TEST_MEMORY,
    TEST_PATH_EXISTS,
    TEST_PATH_EXISTS_GLOB,
    TEST_PATH_IS_DIRECTORY,
    TEST_PATH_IS_MOUNT_POINT,
    TEST_PATH_IS_READ_WRITE,
    TEST_PATH_IS_SYMBOLIC_LINK,
    TEST_SECURITY,
    TEST_COUNT,
};

/* Which outcomes of a comparison count. */
enum {
    IF_LESS = 1,
    IF_EQUAL = 2,
    IF_GREATER = 4,
};

struct precondition {
    struct precondition *next;
    enum precondition_test test;
    char *const *words;  /* as written */
    const char *value;   /* without its comparison */
    int64_t number;      /* if the value is one, or names one */
    unsigned comparison; /* 0 if it has none */
    bool is_assertion, is_negated;
    bool is_alternative; /* of all those with '|', one has to hold */
};

int parse_only_if(struct option_call *call);
int parse_assert(struct option_call *call);
/* The name of the test for a setting of systemd's such as PathExists, or NULL. */
const char *precondition_for_setting(const char *setting);
/* The line at that position, or NULL. */
const struct precondition *precondition_at(const struct service_def *def, int index);
