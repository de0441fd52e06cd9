/*
 * The one walk over a tree, for all that deletes, or changes owners, modes or labels. It never goes
 * above its top, through a link, or into another mount, and depth is no limit. Failure is -errno.
 */
#pragma once

#include <fcntl.h>
#include <sys/stat.h>

#include "lib/containers.h"

struct tree_entry {
    int parent;
    const char *name;
    const char *path; /* for messages and labels: it may lead elsewhere by now */
    size_t depth;     /* 0 for the top */
    int fd;           /* O_PATH, and never what a link leads to */
    struct stat status;
};

enum {
    TREE_SKIP,
    TREE_GO_ON
};

/* Each callback may be NULL. An error skips the entry, and the walk goes on with the next. */
struct tree_walk {
    /* Before the entry is opened, so `fd` and `status` are not set. */
    int (*filter)(struct tree_walk *walk, const struct tree_entry *entry);
    /* TREE_GO_ON enters a folder. */
    int (*visit)(struct tree_walk *walk, const struct tree_entry *entry);
    /* After all that is in a folder. */
    int (*leave)(struct tree_walk *walk, const struct tree_entry *entry);
    const char *top_path; /* if NULL, paths start with the top's name */
    bool crosses_mounts;
    size_t listing_max; /* if not 0, a folder's names beyond this many bytes are left out */

    /* Results. */
    bool has_skipped_mounts, has_cut_listing;
    char failed_path[160]; /* that of the first error */
};

/* Gives the first error. The top may be a mount point, and "." but not "..". */
int tree_walk(struct tree_walk *walk, int parent, const char *name);

/* Removes a file, or a folder and all in it. A mount point is -EBUSY, and keeps its content. */
int tree_remove(int parent, const char *name);
/* Removes what is in a folder, which may be a mount point. */
int tree_empty(int parent, const char *name);
/* The same, immutable files included. `spared` ends with NULL, and names entries of the top. */
int tree_erase(int parent, const char *name, const char *const *spared);

/* Whether two open folders are known to be on one mount. It allocates nothing. */
bool folders_share_mount(int a, int b);

/* The name by which calls that refuse an O_PATH descriptor reach its file. */
#define FD_PATH_SIZE 32
const char *fd_path(char path[FD_PATH_SIZE], int fd);
