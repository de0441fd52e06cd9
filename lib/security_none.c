/* SELinux, in a build without libselinux: never active. */
#include "lib/security.h"

#if !WITH_SELINUX
#pragma GCC diagnostic ignored "-Wunused-parameter"

int security_mount(struct failure *failure)
{
    failure_set(failure, "this ainit was built with SELINUX=0");
    return -ENODEV;
}

int security_load_policy_image(const struct buffer *policy, bool enforcing)
{
    return -ENODEV;
}

bool security_is_active(void)
{
    return false;
}
void security_ignore(void)
{
}
bool security_is_enforcing(void)
{
    return false;
}
int security_set_enforcing(bool enforcing)
{
    return 0;
}
int security_set_switch(const char *name, bool value)
{
    return 0;
}
bool security_lacks_rule(const char *source, const char *target, const char *class,
                         const char *permission)
{
    return false;
}

bool security_forbids(const char *source, const char *target, const char *class,
                      const char *permission)
{
    return false;
}

bool security_forbids_at(const char *path, mode_t type, const char *permission)
{
    return false;
}

bool security_forbids_our_pipes(const char *domain)
{
    return false;
}

bool security_forbids_reexec(void)
{
    return false;
}

void security_label_next_node(const char *path, const char *const *links, mode_t type)
{
}

int security_label_for(const char *path, mode_t type, char label[LABEL_SIZE])
{
    return -ENOENT;
}

int security_label_of_file(const char *path, char label[LABEL_SIZE])
{
    return -ENOENT;
}

int security_set_label(int fd, const char *label)
{
    return 0;
}

void security_read_file_labels(void)
{
}
void security_relabel_own_binary(void)
{
}
void security_label_next_file(const char *path, mode_t type)
{
}
int security_relabel(const char *path, const char *const *links)
{
    return 0;
}
int security_relabel_open_file(int fd, const char *path, mode_t type)
{
    return 0;
}
int security_relabel_tree(const char *path, unsigned flags, struct failure *failure)
{
    return 0;
}
bool security_lacks_label(const char *label)
{
    return true;
}
int security_domain_after_exec(const char *program, char label[LABEL_SIZE])
{
    return -ENOENT;
}
int security_enter_domain(const char *label)
{
    return 0;
}
int security_label_next_exec(const char *label)
{
    return 0;
}
int security_label_next_socket(const char *label)
{
    return 0;
}
int security_label_of_peer(int socket, char label[LABEL_SIZE])
{
    return -ENOPROTOOPT;
}
enum security_answer security_check_set(const char *source, const char *target, const char *details)
{
    return SECURITY_NO_OPINION;
}

#endif
