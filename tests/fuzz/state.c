#include "fuzz.h"
#include "init/commands/tables.h"
#include "init/pid1/inert_system.h"
#include "init/pid1/replay.h"
#include "init/rc/parser.h"
#include "init/rc/sources.h"

static pid_t refuse_spawn(struct run *run, const struct spawn_order *order, struct failure *failure)
{
    (void)run, (void)order;
    return fail_with(failure, -EPERM, "cannot start");
}

FUZZ(state)
{
    static struct init init;
    struct service_system system = inert_system;
    struct replay replay = { .init = &init };
    struct failure failure;
    system.spawn = refuse_spawn;
    init = (struct init){ .reader.diagnostics = fuzz_reader.diagnostics };
    require(area_writer_create(&init.store.writer, NULL, MIB) == 0 &&
            init_assemble(&init, &system) == 0 && (init.config = config_create(&all_commands)));
    require(config_parse(init.config, &fuzz_reader, "f", "on a\n start a\nservice a /a\n") == 0 &&
            init_bind_config(&init) == 0);
    buffer_append(&replay.journal, input->data, input->length);
    if (replay_open(&replay, &failure) == 0)
        replay_records(&replay);
    replay_free(&replay);
    init_free(&init);
}

FUZZ(sources)
{
    AUTO_CLOSE int fd = as_file(input);
    struct config *config = config_create(&all_commands);
    config_rebuild(config, &fuzz_reader, fd);
    config->sources_fd = -1;
    config_free(config);
}
