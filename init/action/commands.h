/* The table of commands. */
#pragma once

#include "init/rc/config.h"

struct command_call {
    struct init *init; /* in a worker, a copy from the time of its fork */
    struct runner *runner;
    struct origin origin;
    char **args; /* expanded and checked; NULL-terminated */
    size_t count;
    struct failure *failure;
    bool for_vendor; /* it must have no more rights than VENDOR_DOMAIN */
};

enum command_place {
    IN_INIT,   /* it returns at once, though it may tell its runner to wait */
    IN_WORKER, /* it may block */
    IN_MODEL,  /* in init, and it touches only properties, events and services */
};

struct command_spec {
    const char *name;
    uint8_t min_args, max_args;
    uint8_t place;
    bool subcontext;   /* from a vendor's file, it runs in the vendor's SELinux domain */
    bool optional;     /* stock files rely on a missing path being harmless */
    bool host_wide;    /* it changes what a container shares with its host */
    const char *needs; /* the Android daemon without which it means nothing */
    /*
     * What each argument names, for `initctl check`: u user, g group, s service, c class, e event,
     * - nothing. A * repeats the letter before it. "x" alone stands for the syntax of exec.
     */
    const char *roles;
    int (*check)(char *const *args, struct failure *failure);
    int (*run)(struct command_call *call);
    /* Stands in where a command that is not IN_MODEL must not run, but has effects on the boot. */
    int (*pretend)(struct command_call *call);
    /* Runs in init once the worker is done, whatever its result. */
    void (*then)(struct command_call *call);
};

/* Each table ends with a row without a name; the list ends with NULL. */
extern const struct command_spec file_commands[], system_commands[], property_commands[],
    service_commands[], storage_commands[], fstab_commands[], security_commands[],
    bootchart_commands[], android_commands[];
extern const struct command_spec *const command_tables[];

const struct command_spec *command_find(const char *name);

/* A built-in step as well. */
int run_load_all_props(struct command_call *call);
int pretend_load_all_props(struct command_call *call);
