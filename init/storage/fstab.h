/* fstab files, in Android's five fields or Linux's six. */
#pragma once

#include "lib/failure.h"
#include "lib/text.h"

struct fstab_entry {
    struct origin origin;
    const char *source, *mount_point, *type;
    unsigned long flags, cleared_flags; /* the second: by `exec` and its like */
    const char *data;                   /* the options that are the file system's own */
    const char *options;                /* as written, for a helper such as mount.nfs */
    unsigned long propagation;
    bool linux_style, is_kernels_root, needs_network;
    int64_t wait_ns; /* in place of the usual time, or 0 */
    int64_t loop_offset, loop_size;
    /* The values of X-mount.* options, or NULL. */
    const char *subdir, *owner, *group, *mode, *mkdir_mode, *auto_types;
    bool no_loop;

    bool wait, check, nofail, formattable, late, first_stage, skipped, logical, encryptable;
    bool slot, other_slot, factory_reset;
    const char *verity_claim, *encryption_claim; /* a flag that promises what ainit cannot give */
    const char *verity_device, *verity_root;
    const char *zram_size, *zram_streams, *zram_backing_device, *readahead_kb;
    int64_t length, verity_offset, zram_backing_size,
        swap_priority; /* the last is -1 if not given */
};

struct fstab {
    struct arena arena;
    struct vector entries;
};

/* `text` is cut up. Only a lack of memory makes it fail. */
int fstab_parse(struct fstab *fstab, const struct reader *reader, char *text, const char *file);
/* A NULL path stands for the device tree's entries and the default file. */
int fstab_read(struct fstab *fstab, const struct reader *reader, const char *path,
               struct failure *failure);
/* As if they stood at the end of its options. */
int fstab_add_options(struct fstab *fstab, struct fstab_entry *entry, const char *options);
void fstab_free(struct fstab *fstab);
#define AUTO_FSTAB __attribute__((cleanup(fstab_free)))

/* The last part of the mount point, "system" for the root. */
const char *fstab_entry_name(const struct fstab_entry *entry);
