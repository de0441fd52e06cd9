/*
 * Random steps on random services, beside a model that knows only their lines and what was asked.
 * AINIT_SEEDS says how many seeds to try, and AINIT_SEED names one, whose steps are then printed.
 */
#include <dirent.h>
#include <signal.h>
#include <stdio.h>

#include "init/pid1/reload.h"
#include "init/query/reason.h"
#include "init/service/machine.h"
#include "init/service/messages.h"
#include "init/service/requests.h"
#include "lib/strings.h"
#include "pretend.h"
#include "random_services.h"

#define SEEDS 120
#define STEPS 200
#define CALM_ROUNDS 100
#define FAILURE (1 << 8)

static struct model {
    enum {
        WISH_UNKNOWN,
        WISH_UP,
        WISH_DOWN
    } wishes[SERVICES];
    unsigned generations[SERVICES]; /* that each run has started with */
    bool has_run[SERVICES];
    bool is_stopping[SERVICES]; /* its run has had the first act of a stop */
} model;

static uint32_t seed;
static int step;
static bool is_verbose;
/* Its end is found by a poll, which a re-exec brings forward. */
static bool may_have_a_foreign_main;
static bool seen_goals[GOAL_COUNT], seen_phases[PHASE_COUNT];

#define require(condition, index) require_at(condition, #condition, index)

static void require_at(bool holds, const char *what, int index)
{
    if (holds)
        return;
    print_error("AINIT_SEED=%u, step %d, s%d: not true: %s\n", seed, step, index, what);
    _fail(__FILE__, __LINE__);
}

static struct service *service_at(int index)
{
    return map_get(&pretend.supervisor.by_name, (char[]){ 's', (char)('0' + index), '\0' });
}

static int index_of(const struct service_def *def)
{
    return def->name[1] - '0';
}

static unsigned generation_of(char *const *argv)
{
    return (unsigned)strtoul(argv[1], NULL, 10);
}

static bool has_requirements(const struct design *design)
{
    bool has = (!design_has(design, "requires property") || equal(pretend_property("link"), "1")) &&
               (!design_has(design, "requires path") || world.path_exists || world.must_show_paths);
    for (int i = 0; i < SERVICES; i++)
        has &= design->orders[i] != REQUIRES || (service_at(i) && service_provides(service_at(i)));
    return has;
}

/* A time limit, a failure or the service itself may end a run out of turn. */
static void check_stop_order(const struct run *run)
{
    int own = index_of(run->def);
    bool is_first = !model.is_stopping[own];
    model.is_stopping[own] = true;
    if (!is_first || (run->result && run->result != RESULT_LOST))
        return;
    for (int i = own + 1; i < SERVICES; i++) {
        const struct service *other = service_at(i);
        enum order order = designs.generations[model.generations[i]].orders[own];
        if (!other || !other->run || run_is_stuck(other->run) || !order)
            continue;
        bool must_go_first =
            other->goal != GOAL_RUN ||
            (order == REQUIRES && designs.present[own] && !service_provides(run->service));
        require(!must_go_first, own);
    }
}

/* The first process that a run asks for comes in the turn of its launch. */
static void note_run(const struct run *run)
{
    int own = index_of(run->def);
    if (model.has_run[own])
        return;
    model.has_run[own] = true;
    model.generations[own] = designs.present[own];
    model.is_stopping[own] = false;
    require(has_requirements(&designs.generations[designs.present[own]]), own);
}

static void note_release(const struct run *run)
{
    model.has_run[index_of(run->def)] = false;
}

static void check_effect(const struct run *run, const struct spawn_order *order)
{
    int own = index_of(run->def);
    note_run(run);
    if (!order || run->phase == PHASE_TO_STOP)
        check_stop_order(run);
    if (order && order->program)
        require(generation_of(order->program->argv) == model.generations[own], own);
    require(generation_of(run->def->argv) == model.generations[own], own);
    process_each(process)
    {
        bool is_a_double = order && order->kind == SPAWN_MAIN && process->signal != SIGKILL &&
                           equal(process->service, run->def->name);
        require(!is_a_double, own);
    }
}

static bool has_a_way_forward(const struct service *service)
{
    const struct run *run = service->run;
    if (!run)
        return service_is_at_rest(service) || service->timer.deadline_ns ||
               service_lacks_a_requirement(service) || service_awaits_a_condition(service) ||
               (service->listeners && service->listeners->socket.events);
    return run->leader.pid || run->side.pid || run->timer.deadline_ns ||
           (run->phase == PHASE_HELD && service_awaits_dependents(service)) ||
           (run->def->remains && run->phase == PHASE_UP && service->goal == GOAL_RUN);
}

static bool always_comes_back(const struct design *design)
{
    static const char *const exceptions[] = { "oneshot",         "remain",  "restart_policy",
                                              "failure_limit",   "only_if", "assert",
                                              "before_start may" };
    for (size_t i = 0; i < ARRAY_SIZE(exceptions); i++)
        if (design_has(design, exceptions[i]))
            return false;
    return true;
}

static void check_settled(int own, const struct service *service)
{
    const struct run *run = service->run;
    const struct design *design = &designs.generations[designs.present[own]];
    char name[32];
    seen_goals[service->goal] = true;
    seen_phases[run ? run->phase : PHASE_ENDED] = true;
    FORMAT(name, "init.svc.%s", service->def->name);
    require(has_a_way_forward(service), own);
    /* No shortage here lasts long enough to count against a service. */
    require(!run || !strstr(run->fault ?: "", "did not start"), own);
    require(service->starts - service->exits == (run != NULL), own);
    require(equal(store_get(&pretend.store, name) ?: "stopped", service_state_name(service)), own);
    require(!service_is_at_rest(service) || !service->timer.deadline_ns, own);
    if (run && service->goal == GOAL_RUN && run->phase < PHASE_HELD &&
        !service_is_outdated(service))
        require(has_requirements(design), own);
    if (service->goal == GOAL_AWAIT_NEEDS && !design_has(design, "wait_for"))
        require(!has_requirements(design), own);
    if (model.wishes[own] == WISH_UP && always_comes_back(design))
        require(!goal_is_rest(service->goal), own);
    /* What another requires is started again without a wish of its own. */
    if (model.wishes[own] == WISH_DOWN && service->started_by.cause.kind != CAUSE_DEPENDENT &&
        !service->started_by.text)
        require(goal_is_rest(service->goal), own);
}

static void check_all(void)
{
    for (int i = 0; i < SERVICES; i++) {
        if (service_at(i))
            check_settled(i, service_at(i));
        require(service_at(i) || !designs.present[i], i);
    }
    process_each(process)
    {
        int own = process->service[1] - '0';
        const struct run *run = service_at(own) ? service_at(own)->run : NULL;
        bool is_known = children_find(&pretend.launcher.children, process->pid) ||
                        (run && process->kind == SPAWN_MAIN);
        require(is_known || process->signal == SIGKILL, own);
    }
}

#define say(...) (is_verbose ? (void)printf(__VA_ARGS__) : (void)0)

static void request(int own, const char *verb)
{
    struct failure failure;
    say("%s s%d\n", verb, own);
    if (!designs.present[own])
        return;
    service_control(&pretend.supervisor, verb, service_at(own)->def->name, NULL, &failure);
    if (!equal(verb, "reload"))
        model.wishes[own] = equal(verb, "stop") ? WISH_DOWN : WISH_UP;
}

static void end_process(pid_t pid, int status)
{
    struct process *process = process_find(pid);
    if (!process)
        return;
    say("%s of %s exits with %d\n", process->kind ? "side" : "main", process->service, status);
    process_exit(&pretend.launcher.children, process,
                 process->signal == SIGKILL ? SIGKILL : status);
}

/* In the order of their services, as that of their pids may depend on a re-exec. */
static bool end_signalled(bool also_for_term)
{
    bool has_ended = false;
    for (int i = 0; i < SERVICES; i++) {
        process_each(process)
        {
            if (process->service[1] - '0' == i &&
                (process->signal == SIGKILL || (process->signal && also_for_term))) {
                end_process(process->pid, SIGTERM);
                has_ended = true;
            }
        }
    }
    return has_ended;
}

static void speak(struct run *run, const char *message)
{
    char text[64];
    struct process *main = run ? process_find(run_main_pid(run)) : NULL;
    if (!main || main->signal == SIGKILL)
        return;
    say("%s says %s\n", run->def->name, message);
    COPY(text, message);
    if (equal(message, "MAINPID=") && run_takes_messages(run) && !run->is_guarded &&
        run->phase < PHASE_TERM && (!run->main_pid || may_have_a_foreign_main))
        FORMAT(text, "MAINPID=%d", process_fork(main)->pid);
    else if (equal(message, "MAINPID=") && !main->has_successor)
        process_fork(main);
    if (run->is_guarded && !run->has_started)
        run_take_report(run, 0);
    else if (run_takes_messages(run))
        run_take_message(run, main->pid, text);
}

static void reload(void)
{
    AUTO_BUFFER struct buffer rc = { 0 };
    unsigned before[SERVICES];
    while (runners_advance(&pretend.runners))
        continue;
    memcpy(before, designs.present, sizeof(before));
    designs_change();
    designs_write(&rc);
    for (int i = 0; i < SERVICES; i++)
        model.wishes[i] = before[i] == designs.present[i] ? model.wishes[i] : WISH_UNKNOWN;
    say("reload:\n%s", buffer_text(&rc));
    pretend_reload(buffer_text(&rc));
}

static void change_the_system(void)
{
    struct failure failure;
    unsigned choice = pick(12);
    bool is_there = pick(4);
    say("system %u, %d\n", choice, is_there);
    if (choice < 2) {
        store_set(&pretend.store, "link", is_there ? "1" : "0", &failure);
    } else if (choice < 4) {
        world.path_exists = is_there;
        world.must_show_paths = true;
    } else if (choice < 8) {
        world.launch_error = is_there ? 0 : -EAGAIN;
        world.socket_error = choice == 4 && !is_there ? -EADDRINUSE : 0;
    } else if (choice < 10) {
        memset(model.wishes, 0, sizeof(model.wishes));
        pretend_trigger(is_there ? "up" : "reset");
    } else {
        reload();
    }
}

static void take_random_step(void)
{
    static const char *const verbs[] = { "start", "start", "start", "stop", "restart", "reload" };
    static const char *const messages[] = {
        "READY=1",     "READY=1",
        "READY=1",     "READY=1",
        "WATCHDOG=1",  "STOPPING=1",
        "MAINPID=",    "EXTEND_TIMEOUT_USEC=5000000",
        "RELOADING=1", "WATCHDOG_USEC=20000000",
    };
    int own = (int)pick(SERVICES), status = pick(4) ? 0 : FAILURE;
    unsigned choice = pick(20), detail = pick(3000);
    struct service *service = service_at(own);
    struct run *run = service ? service->run : NULL;
    if (choice < 4)
        request(own, verbs[detail % ARRAY_SIZE(verbs)]);
    else if (choice < 6)
        end_process(run ? run->leader.pid : 0, status);
    else if (choice < 11)
        end_process(run ? run->side.pid : 0, status);
    else if (choice < 14)
        speak(run, messages[detail % ARRAY_SIZE(messages)]);
    else if (choice < 15 && service && pretend_client(service))
        say("a client for s%d\n", own);
    else if (choice < 16)
        end_signalled(true);
    else if (choice < 18)
        world.now += detail * MILLISECOND, say("%u ms pass\n", detail);
    else
        change_the_system();
}

/* Each program succeeds, and each signal is obeyed. No time passes, so no limit hides a wait. */
static void let_all_cooperate(void)
{
    for (bool more = true; more;) {
        pretend_settle();
        more = end_signalled(true);
        for (int i = 0; i < SERVICES; i++) {
            const struct run *run = service_at(i) ? service_at(i)->run : NULL;
            more |= run && run->side.pid;
            end_process(run ? run->side.pid : 0, 0);
        }
    }
}

static void stop_all(void)
{
    world.launch_error = world.socket_error = 0;
    for (int i = 0; i < SERVICES; i++)
        request(i, "stop");
    /* A shortage may have left a pause of a second, and a poll one of milliseconds. */
    for (int round = 0; round < CALM_ROUNDS; round++) {
        let_all_cooperate();
        world.now += 20 * MILLISECOND;
    }
    for (int i = 0; i < SERVICES; i++)
        require(!service_at(i) || service_is_at_rest(service_at(i)), i);
    process_each(process) require(!process, process->service[1] - '0');
    require(!pretend.loop.earliest && world_count_fds() == 0, -1);
}

static void begin(void)
{
    AUTO_BUFFER struct buffer rc = { 0 };
    model = (struct model){ 0 };
    designs_start(seed);
    designs_write(&rc);
    say("%s", buffer_text(&rc));
    pretend_start(buffer_text(&rc));
    world.on_effect = check_effect;
    world.on_release = note_release;
    world.path_exists = true;
    pretend_set("link", "1");
    pretend_trigger("up");
}

/* All that a user could see, but for pids. */
static void describe(struct buffer *out)
{
    for (int i = 0; i < SERVICES; i++) {
        const struct service *service = service_at(i);
        const struct run *run = service ? service->run : NULL;
        char reason[400] = "";
        if (!service || (service->is_removed && service_is_at_rest(service)))
            continue;
        if (run || goal_is_rest(service->goal))
            service_reason(pretend.config, service, reason, sizeof(reason));
        buffer_printf(out, "  s%d %s goal %d phase %d starts %u ready %d failed %d due %lld: %s\n",
                      i, service_state_name(service), service->goal, run ? (int)run->phase : -1,
                      service->starts, service_is_ready(service), service_has_failed(service),
                      (long long)(run ? run_phase_deadline(run) : service->deadline_ns), reason);
    }
}

static void finish_step(struct buffer *state)
{
    pretend_settle();
    /* Now and then, a process is stuck in the kernel. */
    while (pick(8) && end_signalled(false))
        pretend_settle();
    check_all();
    describe(state);
    say("  %s\n%s", pretend_trace(), buffer_text(state));
}

static size_t count_descriptors(void)
{
    size_t count = 0;
    DIR *folder = opendir("/proc/self/fd");
    while (folder && readdir(folder))
        count++;
    assert_int_equal(folder ? closedir(folder) : -1, 0);
    return count;
}

static void try_seeds(void (*try_seed)(void))
{
    uint32_t only = (uint32_t)strtoul(getenv("AINIT_SEED") ?: "0", NULL, 10),
             count = (uint32_t)strtoul(getenv("AINIT_SEEDS") ?: "0", NULL, 10) ?: SEEDS;
    size_t descriptors = count_descriptors();
    is_verbose = only;
    setlinebuf(stdout);
    for (seed = only ?: 1; seed <= (only ?: count); seed++) {
        try_seed();
        require(count_descriptors() == descriptors, -1);
    }
    for (int goal = 0; !only && goal < GOAL_COUNT; goal++)
        require(seen_goals[goal] || goal == GOAL_AWAIT_ONRESTART, goal);
    for (int phase = 0; !only && phase < PHASE_COUNT; phase++)
        require(seen_phases[phase], phase);
}

/* Several steps may fall into one turn, and a crash may come before its work is done. */
static void try_with_crashes(void)
{
    begin();
    for (step = 0; step < 2 * STEPS; step++) {
        AUTO_BUFFER struct buffer state = { 0 };
        take_random_step();
        if (pick(12) == 0) {
            say("crash\n");
            pretend_crash();
        }
        if (pick(3))
            finish_step(&state);
    }
    stop_all();
    pretend_end();
}

TEST(no_order_of_events_loses_or_doubles_a_process_or_leaves_a_timer)
{
    may_have_a_foreign_main = true;
    try_seeds(try_with_crashes);
}

/* Only a build with a sanitizer has it. */
__attribute__((weak)) size_t __sanitizer_get_current_allocated_bytes(void); /* NOLINT */

static size_t heap_without_services(void)
{
    stop_all();
    pretend_reload("");
    pretend_trace(), pretend_trace(), take_findings(), take_findings();
    return __sanitizer_get_current_allocated_bytes ? __sanitizer_get_current_allocated_bytes() : 0;
}

TEST(the_heap_is_the_same_after_any_number_of_steps)
{
    size_t first = 0;
    seed = 1;
    begin();
    for (int round = 0; round < 40; round++) {
        for (step = 0; step < STEPS; step++) {
            AUTO_BUFFER struct buffer seen = { 0 };
            take_random_step();
            finish_step(&seen);
        }
        size_t bytes = heap_without_services();
        /* Some tables reach their size only in the first two rounds. */
        first = round < 2 ? bytes : first;
        assert_int_equal(bytes, first);
        memset(model.wishes, 0, sizeof(model.wishes));
        reload();
        pretend_trigger("up");
    }
}

static void try_with_and_without_reexecs(void)
{
    static struct buffer states[STEPS];
    for (int pass = 0; pass < 2; pass++) {
        begin();
        for (step = 0; step < STEPS; step++) {
            AUTO_BUFFER struct buffer state = { 0 };
            take_random_step();
            finish_step(pass ? &state : &states[step]);
            if (!pass)
                continue;
            if (!equal(buffer_text(&state), buffer_text(&states[step])))
                fprintf(stderr, "without:\n%swith:\n%s", buffer_text(&states[step]),
                        buffer_text(&state));
            require(equal(buffer_text(&state), buffer_text(&states[step])), -1);
            buffer_free(&states[step]);
            (step % 2 ? pretend_reexec : pretend_crash)();
            pretend_settle();
        }
        stop_all();
        pretend_end();
    }
}

TEST(a_save_and_restore_at_every_step_changes_nothing)
{
    try_seeds(try_with_and_without_reexecs);
}
