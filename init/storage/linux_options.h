/* The options of a Linux fstab that mount(8) takes for itself, or rewrites for the file system. */
#pragma once

#include "init/storage/fstab.h"

/* Gives 1 if `word` is for the file system. Otherwise the entry may keep a part of it. */
int linux_option_parse(struct fstab_entry *entry, char *word, struct diagnostics *diagnostics,
                       struct failure *failure);
/* Checks the options together, once all are parsed. */
int linux_options_check(struct fstab_entry *entry, struct diagnostics *diagnostics,
                        struct failure *failure);
/* Warns of users and groups that the reader's root does not have. */
void linux_options_check_names(const struct fstab_entry *entry, const struct reader *reader);

/* A decimal number, or a name. `root` is as for path_in_root. */
int linux_option_id(const char *root, const char *value, bool is_group, uint32_t *id,
                    struct failure *failure);

enum options_reader {
    FOR_KERNEL,
    FOR_HELPER, /* it may know users that the files do not have */
};

/* Appends the entry's `data` to a list of options, with numbers in place of names. */
int linux_options_resolve(const struct fstab_entry *entry, enum options_reader reader,
                          struct buffer *options, struct failure *failure);

/* As strsep at commas, but a comma between quotes separates nothing. */
char *option_next(char **rest);
