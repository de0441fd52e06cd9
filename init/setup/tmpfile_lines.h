/* One line of tmpfiles.d(5). */
#pragma once

#include <sys/types.h>

#include "lib/containers.h"
#include "lib/diagnostics.h"
#include "lib/failure.h"

/* A mode, user or group. */
struct tmpfile_number {
    bool is_given;
    bool only_if_new; /* ':' */
    uint32_t value;
};

/* Nothing is cleaned by age. But an age tells whether two lines for one path conflict. */
struct tmpfile_age {
    bool is_given, spares_first_level;
    unsigned timestamps; /* a bit for each of "abcmABCM" */
    double microseconds;
};

struct tmpfile_line {
    struct origin origin;
    char type;
    bool has_plus;
    bool may_fail;            /* '-' */
    bool replaces_wrong_type; /* '=' */
    bool masks_mode;          /* '~' before the mode */
    const char *path;         /* absolute, without "//", "." or "..", or a slash at the end */
    const char *argument;     /* NULL: not given */
    size_t argument_length;
    struct tmpfile_number mode, user, group; /* the mode has its default if it is not given */
    struct tmpfile_age age;
    dev_t device;
};

/* Strings go into `arena`. Gives -ENOKEY for a line that needs one of systemd's credentials. */
int tmpfile_line_parse(const char *text, struct arena *arena, struct tmpfile_line *line,
                       struct failure *failure);

static inline bool tmpfile_type_is(const struct tmpfile_line *line, const char *types)
{
    return strchr(types, line->type) != NULL;
}
