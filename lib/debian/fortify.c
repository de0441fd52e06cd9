/*
 * Debian builds libselinux, libcap and PCRE2 against glibc, whose checked string functions musl
 * lacks. Only builds with Debian's archives link this.
 */
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): glibc chose the names */
#pragma GCC diagnostic ignored "-Wmissing-prototypes"

#define WITH_ARGS(call)                                                                            \
    va_list args;                                                                                  \
    va_start(args, format);                                                                        \
    int result = call;                                                                             \
    va_end(args)

static void require_room(size_t needed, size_t room)
{
    if (needed > room)
        abort();
}

void *__memcpy_chk(void *to, const void *from, size_t size, size_t room)
{
    require_room(size, room);
    return memcpy(to, from, size);
}

char *__strcpy_chk(char *to, const char *from, size_t room)
{
    return __memcpy_chk(to, from, strlen(from) + 1, room);
}

int __open_2(const char *path, int flags)
{
    /* Creating a file takes a mode, which this caller has not given. */
    if ((flags & O_CREAT) || (flags & O_TMPFILE) == O_TMPFILE)
        abort();
    return open(path, flags);
}

char *__realpath_chk(const char *path, char *resolved, size_t room)
{
    require_room(PATH_MAX, room);
    return realpath(path, resolved);
}

int __snprintf_chk(char *to, size_t size, int flag, size_t room, const char *format, ...)
{
    (void)flag;
    require_room(size, room);
    WITH_ARGS(vsnprintf(to, size, format, args));
    return result;
}

int __sprintf_chk(char *to, int flag, size_t room, const char *format, ...)
{
    (void)flag;
    /* An unknown room is SIZE_MAX, which vsnprintf may refuse. */
    WITH_ARGS(vsnprintf(to, room > INT_MAX ? INT_MAX : room, format, args));
    require_room(result < 0 ? 0 : (size_t)result + 1, room);
    return result;
}

int __asprintf_chk(char **to, int flag, const char *format, ...)
{
    (void)flag;
    WITH_ARGS(vasprintf(to, format, args));
    return result;
}

int __vfprintf_chk(FILE *stream, int flag, const char *format, va_list args)
{
    (void)flag;
    return vfprintf(stream, format, args);
}

int __fprintf_chk(FILE *stream, int flag, const char *format, ...)
{
    WITH_ARGS(__vfprintf_chk(stream, flag, format, args));
    return result;
}

int __printf_chk(int flag, const char *format, ...)
{
    WITH_ARGS(__vfprintf_chk(stdout, flag, format, args));
    return result;
}

/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
