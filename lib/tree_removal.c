/* Deleting trees. */
#include <linux/fs.h>
#include <sys/ioctl.h>

#include "lib/strings.h"
#include "lib/trees.h"

/* A larger folder takes several walks, so that its names need not all fit in memory. */
#define LISTING_MAX (256 * KIB)
#define PROTECTIONS (FS_IMMUTABLE_FL | FS_APPEND_FL)

struct removal {
    struct tree_walk walk;
    const char *const *spared;
    bool clears_protections;
    bool has_progressed;
};

/* The kernel refuses a mount point, even one that is a file. */
static int remove_name(int parent, const char *name)
{
    if (unlinkat(parent, name, 0) == 0)
        return 0;
    return errno == EISDIR ? or_errno(unlinkat(parent, name, AT_REMOVEDIR)) : -errno;
}

static int remove_entry(struct tree_walk *walk, const struct tree_entry *entry)
{
    if (entry->depth == 0)
        return 0;
    int error = remove_name(entry->parent, entry->name);
    CONTAINER_OF(walk, struct removal, walk)->has_progressed |= error == 0;
    return error;
}

/* Most entries go without being opened. */
static int try_removing(struct tree_walk *walk, const struct tree_entry *entry)
{
    const struct removal *removal = CONTAINER_OF(walk, struct removal, walk);
    if (entry->depth == 0)
        return TREE_GO_ON;
    if (entry->depth == 1 && removal->spared && word_index(entry->name, removal->spared) >= 0)
        return TREE_SKIP;
    int error = remove_entry(walk, entry);
    return error == 0 || error == -EBUSY || error == -EROFS ? error : TREE_GO_ON;
}

static void clear_protections(const struct tree_entry *entry)
{
    int flags = 0;
    if (!S_ISREG(entry->status.st_mode) && !S_ISDIR(entry->status.st_mode))
        return;
    AUTO_CLOSE int fd =
        openat(entry->parent, entry->name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    if (ioctl(fd, (int)FS_IOC_GETFLAGS, &flags) == 0 && (flags & PROTECTIONS))
        ioctl(fd, (int)FS_IOC_SETFLAGS, &(int){ flags & ~PROTECTIONS });
}

static int remove_or_enter(struct tree_walk *walk, const struct tree_entry *entry)
{
    if (CONTAINER_OF(walk, struct removal, walk)->clears_protections)
        clear_protections(entry);
    if (S_ISDIR(entry->status.st_mode))
        return TREE_GO_ON;
    return entry->depth == 0 ? -ENOTDIR : remove_entry(walk, entry);
}

static int remove_content(struct removal *removal, int parent, const char *name)
{
    int error;
    do {
        removal->walk = (struct tree_walk){ try_removing, remove_or_enter, remove_entry,
                                            .listing_max = LISTING_MAX };
        removal->has_progressed = false;
        error = tree_walk(&removal->walk, parent, name);
    } while (removal->walk.has_cut_listing && removal->has_progressed);
    return error == 0 && removal->walk.has_skipped_mounts ? -EBUSY : error;
}

int tree_empty(int parent, const char *name)
{
    return remove_content(&(struct removal){ 0 }, parent, name);
}

int tree_erase(int parent, const char *name, const char *const *spared)
{
    return remove_content(&(struct removal){ .spared = spared, .clears_protections = true }, parent,
                          name);
}

int tree_remove(int parent, const char *name)
{
    /* A mount point, "." and "/" give other errors, and the walk refuses "..". */
    int error = remove_name(parent, name);
    if (error != -ENOTEMPTY)
        return error;
    return tree_empty(parent, name) ?: remove_name(parent, name);
}
