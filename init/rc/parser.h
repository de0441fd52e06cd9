/* From rc text to a config. Parsing has no other effect; only a lack of memory makes it fail. */
#pragma once

#include "init/rc/config.h"

/* Reads a file or folder with all it imports. -ENOENT is left to the caller to report. */
int config_read(struct config *config, const struct reader *reader, const char *path);
/* Parses one text, without following its imports. */
int config_parse(struct config *config, const struct reader *reader, const char *path,
                 const char *text);

/* Reads what a boot reads. */
int config_read_boot_files(struct config *config, const struct reader *reader);
/*
 * After a mount: reads `path`, now and at each reload. With NULL, it tries again the standard
 * folders that were not there before, and ends the reading.
 */
int config_read_more(struct config *config, const struct reader *reader, const char *path);
/* Notes all the standard folders as yet to be read. */
int config_expect_folders(struct config *config);

/* Ends the reading: drops each `after` line that closes a cycle. */
int config_drop_cycles(struct config *config, struct diagnostics *diagnostics);

/* Checks a command and builds it in `arena`. `words` must live as long. */
int command_parse(struct arena *arena, char **words, size_t count, struct origin origin,
                  struct command **command, struct failure *failure);
