#include "pretend.h"

#define CRASH 11

TEST(a_service_comes_back_a_period_after_its_last_start)
{
    pretend_start("service a /a\n");
    assert_string_equal(pretend_property("init.svc.a"), "(unset)");
    pretend_set("ctl.start", "a");
    pretend_pass_time(2 * SECOND);
    pretend_exit("a", 0);
    assert_string_equal(pretend_property("init.svc.a"), "restarting");
    pretend_pass_time(3 * SECOND - 1);
    EXPECT("+a ");
    pretend_pass_time(1);
    EXPECT("+a ");
    pretend_pass_time(60 * SECOND);
    pretend_exit("a", CRASH);
    EXPECT("+a ");
}

TEST(a_requested_restart_does_not_wait)
{
    pretend_start("service a /a\n");
    pretend_set("ctl.start", "a");
    pretend_set("ctl.restart", "a");
    assert_string_equal(pretend_property("init.svc.a"), "stopping");
    pretend_exit("a", 9);
    EXPECT("+a KILL a +a ");
}

TEST(a_start_while_dying_makes_no_second_process)
{
    pretend_start("service a /a\n oneshot\n");
    pretend_set("ctl.start", "a");
    pretend_set("ctl.stop", "a");
    pretend_set("ctl.start", "a");
    EXPECT("+a KILL a ");
    pretend_exit("a", 9);
    EXPECT("+a ");
}

TEST(a_stop_cancels_a_pending_restart)
{
    pretend_start("service a /a\n");
    pretend_set("ctl.start", "a");
    pretend_exit("a", CRASH);
    pretend_set("ctl.stop", "a");
    assert_null(pretend.loop.earliest);
    assert_string_equal(pretend_property("init.svc.a"), "stopped");
}

TEST(stop_timeout_sends_term_first)
{
    pretend_start("service a /a\n stop_timeout 2.5\n");
    pretend_set("ctl.start", "a");
    pretend_set("ctl.stop", "a");
    pretend_pass_time(2 * SECOND);
    EXPECT("+a TERM a ");
    pretend_pass_time(SECOND / 2);
    EXPECT("KILL a ");
}

#define CLASS_EVENTS "on start\n class_start c\non stop\n class_stop c\non reset\n class_reset c\n"

TEST(a_class_start_skips_the_stopped_but_not_the_reset)
{
    pretend_start(CLASS_EVENTS "service a /a\n class b c\nservice d /d\n class c\n disabled\n");
    pretend_trigger("start");
    pretend_trigger("reset");
    pretend_exit("a", 9);
    pretend_trigger("start");
    EXPECT("+a KILL a +a ");
    pretend_trigger("stop");
    pretend_exit("a", 9);
    pretend_trigger("start");
    EXPECT("KILL a ");
}

TEST(enable_starts_only_what_its_class_asked_for)
{
    pretend_start(CLASS_EVENTS "on enable\n enable a\n enable b\nservice a /a\n class c\n "
                               "disabled\nservice b /b\n disabled\n");
    pretend_trigger("start");
    EXPECT("");
    pretend_trigger("enable");
    EXPECT("+a ");
}

TEST(a_finished_oneshot_is_not_started_by_its_class_again)
{
    pretend_start(CLASS_EVENTS "service a /a\n class c\n oneshot\n");
    pretend_trigger("start");
    pretend_exit("a", 0);
    pretend_trigger("start");
    pretend_pass_time(60 * SECOND);
    EXPECT("+a ");
}

static void crash(const char *name, int times, int64_t apart_ns)
{
    while (times-- > 0) {
        pretend_pass_time(apart_ns);
        pretend_exit(name, CRASH);
    }
}

TEST(the_fifth_exit_in_four_minutes_of_a_critical_service_reboots)
{
    pretend_start("service a /a\n critical\n");
    pretend_set("ctl.start", "a");
    crash("a", 8, 61 * SECOND);
    for (int i = 0; i < 5; i++) {
        pretend_set("ctl.restart", "a");
        pretend_exit("a", 9);
    }
    assert_null(strstr(pretend_trace(), "reboot"));
    crash("a", 1, 10 * SECOND);
    assert_contains(pretend_trace(), "reboot,recovery");
}

TEST(critical_takes_a_window_and_a_target)
{
    pretend_start("service a /a\n critical window=10 target=loader\n");
    pretend_set("ctl.start", "a");
    crash("a", 5, 120 * SECOND);
    assert_contains(pretend_trace(), "reboot,loader");
}

TEST(a_crash_loop_without_a_period_is_slowed_down)
{
    pretend_start("service a /a\n restart_period 0\n");
    pretend_set("ctl.start", "a");
    crash("a", 11, 0);
    assert_string_equal(pretend_property("init.svc.a"), "restarting");
    pretend_pass_time(250 * MILLISECOND);
    assert_string_equal(pretend_property("init.svc.a"), "running");
}

TEST(services_that_restart_each_other_come_to_rest)
{
    pretend_start("service a /a\n onrestart restart b\nservice b /b\n onrestart restart a\n");
    pretend_set("ctl.start", "a");
    pretend_set("ctl.start", "b");
    crash("a", 1, 60 * SECOND);
    pretend_exit("b", 9);
    EXPECT("+a +b KILL b +a +b ");
}

TEST(a_shortage_is_retried_and_any_other_failure_is_final)
{
    pretend_start(CLASS_EVENTS "service a /a\n class c\n");
    world.launch_error = -ENOMEM;
    pretend_trigger("start");
    world.launch_error = -ENOENT;
    assert_string_equal(pretend_property("init.svc.a"), "restarting");
    pretend_pass_time(SECOND);
    assert_string_equal(pretend_property("init.svc.a"), "stopped");
    assert_null(pretend.loop.earliest);
}
