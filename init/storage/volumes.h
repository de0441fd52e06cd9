/* Carrying out the entries of an fstab. All of it blocks. */
#pragma once

#include "init/storage/fstab.h"
#include "init/storage/storage.h"

struct volumes {
    const struct reader *reader;
    char *const *environment; /* for fsck and mkfs */
    void (*publish)(const char *name, const char *value);
    /* Set in the first stage, where no ueventd makes devices appear. */
    void (*look_for_devices)(const struct reader *reader);
};

enum volume_outcome {
    VOLUME_MOUNTED,
    VOLUME_SKIPPED,
    VOLUME_SEEMS_ENCRYPTED,
    VOLUME_FAILED,
};

/* How many entries from `first` on share its mount point. They are alternatives. */
size_t volume_alternatives(const struct fstab *fstab, size_t first);
/* Mounts the first alternative that works at `target`. It logs what goes wrong. */
enum volume_outcome volume_mount(const struct volumes *volumes, const struct fstab *fstab,
                                 size_t first, const char *target);
/* Waits for an entry's device, as its flags say. `name` is its source or its hash device. */
int volume_open(const struct volumes *volumes, const struct fstab_entry *entry, const char *name,
                struct block_source *source, struct failure *failure);
void volume_report(const struct fstab_entry *entry, const char *text);

/* tools.c */
void volume_check(const struct volumes *volumes, const char *device, const char *type,
                  bool thoroughly);
int volume_format(const struct volumes *volumes, const struct fstab_entry *entry,
                  const char *device, struct failure *failure);

/* swap.c */
int swap_enable(const struct volumes *volumes, const struct fstab_entry *entry,
                struct failure *failure);

/* verity.c */
enum verity_mode {
    VERITY_EIO,
    VERITY_LOGGING,
    VERITY_RESTART
};

/* Replaces the path in `data` by that of the verified device. */
int verity_set_up(const struct volumes *volumes, const struct fstab_entry *entry,
                  struct block_source *data, struct failure *failure);
void verity_tear_down(const struct fstab_entry *entry);

struct verity_state {
    const char *name, *algorithm, *root_hash;
    enum verity_mode mode;
    bool corrupted, checks_once;
};

/* Tells of each verity target that the kernel has. */
void verity_each(void (*visit)(const struct verity_state *state));
