/*
 * SELinux. Without a loaded policy, or in a build without libselinux, it is not active: then every
 * call here does nothing and succeeds.
 */
#pragma once

#include <sys/types.h>

#include "lib/failure.h"

#define LABEL_SIZE 256
#define VENDOR_DOMAIN "u:r:vendor_init:s0"
#define UEVENTD_DOMAIN "u:r:ueventd:s0"

enum security_mode {
    MODE_UNSAID,
    MODE_DISABLED,
    MODE_PERMISSIVE,
    MODE_ENFORCING,
};

/* What /etc/selinux/config says. This and the next work in every build. */
enum security_mode security_configured_mode(void);
/* The system's policy: of several, the latest version up to `newest`, or else the earliest. */
bool security_find_policy(char *path, size_t size, int newest);
/*
 * The latest version of policy that the kernel reads. -ENODEV if it, or this build,
 * has no SELinux.
 */
int security_mount(struct failure *failure);
/* On success, this program's file has init's label. */
struct buffer;
int security_load_policy_image(const struct buffer *policy, bool enforcing);

/* Asks the kernel, once. It does not depend on /etc/selinux/config, as libselinux's answer does. */
bool security_is_active(void);
/* For a container, where any policy is the host's. */
void security_ignore(void);
/* True too if it cannot tell. */
bool security_is_enforcing(void);
int security_set_enforcing(bool enforcing);
int security_set_switch(const char *name, bool value);

/*
 * Whether the policy is known to have no rule for an access, in whichever mode. NULL stands for
 * this process's domain. On Android only init may ask.
 */
bool security_lacks_rule(const char *source, const char *target, const char *class,
                         const char *permission);
/* The same, and the access would be refused. */
bool security_forbids(const char *source, const char *target, const char *class,
                      const char *permission);
/* The same for this process, and the label that file_contexts has for `path`. */
bool security_forbids_at(const char *path, mode_t type, const char *permission);
/* Whether a child in that domain would lose a pipe of ours at its exec. */
bool security_forbids_our_pipes(const char *domain);
/* Whether this process is barred from executing its binary again. */
bool security_forbids_reexec(void);

/* Reads the file_contexts files, again if need be. Children inherit the result. */
void security_read_file_labels(void);
void security_relabel_own_binary(void);
/* What this thread creates next gets the label of `path`. A NULL path ends that. */
void security_label_next_file(const char *path, mode_t type);
/* `links` is NULL, or a NULL-terminated list of other names that may have the better match. */
void security_label_next_node(const char *path, const char *const *links, mode_t type);
/* -ENOENT if file_contexts has none. */
int security_label_for(const char *path, mode_t type, char label[LABEL_SIZE]);
int security_label_of_file(const char *path, char label[LABEL_SIZE]);
int security_set_label(int fd, const char *label);
int security_relabel(const char *path, const char *const *links);
/* Gives the label of `path` to a descriptor's file. It may be O_PATH. */
int security_relabel_open_file(int fd, const char *path, mode_t type);

enum relabel_flags {
    RELABEL_RECURSIVELY = 1,
    RELABEL_ACROSS_MOUNTS = 2,
    RELABEL_SKIP_CE = 4, /* Android's folders that are still encrypted */
};

int security_relabel_tree(const char *path, unsigned flags, struct failure *failure);

/* Whether the policy is known not to have it. A question that it forbids gets no such answer. */
bool security_lacks_label(const char *label);
/* The domain that executing `program` leads to. -ENOENT if that is the present one. */
int security_domain_after_exec(const char *program, char label[LABEL_SIZE]);
int security_enter_domain(const char *label);
/* A NULL label means the default again. */
int security_label_next_exec(const char *label);
int security_label_next_socket(const char *label);
int security_label_of_peer(int socket, char label[LABEL_SIZE]);

enum security_answer {
    SECURITY_ALLOWED,
    SECURITY_DENIED,
    SECURITY_TOLERATED,  /* it would be denied, but the system or the domain is permissive */
    SECURITY_NO_OPINION, /* there is no policy, or it does not know properties */
};

/* May `source` set a property labelled `target`? A denial is logged with `details`, unless NULL. */
enum security_answer security_check_set(const char *source, const char *target,
                                        const char *details);
