/* The property service: the area, its rules, its persistent file and its socket. */
#pragma once

#include "lib/log.h"
#include "lib/server.h"
#include "property/context_areas.h"
#include "property/files.h"
#include "property/persist.h"
#include "property/protocol.h"
#include "property/refusals.h"
#include "property/rules.h"

#define RELABEL_REQUEST "selinux.restorecon_recursive"

struct property_store {
    /* After every successful set. `client` is NULL unless the set came over the socket. */
    void (*on_change)(struct property_store *store, const char *name, const char *value,
                      const struct ucred *client);
    /* A permitted ctl.*, sys.powerctl or RELABEL_REQUEST. These are not stored here. */
    int (*on_control)(struct property_store *store, const char *name, const char *value,
                      const struct ucred *client, struct failure *failure);

    struct property_source source;
    struct area_writer writer; /* of the single file, or of the folder's properties_serial */
    struct context_areas contexts;
    int android_release; /* see lib/android.h; as far as the files have told */
    struct refusals refused_sets;
    const char *asker; /* in a copy of init that answers a client: its domain */
    struct property_rules rules;
    struct persist persist;
    struct server server;
    struct log_limit refusals;
    bool has_link_files; /* see link_files.h; false in a store that is not the running system's */
    unsigned link_file_count;
    unsigned departed_links; /* net.link.* records in the area that have been emptied */
    char scratch[PROPERTY_VALUE_SIZE];
};

/* Call once the callbacks are set and the writer is open. */
void store_start(struct property_store *store, struct loop *loop);
/* Serves clients on a bound socket. */
int store_serve(struct property_store *store, int socket_fd);
void store_close(struct property_store *store);

/* Before there are readers: moves all properties to a new file, or to a folder for Android. */
int store_move_to(struct property_store *store, const char *path, bool as_folder);
/* Lets go of all that it could write to, for a child that gives up init's rights. */
void store_unmap(struct property_store *store);
/* As area_writer_mend. */
bool store_mend(const struct property_store *store, const void *address);
/* Up to Android 7, a name of more than 31 bytes crashes whoever lists the properties. */
bool store_keeps_names_short(const struct property_store *store);

/* NULL if unset. Good until the next call. */
const char *store_get(struct property_store *store, const char *name);
bool store_equals(struct property_store *store, const char *name, const char *value);

/* Under enforcing SELinux, the policy decides by `label`. Otherwise the caller's ids do. */
bool store_permits(struct property_store *store, const struct ucred *caller, const char *label,
                   const char *name, const char *value);
/* Whether a process in that domain could read it for itself. */
bool store_lets_read(const struct property_store *store, const char *label, const char *name);
/* As store_get, but "(hidden)" for a value that the asker may not read. */
const char *store_get_for_asker(struct property_store *store, const char *name);
/* store_permits, for the peer of a connection to any server. */
bool store_permits_peer(struct property_store *store, const struct connection *connection,
                        const char *name, const char *value);

/* A set on behalf of the configuration: checked like root's. */
int store_set(struct property_store *store, const char *name, const char *value,
              struct failure *failure);
/* A set of init's own: no type check, and it may use the reserve. A failure is logged. */
void store_publish(struct property_store *store, const char *name, const char *value);
/* The same, for a name and a value that need no check. */
void store_publish_legal(struct property_store *store, const char *name, const char *value);
/* Shows a value to readers and nothing else: no trigger, no wait_for_prop. */
void store_show(struct property_store *store, const char *name, const char *value);

/* Replaces the rules with what the files say now. */
int store_load_rules(struct property_store *store, const struct reader *reader);
int store_load_files(struct property_store *store, enum prop_file_set set,
                     const struct reader *reader);
int store_load_persistent(struct property_store *store, struct failure *failure);
/* Goes on with a store that an earlier image of this process had loaded. */
int store_resume_persistent(struct property_store *store, const char *folder,
                            struct failure *failure);
