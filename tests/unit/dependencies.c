/* Requirements, the order of stops, and when a service comes back. */
#include "pretend.h"

TEST(a_requirement_is_started_awaited_and_followed)
{
    pretend_start("service db /a\n notify\n restart_period 0\n"
                  "service app /a\n requires db property:link=up\n stop_timeout 5\n");
    pretend_set("ctl.start", "app");
    pretend_pass_time(3600 * SECOND);
    EXPECT("+db ");
    pretend_say("db", "READY=1");
    EXPECT("");
    pretend_set("link", "up");
    EXPECT("+app ");

    pretend_set("ctl.restart", "db");
    EXPECT("TERM app ");
    pretend_exit("app", 0);
    EXPECT("KILL db ");
    pretend_exit("db", 9);
    assert_string_equal(pretend_property("init.svc.app"), "waiting");
    pretend_say("db", "READY=1");
    EXPECT("+db +app ");
}

TEST(a_loss_counts_even_if_it_is_over_before_anyone_looks)
{
    struct failure failure;
    pretend_start("service app /a\n requires property:link=*\n");
    pretend_set("link", "up");
    pretend_set("ctl.start", "app");
    assert_int_equal(store_set(&pretend.store, "link", "", &failure), 0);
    pretend_set("link", "up");
    pretend_exit("app", 9);
    EXPECT("+app KILL app +app ");
}

TEST(stops_keep_their_order_across_a_finished_job_and_pass_one_that_is_stuck)
{
    pretend_start("service db /a\n before migrate\nservice migrate /a\n oneshot\n"
                  "service app /a\n after migrate\n"
                  "on up\n class_start default\non down\n class_stop default\n");
    pretend_trigger("up");
    pretend_exit("migrate", 0);
    EXPECT("+db +migrate +app ");
    pretend_trigger("down");
    EXPECT("KILL app ");
    pretend_pass_time(3 * SECOND);
    EXPECT("KILL app KILL db ");
}

TEST(the_delay_of_a_restart_doubles_up_to_its_limit_and_starts_over)
{
    pretend_start("service a /a\n restart_period 1\n restart_backoff 6\n");
    pretend_set("ctl.start", "a");
    static const int delays[] = { 1, 2, 4, 6, 6 };
    for (size_t i = 0; i < ARRAY_SIZE(delays); i++) {
        pretend_exit("a", 1 << 8);
        assert_int_equal(pretend_service("a")->timer.deadline_ns - world.now, delays[i] * SECOND);
        pretend_pass_time(delays[i] * SECOND);
    }
    pretend_pass_time(6 * SECOND);
    pretend_exit("a", 1 << 8);
    pretend_exit("a", 1 << 8);
    assert_int_equal(pretend_service("a")->timer.deadline_ns - world.now, 2 * SECOND);
}

TEST(a_policy_and_the_statuses_of_success_decide_on_a_restart)
{
    pretend_start(
        "service a /a\n restart_policy on-failure\n success_status 3 TERM\n restart_period 0\n"
        "service b /a\n restart_policy never\n");
    static const int statuses[] = { 0, 3 << 8, 15 };
    for (size_t i = 0; i < ARRAY_SIZE(statuses); i++) {
        pretend_set("ctl.start", "a");
        pretend_exit("a", 3);
        pretend_exit("a", statuses[i]);
        EXPECT("+a +a ");
        assert_string_equal(pretend_property("init.svc.a"), "stopped");
    }
    pretend_set("ctl.start", "b");
    pretend_exit("b", 9);
    assert_string_equal(pretend_property("init.svc.b"), "stopped");
}

TEST(a_periodic_job_keeps_its_beat_and_skips_what_it_has_missed)
{
    pretend_start("service job /a\n every 1m first=10\n");
    pretend_set("ctl.start", "job");
    pretend_pass_time(9 * SECOND);
    EXPECT("");
    pretend_pass_time(SECOND);
    pretend_pass_time(130 * SECOND);
    pretend_exit("job", 0);
    EXPECT("+job ");
    assert_int_equal(pretend.loop.earliest->deadline_ns - world.now, 50 * SECOND);
    pretend_set("ctl.start", "job");
    EXPECT("+job ");
}
