#include "lib/failure.h"

#include <stdarg.h>
#include <stdio.h>

#include "lib/strings.h"

void failure_set(struct failure *failure, const char *format, ...)
{
    struct failure fresh; /* an argument may be the old text */
    va_list args;
    va_start(args, format);
    vsnprintf(fresh.text, sizeof(fresh.text), format, args);
    va_end(args);
    *failure = fresh;
}

void failure_set_error(struct failure *failure, int error, const char *format, ...)
{
    /* However long the path in it, the cause must still fit behind. */
    char attempt[sizeof(failure->text) - 56];
    va_list args;
    va_start(args, format);
    vsnprintf(attempt, sizeof(attempt), format, args);
    va_end(args);
    FORMAT(failure->text, "%s: %s", attempt, strerror(-error));
}

bool error_is_transient(int error)
{
    return error == -ENOMEM || error == -EAGAIN || error == -EMFILE || error == -ENFILE ||
           error == -ENOBUFS || error == -ENOSPC || error == -ETXTBSY;
}
