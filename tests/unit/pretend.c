#include "pretend.h"

#include "init/pid1/reload.h"
#include "init/pid1/replay.h"
#include "init/pid1/saving.h"
#include "init/rc/sources.h"
#include "init/service/messages.h"
#include "init/service/saving.h"
#include "lib/files.h"
#include "lib/strings.h"

#define TURNS_MAX 1000000

struct init pretend;

static void take_down(struct service *service, const char *request, const char *why)
{
    (void)service, (void)why;
    buffer_printf(&world.trace, "%s ", request);
}

static void assemble(void)
{
    static struct supervisor_callbacks callbacks;
    pretend.reader = (struct reader){ .root = ".", .diagnostics = test_reader.diagnostics };
    pretend.keeps_sources = true;
    assert_int_equal(init_assemble(&pretend, &world_system), 0);
    callbacks = *pretend.supervisor.callbacks;
    callbacks.take_down = take_down;
    pretend.supervisor.callbacks = &callbacks;
}

static void disassemble(void)
{
    close(journal_flush(&pretend.journal));
    init_free(&pretend);
    memset(&pretend, 0, sizeof(pretend));
}

void pretend_start(const char *rc)
{
    log_set_level(LOG_LEVEL_FATAL);
    world.now = 1000 * SECOND;
    given_file("/init.rc", rc);
    assert_int_equal(area_writer_create(&pretend.store.writer, "area", MIB), 0);
    assemble();
    assert_int_equal(init_read_config(&pretend), 0);
    assert_int_equal(init_bind_config(&pretend), 0);
    assert_int_equal(state_snapshot(&pretend, false), 0);
    const char *findings = take_findings();
    assert_string_equal(strstr(findings, "error") ? findings : "", "");
}

void pretend_end(void)
{
    disassemble();
    unlink("area");
    buffer_free(&world.trace);
    memset(&world, 0, sizeof(world));
}

void pretend_reload(const char *rc)
{
    AUTO_BUFFER struct buffer output = { 0 };
    struct failure failure;
    given_file("/init.rc", rc);
    assert_null(reload_obstacle(&pretend));
    if (config_reload(&pretend, false, &output, &failure) < 0)
        assert_string_equal(buffer_text(&output), failure.text);
}

void pretend_crash(void)
{
    struct replay replay = { .init = &pretend };
    struct failure failure;
    int sources_fd = dup(pretend.config->sources_fd), area_fd = dup(pretend.store.writer.fd);
    assert_int_equal(fd_read_whole(journal_flush(&pretend.journal), &replay.journal), 0);
    disassemble();
    assert_int_equal(area_writer_adopt(&pretend.store.writer, area_fd), 0);
    assemble();
    assert_int_equal(init_create_config(&pretend.config, false), 0);
    assert_int_equal(config_rebuild(pretend.config, &pretend.reader, sources_fd), 0);
    assert_int_equal(init_bind_config(&pretend), 0);
    assert_int_equal(replay_open(&replay, &failure), 0);
    assert_int_equal(replay_records(&replay), 0);
    if (supervisor_resume(&pretend.supervisor, world_claim))
        assert_int_equal(init_bind_config(&pretend), 0);
    assert_int_equal(state_snapshot(&pretend, false), 0);
    replay_free(&replay);
}

void pretend_reexec(void)
{
    assert_int_equal(state_snapshot(&pretend, false), 0);
    pretend_crash();
}

static bool expire_timer(void)
{
    struct timer *timer = pretend.loop.earliest;
    if (!timer || timer->deadline_ns > world.now)
        return false;
    loop_set_timer(&pretend.loop, timer, 0);
    timer->on_expiry(timer);
    return true;
}

/* Last of all, as a helper takes its time to look. */
static bool show_paths(void)
{
    const struct graph *graph = &pretend.supervisor.graph;
    if (!world.must_show_paths)
        return false;
    world.must_show_paths = false;
    vector_each(struct node, node, &graph->paths)
        graph_set_condition(node, world.path_exists);
    vector_each(struct node, node, &graph->mounts)
        graph_set_condition(node, world.path_exists);
    return true;
}

void pretend_settle(void)
{
    for (int turn = 0; runners_advance(&pretend.runners) || expire_timer() || show_paths(); turn++)
        assert_true(turn < TURNS_MAX);
    state_end_turn(&pretend);
}

void pretend_trigger(const char *event)
{
    queue_trigger(&pretend.queue, event);
    pretend_settle();
}

void pretend_set(const char *name, const char *value)
{
    struct failure failure;
    assert_int_equal(store_set(&pretend.store, name, value, &failure), 0);
    pretend_settle();
}

struct service *pretend_service(const char *name)
{
    struct service *service = map_get(&pretend.supervisor.by_name, name);
    if (!service)
        abort();
    return service;
}

static struct run *run_of(const char *name)
{
    struct run *run = pretend_service(name)->run;
    if (!run)
        abort();
    return run;
}

static void end_process(pid_t pid, int status)
{
    assert_int_not_equal(pid, 0);
    process_exit(&pretend.launcher.children, process_find(pid), status);
    pretend_settle();
}

void pretend_exit(const char *name, int status)
{
    end_process(run_of(name)->leader.pid, status);
}

void pretend_side_exit(const char *name, int status)
{
    end_process(run_of(name)->side.pid, status);
}

void pretend_say(const char *name, const char *message)
{
    char text[128];
    COPY(text, message);
    run_take_message(run_of(name), run_main_pid(run_of(name)), text);
    pretend_settle();
}

bool pretend_client(struct service *service)
{
    struct listener *listener = service->listeners;
    if (!listener || !listener->socket.events)
        return false;
    listener->socket.on_ready(&listener->socket);
    return true;
}

void pretend_pass_time(int64_t ns)
{
    world.now += ns;
    pretend_settle();
}

const char *pretend_property(const char *name)
{
    return store_get(&pretend.store, name) ?: "(unset)";
}

const char *pretend_trace(void)
{
    static struct buffer taken;
    buffer_free(&taken);
    taken = world.trace;
    world.trace = (struct buffer){ 0 };
    return buffer_text(&taken);
}
