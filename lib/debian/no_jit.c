/*
 * PCRE2's matcher refers to its JIT compiler, a quarter of a megabyte that libselinux never uses.
 * With these defined, the linker leaves it out. Those that abort need a JIT-compiled pattern.
 */
#include <stdlib.h>

/* NOLINTBEGIN(bugprone-reserved-identifier): PCRE2 chose the names */
#pragma GCC diagnostic ignored "-Wmissing-prototypes"

void _pcre2_jit_free_8(void)
{
    abort();
}

int _pcre2_jit_check_exec_8(void)
{
    return 0;
}

void _pcre2_jit_get_size_8(void)
{
    abort();
}

const char *_pcre2_jit_get_target_8(void)
{
    return "none";
}

void pcre2_jit_match_8(void)
{
    abort();
}

/* NOLINTEND(bugprone-reserved-identifier) */
