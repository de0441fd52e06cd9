/*
 * What a config was made from, kept in a memory file. After a re-exec the same config comes from
 * it, whatever has become of the files. It is part of the saved state: see init/state/format.h.
 */
#pragma once

#include "init/rc/config.h"

enum source_kind {
    SOURCE_FILE = 1,     /* name: its path; detail: what tells it from other files; its text */
    SOURCE_ROOT = 2,     /* name: a path that a command asked to be read */
    SOURCE_ERROR = 3,    /* name: the file; detail: the message */
    SOURCE_INSTANCE = 4, /* name: one that was made at run time */
    /* A kept definition is one of the first kind, any number of the second, and the third. */
    SOURCE_KEPT_SERVICE = 5, /* name and number: its origin; words: its name and program */
    SOURCE_KEPT_LINE =
        6,               /* name and number: its origin; detail: the option; words: its arguments */
    SOURCE_KEPT_END = 7, /* number: its fingerprint */
};

struct source {
    uint32_t kind;
    const char *name, *detail, *text;
    uint32_t number;
    char *const *words; /* may be NULL for sources_add */
};

/* Does nothing for a config without such a file. */
int sources_add(const struct config *config, struct source source);
/* Stops at the first failure of `visit`. */
int sources_each(int fd, int (*visit)(const struct source *source, void *context), void *context);
/* Parses all the files into an empty config, without a word. On success the config owns `fd`. */
int config_rebuild(struct config *config, const struct reader *reader, int fd);

/* The same for a config with a file of its own, and without instances and kept definitions. */
int config_rebuild_from_files(struct config *config, const struct reader *reader, int fd);

/* Passes findings on, and notes the errors among them as sources. */
struct error_recorder {
    struct diagnostics diagnostics;
    struct diagnostics *next;
    const struct config *config;
    struct reader reader;
};

/* Gives a reader like `reader` whose findings go through the recorder. */
const struct reader *error_recorder_start(struct error_recorder *recorder,
                                          const struct config *config, const struct reader *reader);
