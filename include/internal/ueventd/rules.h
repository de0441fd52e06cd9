/* What ueventd.rc says. */
#pragma once

#include <sys/types.h>

#include "lib/text.h"

enum pattern_kind {
    PATTERN_EXACT,
    PATTERN_PREFIX,
    PATTERN_GLOB,
    PATTERN_GLOB_ACROSS_SLASHES,
};

struct pattern {
    const char *text;
    size_t literal_length; /* before the first special character */
    enum pattern_kind kind;
};

struct pattern pattern_compile(const char *text, bool crosses_slashes);
bool pattern_matches(const struct pattern *pattern, const char *path);

struct permission_rule {
    struct origin origin;
    struct pattern pattern;
    const char *mtd_name;  /* instead of the pattern */
    const char *attribute; /* for /sys */
    const char *user, *group;
    mode_t mode;
};

enum name_source {
    NAME_FROM_DEVNAME,
    NAME_FROM_DEVPATH,
    NAME_FROM_SYSFS,
};

/* A `subsystem` or `driver` section. */
struct naming {
    const char *folder;
    enum name_source source;
};

struct firmware_handler {
    struct origin origin;
    struct pattern devpath;
    const char *user, *group, *program;
};

/* A `device_property` line. */
struct property_rule {
    const char *name, *value;
    char **matches; /* KEY=PATTERN */
};

#define MODULE_LOADERS_MAX 16

struct device_rules {
    struct arena arena;
    struct map files_read;
    struct vector dev_rules, sys_rules;
    struct map subsystems, drivers;
    struct vector firmware_folders, firmware_handlers;
    struct vector property_rules;
    bool loads_modules, serves_libudev, obeys_power_button;
    int module_loaders; /* 0 counts as 1 */
    int64_t receive_buffer_size;
};

/* Each adds to `rules`. Besides -ENOMEM, only the first gives -ENOENT. */
int device_rules_read(struct device_rules *rules, const struct reader *reader, const char *path);
int device_rules_read_boot_files(struct device_rules *rules, const struct reader *reader);
void device_rules_free(struct device_rules *rules);
