/* PID 1: all its parts, and how they are wired together. No other folder may include this. */
#pragma once

#include "init/android/mount_properties.h"
#include "init/backend/backend.h"
#include "init/commands/context.h"
#include "init/control/server.h"
#include "init/output/syslog_feed.h"
#include "init/pid1/boot_checker.h"
#include "init/pid1/finished_instances.h"
#include "init/pid1/maintenance.h"
#include "init/pid1/recorder.h"
#include "init/pid1/relabelling.h"
#include "init/pid1/rescue.h"
#include "init/shutdown/shutdown.h"
#include "init/state/journal.h"

struct init {
    struct loop loop;
    struct property_store store;
    struct diagnostics diagnostics;
    struct reader reader;
    struct config *config;
    bool in_container, spares_host;
    bool keeps_sources; /* of its configs, for a re-exec */

    struct queue queue;
    struct runners runners;
    struct command_context commands;

    struct supervisor supervisor;
    struct backend backend;
    struct launcher launcher;
    struct outputs outputs;
    struct execs execs;
    struct vector exports;
    struct keychords keychords;

    struct watch signals;
    struct shutdown shutdown;
    struct control control;
    struct maintenance maintenance;
    struct finished_instances finished_instances;
    struct relabellings relabellings;
    struct syslog_feed syslog_feed;
    struct mount_properties mount_properties;
    struct boot_checker boot_checker;
    struct rescue rescue;
    struct recorder recorder;
    struct timer trim;

    struct journal journal;
    struct journal_memory last_globals, last_runner, last_boot_checker;
    bool has_saved_boot_checker;
    struct timeline timeline;
};

/*
 * Wires up the parts, which touches nothing outside the process.
 * The store's writer must be open.
 */
int init_assemble(struct init *init, const struct service_system *system);
/* Tells each part that has to know. */
void init_set_container(struct init *init, bool in_container, bool spares_host);
/* The same, for the release that the store has found. */
void init_follow_android(struct init *init);
/* Catches signals and gets ready for children, in PID 1 alone. */
void init_start_supervising(struct init *init);

/* Each serves on a bound socket. */
int init_serve_properties(struct init *init, int fd);
int init_serve_control(struct init *init, int fd);

/* A config that has only the built-in steps, and if asked a file for its sources. */
int init_create_config(struct config **made, bool keeps_sources);
/* Reads the rc files of a boot into one. */
int init_make_config(const struct init *init, const struct reader *reader, struct config **made);
/* The same, in place of any that it has. */
int init_read_config(struct init *init);
/* Makes the parts follow the config, once it is new or has grown. */
int init_bind_config(struct init *init);
void init_free(struct init *init);

/*
 * For what there is no init without. To exit would be a kernel panic,
 * so it tries until it works.
 */
#define retry_forever(what, step) for (unsigned tries_ = 0; must_retry(what, step, &tries_);)
bool must_retry(const char *what, int error, unsigned *tries);
