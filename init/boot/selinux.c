#include "init/boot/selinux.h"

#include "init/init.h"
#include "lib/files.h"
#include "lib/process.h"
#include "lib/security.h"
#include "lib/strings.h"

#define RELABELS_MAX 16

static bool kernel_was_told_no_selinux(void)
{
    char line[8 * KIB], *words[512];
    attribute_read("/proc/cmdline", line);
    size_t count = split_words(line, words, ARRAY_SIZE(words) - 1);
    words[MIN(count, ARRAY_SIZE(words) - 1)] = NULL;
    return word_index("selinux=0", (const char *const *)words) >= 0;
}

bool selinux_set_up(const struct property_source *properties)
{
    char path[PATH_MAX];
    struct failure failure;
    if (!security_find_policy(path, sizeof(path))) {
        log_info("there is no SELinux policy, so labels are ignored");
        return false;
    }
    bool enforcing = !equal(properties->get(properties, "ro.boot.selinux") ?: "", "permissive");
    int error = security_load_policy_file(path, enforcing, &failure);
    /* To go on without it takes the say-so of whoever sets the kernel's command line. */
    if (error == -ENODEV && (!enforcing || kernel_was_told_no_selinux()))
        log_warning("%s; going on without SELinux", failure.text);
    else if (error < 0)
        boot_fail(properties, failure.text);
    else
        log_notice("loaded the SELinux policy %s: %s", path,
                   enforcing ? "enforcing" : "permissive");
    return error == 0;
}

void selinux_label_early_files(void)
{
    struct failure failure;
    security_read_file_labels();
    if (security_relabel_tree("/dev", RELABEL_RECURSIVELY, &failure) < 0)
        log_error("%s", failure.text);
}

struct relabelling {
    struct init *init;
    struct watch child;
    char path[PROPERTY_VALUE_SIZE];
};

static void on_relabelled(struct watch *child)
{
    struct relabelling *relabelling = CONTAINER_OF(child, struct relabelling, child);
    struct init *init = relabelling->init;
    loop_close_watch(&init->loop, child);
    store_publish(&init->store, RELABEL_REQUEST, relabelling->path);
    init->relabellings--;
    free(relabelling);
}

int selinux_relabel_in_background(struct init *init, const char *path, struct failure *failure)
{
    const char *fault = property_value_fault(RELABEL_REQUEST, path);
    if (fault || init->relabellings >= RELABELS_MAX)
        return fail(failure, "%s", fault ?: "too many trees are being relabelled");
    if (!*path) {
        store_publish(&init->store, RELABEL_REQUEST, "");
        return 0;
    }
    struct relabelling *relabelling = malloc(sizeof(*relabelling));
    if (!relabelling)
        return fail_no_memory(failure);
    *relabelling = (struct relabelling){ init, { .on_ready = on_relabelled } };
    COPY(relabelling->path, path);
    int channel, pid = helper_start("init-restorecon", &init->loop, &relabelling->child, &channel);
    if (pid == 0) {
        if (security_relabel_tree(path, RELABEL_RECURSIVELY, failure) < 0)
            log_error(RELABEL_REQUEST ": %s", failure->text);
        _exit(EXIT_SUCCESS);
    }
    if (pid < 0) {
        free(relabelling);
        return fail_with(failure, pid, "cannot start a process for it");
    }
    init->relabellings++;
    return 0;
}
