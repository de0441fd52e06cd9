/* samples/ holds what each version of the format has written. Those files never change. */
#include <fcntl.h>
#include <stdio.h>

#include "init/pid1/replay.h"
#include "init/rc/parser.h"
#include "init/rc/sources.h"
#include "lib/files.h"
#include "pretend.h"

static int open_sample(const char *name)
{
    char path[4096];
    snprintf(path, sizeof(path), "%s/%s", getenv("SAMPLES"), name);
    return open(path, O_RDONLY | O_CLOEXEC);
}

static void start_from_sources(struct replay *replay, const char *sources, const char *journal)
{
    struct init *init = &pretend;
    pretend_start("");
    struct config *old = init->config;
    assert_int_equal(init_create_config(&init->config, false), 0);
    assert_int_equal(config_rebuild(init->config, &init->reader, open_sample(sources)), 0);
    assert_int_equal(init_bind_config(init), 0);
    config_free(old);
    *replay = (struct replay){ .init = init };
    assert_int_equal(fd_read_whole(open_sample(journal), &replay->journal), 0);
}

TEST(state_of_version_1_is_read_whole)
{
    struct replay replay;
    struct failure failure;
    start_from_sources(&replay, "sources-1", "state-1");
    assert_int_equal(replay_open(&replay, &failure), 0);
    assert_int_equal(replay_records(&replay), 0);

    const struct service *daemon = pretend_service("daemon");
    assert_int_equal(daemon->goal, GOAL_RUN);
    assert_int_equal(daemon->run->phase, PHASE_UP);
    assert_int_equal(daemon->run->leader.pid, 88);
    assert_int_equal(daemon->starts, 2);
    assert_int_equal(daemon->status, 9);
    assert_int_equal(pretend_service("late")->goal, GOAL_WANTED);
    assert_int_equal(pretend_service("delayed")->goal, GOAL_RESTART);
    assert_string_equal(pretend.exports.items[1], "GREETING=hello");
    assert_string_equal(replay.globals.persist_folder, "/data/property");
    assert_int_equal(replay.globals.log_level, LOG_LEVEL_INFO);
    assert_int_equal(replay.runner.wait, WAIT_PROCESS);
    assert_int_equal(replay.execs.count, 1);
    assert_int_equal(((struct saved_exec *)replay.execs.items[0])->pid, replay.runner.pid);
    pretend_settle();
    assert_string_equal(pretend_property("after.pause"), "1");
    assert_string_equal(pretend_property("queued.seen"), "1");
    replay_free(&replay);
}

/* Both were written with the services of UPGRADE_RC in tests/system/test_runs.py. */
TEST(runs_of_each_version_are_read_whole)
{
    static const char *const samples[][2] = { { "sources-1-acfa9b7", "state-1-acfa9b7" },
                                              { "sources-2", "state-2" } };
    static const struct {
        const char *name;
        enum service_goal goal;
        enum run_phase phase;
        bool has_leader, has_side;
    } expected[] = {
        { "gated", GOAL_RUN, PHASE_BEFORE_START, false, true },
        { "speaker", GOAL_RUN, PHASE_GETTING_READY, true, false },
        { "forker", GOAL_RUN, PHASE_UP, true, false },
        { "kept", GOAL_RUN, PHASE_UP, false, false },
        { "leaving", GOAL_DISABLED, PHASE_TO_STOP, true, true },
        { "piped", GOAL_RUN, PHASE_GETTING_READY, true, true },
    };
    for (size_t i = 0; i < ARRAY_SIZE(samples); i++) {
        struct replay replay;
        struct failure failure;
        start_from_sources(&replay, samples[i][0], samples[i][1]);
        assert_int_equal(replay_open(&replay, &failure), 0);
        assert_int_equal(replay_records(&replay), 0);
        for (size_t k = 0; k < ARRAY_SIZE(expected); k++) {
            const struct service *service = pretend_service(expected[k].name);
            assert_int_equal(service->goal, expected[k].goal);
            assert_int_equal(service->run->phase, expected[k].phase);
            assert_int_equal(service->run->leader.pid != 0, expected[k].has_leader);
            assert_int_equal(service->run->side.pid != 0, expected[k].has_side);
        }
        assert_true(pretend_service("forker")->run->is_guarded);
        assert_true(service_is_ready(pretend_service("kept")));
        assert_int_equal(pretend_service("needy")->goal, GOAL_AWAIT_NEEDS);
        assert_true(pretend_service("answerer")->listeners->socket.fd > STDERR_FILENO);
        replay_free(&replay);
        pretend_end();
    }
}

TEST(state_of_a_later_version_is_refused)
{
    struct replay replay;
    struct failure failure;
    start_from_sources(&replay, "sources-1", "state-1");
    replay.journal.data[strlen(STATE_MAGIC)] = STATE_VERSION + 1;
    assert_true(replay_open(&replay, &failure) < 0);
    assert_contains(failure.text, "has version 3");
    replay_free(&replay);
}

TEST(a_journal_that_is_cut_anywhere_gives_the_state_before_the_cut)
{
    struct replay replay;
    struct failure failure;
    start_from_sources(&replay, "sources-1", "state-1");
    assert_int_equal(replay_open(&replay, &failure), 0);
    for (uint32_t starts = 2; replay.journal.length-- > STATE_HEADER_SIZE;) {
        assert_int_equal(replay_records(&replay), 0);
        assert_in_range(pretend_service("daemon")->starts, starts - (starts > 0), starts);
        starts = pretend_service("daemon")->starts;
    }
    assert_int_equal(pretend_service("daemon")->starts, 1);
    replay_free(&replay);
}
