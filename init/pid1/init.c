#include "init/pid1/init.h"

#include "init/android/groundwork.h"
#include "init/backend/spawning.h"
#include "init/commands/boot_steps.h"
#include "init/commands/tables.h"
#include "init/pid1/signals.h"
#include "init/pid1/wiring.h"
#include "init/rc/boot_files.h"
#include "lib/files.h"
#include "ueventd/ueventd.h"

int init_assemble(struct init *init, const struct service_system *system)
{
    int error = queue_open(&init->queue, &init->store.source);
    wire_parts(init, system);
    store_start(&init->store, &init->loop);
    return error;
}

void init_set_container(struct init *init, bool in_container, bool spares_host)
{
    init->in_container = init->commands.in_container = in_container;
    init->backend.in_container = init->shutdown.in_container = in_container;
    init->spares_host = init->commands.spares_host = spares_host;
    init->runners.spares_host = init->launcher.cgroups.spares_root = spares_host;
}

void init_follow_android(struct init *init)
{
    gid_t group;
    int release = init->launcher.namespaces.release = init->store.android_release;
    init->launcher.has_own_groups =
        release && getgroups(1, &group) == 1 && group == ANDROID_READPROC_GID;
}

bool must_retry(const char *what, int error, unsigned *tries)
{
    if (error >= 0)
        return false;
    if ((*tries)++ == 0)
        log_fatal("cannot %s: %s; trying again", what, strerror(-error));
    sleep_ns(MIN(*tries, 1000) * MILLISECOND);
    return true;
}

void init_start_supervising(struct init *init)
{
    init->keeps_sources = true;
    retry_forever("catch signals", signals_start(init));
    retry_forever("make a pipe", children_open(&init->launcher.children, &init->loop));
}

int init_serve_properties(struct init *init, int fd)
{
    return store_serve(&init->store, fd);
}

int init_serve_control(struct init *init, int fd)
{
    return control_serve(&init->control, fd);
}

int init_create_config(struct config **made, bool keeps_sources)
{
    *made = config_create(&all_commands);
    int error = *made ? boot_steps_add(*made) : -ENOMEM;
    if (error == 0 && keeps_sources && ((*made)->sources_fd = memory_file_create("sources")) < 0)
        error = (*made)->sources_fd;
    if (error == 0)
        return 0;
    config_free(*made);
    *made = NULL;
    return error;
}

int init_make_config(const struct init *init, const struct reader *reader, struct config **made)
{
    struct config *config;
    int error = init_create_config(&config, init->keeps_sources);
    if (error == 0)
        error = config_read_boot_files(config, reader);
    if (error < 0)
        config_free(config);
    *made = error < 0 ? NULL : config;
    return error;
}

int init_read_config(struct init *init)
{
    config_free(init->config);
    return init_make_config(init, &init->reader, &init->config);
}

/* Telling init of every node would slow coldplug down, so ueventd does so only if it matters. */
static void ask_for_device_events(struct init *init)
{
    vector_each(struct action, action, &init->config->actions) {
        if (action->event && (after_prefix(action->event, "device-added-") ||
                              after_prefix(action->event, "device-removed-"))) {
            store_show(&init->store, DEVICE_EVENTS_PROPERTY, "1");
            return;
        }
    }
}

int init_bind_config(struct init *init)
{
    int error = queue_bind(&init->queue, init->config);
    if (error < 0 || (error = supervisor_bind(&init->supervisor, init->config)) < 0)
        return error;
    ask_for_device_events(init);
    init->keychords.config = init->commands.config = init->config;
    init->backend.captures_all = store_equals(&init->store, "ro.init.log_services", "1");
    size_t logs = 0;
    vector_each(struct service, service, &init->supervisor.services)
        logs += service_output_is_kept(service);
    outputs_make_room(&init->outputs, logs);
    keychords_refresh(&init->keychords);
    return 0;
}

void init_free(struct init *init)
{
    runner_abandon(&init->runners.main);
    supervisor_free(&init->supervisor);
    queue_close(&init->queue);
    config_free(init->config);
    vector_free_items(&init->exports);
    store_close(&init->store);
}
