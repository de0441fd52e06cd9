/* SELinux: the policy, domains and access checks. */
#include "lib/security.h"

#if WITH_SELINUX

#include <limits.h>
#include <linux/magic.h>
#include <selinux/selinux.h>
#include <sys/mount.h>
#include <sys/statfs.h>
#include <sys/vfs.h>

#include "lib/files.h"
#include "lib/log.h"
#include "lib/strings.h"

#define SELINUXFS "/sys/fs/selinux"

static enum {
    UNKNOWN,
    INACTIVE,
    ACTIVE
} state;

static bool has_selinuxfs(void)
{
    struct statfs file_system;
    /* Nothing but a policy forbids root to ask. */
    return statfs(SELINUXFS, &file_system) == 0 ? (uint32_t)file_system.f_type == SELINUX_MAGIC
                                                : errno == EACCES && geteuid() == 0;
}

bool security_is_active(void)
{
    char own[LABEL_SIZE];
    /* Until a policy is loaded, every process is just "kernel". */
    if (state == UNKNOWN)
        state = has_selinuxfs() && (attribute_read("/proc/self/attr/current", own) < 0 ||
                                    !equal(own, "kernel"))
                    ? ACTIVE
                    : INACTIVE;
    return state == ACTIVE;
}

void security_ignore(void)
{
    state = INACTIVE;
}

bool security_is_enforcing(void)
{
    return security_is_active() && security_getenforce() != 0;
}

int security_mount(struct failure *failure)
{
    if (!has_selinuxfs() &&
        mount("selinuxfs", SELINUXFS, "selinuxfs", MS_NOSUID | MS_NOEXEC, NULL) < 0) {
        failure_set(failure, "the kernel has no SELinux, or lacks security=selinux");
        return -ENODEV;
    }
    set_selinuxmnt(SELINUXFS);
    int version = security_policyvers();
    return version > 0 ? version : INT_MAX;
}

/* libselinux's own loader would pull in all of libsepol. The kernel wants one write. */
int security_load_policy_image(const struct buffer *policy, bool enforcing)
{
    AUTO_CLOSE int fd = open(SELINUXFS "/load", O_WRONLY | O_CLOEXEC);
    if (policy->length == 0)
        return -ENODATA;
    if (fd < 0 || write(fd, policy->data, policy->length) < 0)
        return -errno;
    state = ACTIVE;
    security_read_file_labels();
    security_relabel_own_binary();
    if (security_getenforce() != enforcing && security_setenforce(enforcing) < 0 && enforcing)
        return -errno;
    return 0;
}

int security_set_enforcing(bool enforcing)
{
    return security_is_active() ? or_errno(security_setenforce(enforcing)) : 0;
}

int security_set_switch(const char *name, bool value)
{
    return security_is_active() &&
                   (security_set_boolean(name, value) < 0 || security_commit_booleans() < 0)
               ? -errno
               : 0;
}

/* Every policy lets init name the domain of its next exec. Android's forbids check_context. */
bool security_lacks_label(const char *label)
{
    if (!security_is_active())
        return true;
    int error = security_label_next_exec(label);
    security_label_next_exec(NULL);
    if (error < 0 && error != -EINVAL)
        error = or_errno(security_check_context_raw(label));
    return error == -EINVAL;
}

static int take_label(int result, char *found, char label[LABEL_SIZE])
{
    int error = result < 0 ? -errno : string_copy(label, LABEL_SIZE, found) ? 0 : -ENAMETOOLONG;
    freecon(found);
    return error;
}

int security_domain_after_exec(const char *program, char label[LABEL_SIZE])
{
    char *own = NULL, *file = NULL, *next = NULL;
    bool known = getcon_raw(&own) == 0 && getfilecon_raw(program, &file) >= 0;
    int result =
        known ? security_compute_create_raw(own, file, string_to_security_class("process"), &next)
              : -1;
    int error = take_label(result, next, label);
    if (error == 0 && equal(label, own))
        error = -ENOENT;
    freecon(own);
    freecon(file);
    return error;
}

int security_enter_domain(const char *label)
{
    return security_is_active() ? or_errno(setcon_raw(label)) : 0;
}

int security_label_next_exec(const char *label)
{
    /*
     * Before Linux 3.17 libselinux goes by a thread id,
     * which is stale in a child of a raw clone.
     */
    return security_is_active() ? attribute_write("/proc/self/attr/exec", label ?: "\n") : 0;
}

int security_label_next_socket(const char *label)
{
    return security_is_active() ? or_errno(setsockcreatecon_raw(label)) : 0;
}

int security_label_of_peer(int socket, char label[LABEL_SIZE])
{
    char *found = NULL;
    int result = getpeercon_raw(socket, &found);
    return take_label(result, found, label);
}

struct answer {
    bool is_given, allows, audits, is_permissive;
};

/* Not selinux_check_access: that allows everything if there is no /etc/selinux/config. */
static struct answer ask(const char *source, const char *target, const char *class_name,
                         const char *permission)
{
    struct av_decision decision;
    char own[LABEL_SIZE];
    if ((!source || !target) && attribute_read("/proc/self/attr/current", own) <= 0)
        return (struct answer){ 0 };
    /* A policy that was loaded since may number its classes differently. */
    selinux_flush_class_cache();
    security_class_t class = string_to_security_class(class_name);
    access_vector_t bit = class ? string_to_av_perm(class, permission) : 0;
    if (!bit ||
        security_compute_av_flags_raw(source ?: own, target ?: own, class, bit, &decision) < 0)
        return (struct answer){ 0 };
    return (struct answer){ true, decision.allowed & bit, decision.auditdeny & bit,
                            decision.flags & SELINUX_AVD_FLAGS_PERMISSIVE };
}

bool security_lacks_rule(const char *source, const char *target, const char *class,
                         const char *permission)
{
    if (!security_is_active())
        return false;
    struct answer answer = ask(source, target, class, permission);
    return answer.is_given && !answer.allows;
}

bool security_forbids(const char *source, const char *target, const char *class,
                      const char *permission)
{
    if (!security_is_enforcing())
        return false;
    struct answer answer = ask(source, target, class, permission);
    return answer.is_given && !answer.allows && !answer.is_permissive;
}

bool security_forbids_at(const char *path, mode_t type, const char *permission)
{
    char label[LABEL_SIZE];
    const char *class = S_ISCHR(type)    ? "chr_file"
                        : S_ISLNK(type)  ? "lnk_file"
                        : S_ISSOCK(type) ? "sock_file"
                                         : "file";
    return security_label_for(path, type, label) == 0 &&
           security_forbids(NULL, label, class, permission);
}

bool security_forbids_our_pipes(const char *domain)
{
    return security_forbids(domain, NULL, "fifo_file", "write") ||
           security_forbids(domain, NULL, "fd", "use");
}

bool security_forbids_reexec(void)
{
    char label[LABEL_SIZE];
    return security_label_of_file("/proc/self/exe", label) == 0 &&
           security_forbids(NULL, label, "file", "execute_no_trans");
}

int security_label_of_file(const char *path, char label[LABEL_SIZE])
{
    char *found = NULL;
    if (!security_is_active())
        return -ENOENT;
    int result = getfilecon_raw(path, &found);
    return take_label(result, found, label);
}

enum security_answer security_check_set(const char *source, const char *target, const char *details)
{
    static struct log_limit limit;
    if (!security_is_active() ||
        (!path_exists(SELINUXFS "/class/property_service") && errno == ENOENT))
        return SECURITY_NO_OPINION;
    struct answer answer = ask(source, target, "property_service", "set");
    if (answer.allows)
        return SECURITY_ALLOWED;
    bool enforced = security_is_enforcing() && !answer.is_permissive;
    if (details && (!answer.is_given || answer.audits) && log_limit_allows(&limit))
        log_error("avc:  denied  { set } for %s scontext=%s tcontext=%s tclass=property_service "
                  "permissive=%d",
                  details, source, target, !enforced);
    return enforced ? SECURITY_DENIED : SECURITY_TOLERATED;
}

#endif
