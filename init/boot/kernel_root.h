/* root=, init= and their kin on the kernel's command line. */
#pragma once

#include "init/storage/fstab.h"

/* As the source of a first-stage line for /, it stands for the root that the command line names. */
#define KERNEL_ROOT "/dev/root"

struct kernel_root {
    bool is_followed;
    char init[256]; /* "" unless init= names one */
};

/* Adds or completes the entry for the root, if the command line has the say. Else logs that not. */
int kernel_root_choose(struct kernel_root *root, struct fstab *fstab, const struct reader *reader,
                       struct failure *failure);
/* In the new root: executes its init, unless that is ainit's job. Gives a binary to go on with, or
 * -1. */
int kernel_root_enter(const struct kernel_root *root, const struct reader *reader, char **argv);
