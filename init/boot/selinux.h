/* SELinux in PID 1's life. */
#pragma once

#include "lib/failure.h"
#include "lib/text.h"

struct init;

/* Loads the policy, if there is one. Returns whether init must now execute itself into its domain.
 */
bool selinux_set_up(const struct property_source *properties);
/* In that domain: labels what was made before there was a policy. */
void selinux_label_early_files(void);

/* Relabels a tree in a child. The property gets the path as its value once that is done. */
int selinux_relabel_in_background(struct init *init, const char *path, struct failure *failure);
