/*
 * Linked into a test build with ld's --wrap. Of all the calls below that init and its workers make,
 * the one numbered FAIL_CALL fails. When PID 1 ends, it reports leaks and its open descriptors.
 */
#include <errno.h>
#include <fcntl.h>
#include <sanitizer/lsan_interface.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

static struct {
    _Atomic long calls_left;
    const char *failed;
} * shared;

__attribute__((constructor)) static void start_counting(void)
{
    if (getpid() != 1)
        return;

    shared = mmap(NULL, sizeof(*shared), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    shared->calls_left = strtol(getenv("FAIL_CALL") ?: "0", NULL, 10);
}

static int fails(const char *name, int error)
{
    if (!shared || --shared->calls_left != 0)
        return 0;
    shared->failed = name;
    errno = error;
    return 1;
}

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): ld chooses these names. */
#define WRAP(type, name, error, failure, parameters, arguments)                                    \
    type __real_##name parameters;                                                                 \
    type __wrap_##name parameters;                                                                 \
    type __wrap_##name parameters                                                                  \
    {                                                                                              \
        return fails(#name, error) ? (failure) : __real_##name arguments;                          \
    }

WRAP(void *, malloc, ENOMEM, NULL, (size_t a), (a))
WRAP(void *, calloc, ENOMEM, NULL, (size_t a, size_t b), (a, b))
WRAP(void *, realloc, ENOMEM, NULL, (void *a, size_t b), (a, b))
WRAP(char *, strdup, ENOMEM, NULL, (const char *a), (a))
WRAP(char *, strndup, ENOMEM, NULL, (const char *a, size_t b), (a, b))
WRAP(void *, mmap, ENOMEM, MAP_FAILED, (void *a, size_t b, int c, int d, int e, off_t f),
     (a, b, c, d, e, f))
WRAP(int, fork, EAGAIN, -1, (void), ())
WRAP(long, raw_clone, EAGAIN, -EAGAIN, (long a, long b, void *c, void *d, long e), (a, b, c, d, e))
WRAP(int, open, EMFILE, -1, (const char *a, int b, mode_t c), (a, b, c))
WRAP(int, openat, EMFILE, -1, (int a, const char *b, int c, mode_t d), (a, b, c, d))
WRAP(int, memfd_create, EMFILE, -1, (const char *a, unsigned b), (a, b))
WRAP(int, pipe2, EMFILE, -1, (int *a, int b), (a, b))
WRAP(int, socket, EMFILE, -1, (int a, int b, int c), (a, b, c))
WRAP(int, socketpair, EMFILE, -1, (int a, int b, int c, int *d), (a, b, c, d))
WRAP(int, accept4, EMFILE, -1, (int a, void *b, void *c, int d), (a, b, c, d))
WRAP(ssize_t, write, ENOSPC, -1, (int a, const void *b, size_t c), (a, b, c))
WRAP(ssize_t, pwrite, ENOSPC, -1, (int a, const void *b, size_t c, off_t d), (a, b, c, d))

_Noreturn void __real__exit(int status), __wrap__exit(int status);
void __wrap__exit(int status)
{
    int open_count = 0;
    for (int fd = 0; fd < 1024; fd++)
        open_count += fcntl(fd, F_GETFD) >= 0;
    if (getpid() == 1 && !__lsan_do_recoverable_leak_check())
        dprintf(creat("/reports/summary", 0644), "no leak, %d descriptors; failed: %s\n",
                open_count, shared->failed ?: "");
    __real__exit(status);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
