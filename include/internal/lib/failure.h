/* Why something failed, in words for the user. Whoever knows file and line adds them. */
#pragma once

#include "lib/base.h"

struct failure {
    char text[256];
};

/* Sets the text. */
PRINTF_LIKE(2) void failure_set(struct failure *failure, const char *format, ...);
/* Sets the text, followed by that of `error` (an -errno). */
PRINTF_LIKE(3) void failure_set_error(struct failure *failure, int error, const char *format, ...);

/* Each sets the text and yields an -errno. They are macros so that analysers see the sign. */
#define fail(failure, ...) (failure_set(failure, __VA_ARGS__), -EINVAL)
#define fail_with(failure, error, ...)                                                             \
    ({                                                                                             \
        int error_ = (error);                                                                      \
        failure_set_error(failure, error_, __VA_ARGS__);                                           \
        error_ < 0 ? error_ : -EIO;                                                                \
    })
#define fail_errno(failure, ...) fail_with(failure, -errno, __VA_ARGS__)
#define fail_no_memory(failure) (failure_set(failure, "out of memory"), -ENOMEM)

/* Yields 0 if `result` is not negative, and else acts as fail_with. */
#define explain(failure, result, ...)                                                              \
    ({                                                                                             \
        int result_ = (result);                                                                    \
        result_ < 0 ? fail_with(failure, result_, __VA_ARGS__) : 0;                                \
    })
/* The same for a libc call. */
#define explain_call(failure, call, ...) explain(failure, or_errno(call), __VA_ARGS__)

/* Whether an -errno tells of a shortage that may pass, so that a retry makes sense. */
bool error_is_transient(int error);
