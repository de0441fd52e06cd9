/* The service layer by itself: no queue, no commands, no PID 1. */
#include "init/rc/parser.h"
#include "init/service/machine.h"
#include "processes.h"
#include "unit.h"

static int changes, rests;

static void count_change(struct service *service)
{
    (void)service;
    changes++;
}

static void count_rest(struct service *service)
{
    (void)service;
    rests++;
}

static void ignore(struct property_store *store, const char *name, const char *value,
                   const struct ucred *client)
{
    (void)store, (void)name, (void)value, (void)client;
}

TEST(a_supervisor_needs_only_the_layers_below_it)
{
    static const struct supervisor_callbacks callbacks = { count_change, count_change, count_change,
                                                           count_rest };
    static struct children children;
    const struct command_set no_commands = { (const struct command_spec *const[]){ NULL } };
    static struct loop loop;
    static struct property_store store = { .on_change = ignore };
    static struct cause cause;
    static struct supervisor supervisor = { &world_system, &callbacks, &loop,
                                            &children,     &store,     &cause };
    struct config *config = config_create(&no_commands);
    assert_int_equal(area_writer_create(&store.writer, NULL, MIB), 0);
    store_start(&store, &loop);
    world.now = SECOND;
    assert_int_equal(config_parse(config, &test_reader, "f", "service a /a\n oneshot\n"), 0);
    assert_int_equal(supervisor_bind(&supervisor, config), 0);

    struct service *service = supervisor.services.items[0];
    service_handle(service, SERVICE_START);
    assert_string_equal(store_get(&store, "init.svc.a"), "running");
    assert_true(changes > 0 && rests == 0);
    process_exit(&children, process_find(service->run->leader.pid), 0);
    assert_string_equal(store_get(&store, "init.svc.a"), "stopped");
    assert_int_equal(rests, 1);
    supervisor_free(&supervisor);
    config_free(config);
}
