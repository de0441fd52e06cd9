/* Kernel modules, by path, name or alias. All of this blocks. */
#pragma once

#include "lib/containers.h"
#include "lib/failure.h"
#include "lib/text.h"
#include "lib/usage.h"

/* Loads one file. A module that is there already is no failure. */
int module_insert(const char *path, const char *options, int flags, struct failure *failure);

struct module {
    const char *name; /* with '_' for '-' */
    const char *folder, *path;
    char *dependencies; /* paths, split by blanks */
    const char *soft_dependencies, *options, *options_program;
    const char *install_command;
    bool is_built_in;
    bool blocked;     /* Android's blocklist: it is never loaded */
    bool blacklisted; /* modprobe's: it is not loaded for an alias of its own */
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
    bool is_setting; /* from modprobe.d, where it goes before all else */
};

struct module_index {
    struct arena arena;
    struct vector texts; /* the files' contents, which all else points into */
    struct map modules;
    struct vector aliases;
    size_t setting_alias_count; /* they come first */
    bool reads_settings, has_other_loaders;
    /* For the module that is asked for by name. */
    bool obeys_blacklist, ignores_install;
    const char *extra_options;
};

/* Each adds to the index; where two name a module, the first counts. */
int module_index_add_folder(struct module_index *index, const char *folder);
/* modprobe.d, and modprobe.blacklist= on the kernel's command line. */
int module_index_add_settings(struct module_index *index);
/* The settings too. */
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

/* Calls `visit` with each line of modules.devname: a node below /dev, and its type and number. */
void module_each_static_node(void (*visit)(const char *name, char type, dev_t number,
                                           void *context),
                             void *context);

/* The kernel runs /sbin/modprobe when it wants a module. Where there is none, this stands in. */
extern const struct program modprobe_program;
void modprobe_offer(const struct property_source *properties);
void modprobe_withdraw(void);

/* The module that a path or name stands for, or NULL. */
struct module *module_find(const struct module_index *index, const char *path);

/* Dashes and underscores are the same in an alias, except between brackets. */
void module_alias_normalize(char *alias);
