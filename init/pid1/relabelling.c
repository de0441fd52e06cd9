#include "init/pid1/relabelling.h"

#include "lib/helper.h"
#include "lib/security.h"
#include "lib/strings.h"

#define RELABELS_MAX 16

struct relabelling {
    struct relabellings *all;
    struct helper helper;
    char path[PROPERTY_VALUE_SIZE];
};

static void on_relabelled(struct helper *helper, int result)
{
    struct relabelling *relabelling = CONTAINER_OF(helper, struct relabelling, helper);
    struct relabellings *all = relabelling->all;
    (void)result;
    store_publish(all->store, RELABEL_REQUEST, relabelling->path);
    all->count--;
    free(relabelling);
}

static const struct helper_kind kind = { "init-restorecon", .on_end = on_relabelled,
                                         .awaited_work = "a tree is being relabelled" };

int relabel_in_background(struct relabellings *all, const char *path, struct failure *failure)
{
    const char *fault = property_value_fault(RELABEL_REQUEST, path);
    if (fault || all->count >= RELABELS_MAX)
        return fail(failure, "%s", fault ?: "too many trees are being relabelled");
    if (!*path) {
        store_publish(all->store, RELABEL_REQUEST, "");
        return 0;
    }
    struct relabelling *relabelling = malloc(sizeof(*relabelling));
    if (!relabelling)
        return fail_no_memory(failure);
    *relabelling = (struct relabelling){ all };
    COPY(relabelling->path, path);
    pid_t pid = helper_start(&relabelling->helper, &kind, all->loop, NULL, 0);
    if (pid == 0) {
        if (security_relabel_tree(path, RELABEL_RECURSIVELY, failure) < 0)
            log_error(RELABEL_REQUEST ": %s", failure->text);
        helper_exit(&relabelling->helper, 0);
    }
    if (pid < 0) {
        free(relabelling);
        return fail_with(failure, pid, "cannot start a process for it");
    }
    all->count++;
    return 0;
}
