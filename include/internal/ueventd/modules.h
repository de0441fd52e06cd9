/* Kernel modules, by path, name or alias. All of this blocks. */
#pragma once

#include "lib/containers.h"
#include "lib/failure.h"

/* Loads one file. A module that is there already is no failure. */
int module_insert(const char *path, const char *options, int flags, struct failure *failure);

struct module {
    const char *name; /* with '_' for '-' */
    const char *folder, *path;
    char *dependencies; /* paths, split by blanks */
    const char *soft_dependencies, *options, *options_program;
    bool blocked;
    enum {
        MODULE_UNTRIED,
        MODULE_LOADING,
        MODULE_LOADED,
        MODULE_FAILED
    } state;
};

struct module_alias {
    const char *pattern, *module;
    size_t literal_length;
};

struct module_index {
    struct arena arena;
    struct vector texts; /* the files' contents, which all else points into */
    struct map modules;
    struct vector aliases;
};

/* Each adds to the index; where two name a module, the first counts. */
int module_index_add_folder(struct module_index *index, const char *folder);
int module_index_add_system_folders(struct module_index *index);
/* `text` is cut up, and must last as long as the index. */
int module_index_parse(struct module_index *index, const char *folder, char *text);
void module_index_free(struct module_index *index);

/* Whether any of the system's folders has an index. */
bool modules_are_installed(void);

/* Loads a module, or all that an alias matches. -ENOENT if nothing does; -EPERM if blocklisted. */
int module_load(struct module_index *index, const char *name, struct failure *failure);
/* The same in one step, for a driver that turns out to be missing. */
bool module_request(const char *name);

/* The module that a path or name stands for, or NULL. */
struct module *module_find(const struct module_index *index, const char *path);
