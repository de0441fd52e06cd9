/* Loads the modules that devices ask for. */
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include "lib/log.h"
#include "lib/process.h"
#include "manager.h"
#include "ueventd/modules.h"

/* `taken` counts the aliases that some loader has begun. */
static void load_until_all_are_taken(struct module_index *index, const struct vector *aliases,
                                     atomic_size_t *taken)
{
    for (size_t i; (i = atomic_fetch_add(taken, 1)) < aliases->count;) {
        const char *alias = aliases->items[i];
        struct failure failure;
        int error = module_load(index, alias, &failure);
        /* A driver that matches, yet finds that the device is not for it, is nothing unusual. */
        if (error < 0 && error != -ENOENT && error != -EALREADY)
            log_message(error == -EPERM || error == -ENODEV ? LOG_LEVEL_INFO : LOG_LEVEL_ERROR,
                        "%s: %s", alias, failure.text);
    }
}

/* A loader that cannot be forked leaves its share to the others. */
static void load_side_by_side(struct module_index *index, const struct vector *aliases,
                              atomic_size_t *taken, size_t loaders)
{
    pid_t others[MODULE_LOADERS_MAX];
    index->has_other_loaders = true;
    for (size_t i = 1; i < loaders; i++) {
        if ((others[i] = fork()) == 0) {
            load_until_all_are_taken(index, aliases, taken);
            _exit(EXIT_SUCCESS);
        }
    }
    load_until_all_are_taken(index, aliases, taken);
    for (size_t i = 1; i < loaders; i++)
        if (others[i] > 0)
            waitpid(others[i], NULL, 0);
}

/* The index is read anew for each batch: it is large, and a mount may have brought another. */
void device_modules_load(struct manager *manager, const struct vector *aliases)
{
    struct module_index index = { 0 };
    size_t loaders = MIN((size_t)manager->rules.module_loaders, aliases->count);
    atomic_size_t *shared = loaders > 1 ? mmap(NULL, sizeof(*shared), PROT_READ | PROT_WRITE,
                                               MAP_SHARED | MAP_ANONYMOUS, -1, 0)
                                        : MAP_FAILED;
    module_index_add_system_folders(&index);
    if (shared == MAP_FAILED) {
        atomic_size_t taken = 0;
        load_until_all_are_taken(&index, aliases, &taken);
    } else {
        load_side_by_side(&index, aliases, shared, loaders);
        munmap(shared, sizeof(*shared));
    }
    module_index_free(&index);
}
