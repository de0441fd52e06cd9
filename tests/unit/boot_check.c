#include "lib/strings.h"
#include "pretend.h"

static const char *after(int seconds)
{
    boot_checker_turn(&pretend);
    pretend_pass_time(seconds * SECOND);
    boot_checker_turn(&pretend);
    pretend_settle();
    return pretend_property("init.boot_check");
}

static void start(const char *section)
{
    char rc[1024];
    FORMAT(rc,
           "%s\nservice app /app\n restart_period 0\non go\n start app\non boot-good\n setprop "
           "events ${events:-+}g\non boot-failed\n setprop events ${events:-+}f\n",
           section);
    pretend_start(rc);
    pretend.timeline.began_ns = world.now;
    boot_checker_turn(&pretend);
}

TEST(the_time_to_be_stable_starts_anew_at_a_restart_that_no_turn_has_seen)
{
    start("boot_check\n requires app\n stable 10\n deadline 60");
    assert_string_equal(after(20), "pending");
    pretend_trigger("go");
    assert_string_equal(after(9), "pending");
    pretend_exit("app", 1 << 8);
    assert_true(service_is_running(pretend_service("app")));
    assert_string_equal(after(9), "pending");
    assert_string_equal(pretend_property("init.boot_check.reason"), "not stable: app");
    assert_string_equal(after(1), "good");
    pretend_exit("app", 1 << 8);
    assert_string_equal(after(100), "good");
    assert_string_equal(pretend_property("events"), "+g");
}

TEST(what_is_stable_only_after_the_deadline_has_failed)
{
    start(
        "boot_check\n requires app\nboot_check\n requires property:a=1\n stable 10\n deadline 60");
    pretend_trigger("go");
    assert_string_equal(after(51), "pending");
    pretend_set("a", "1");
    assert_string_equal(after(8), "pending");
    assert_string_equal(after(100), "failed");
    assert_string_equal(after(100), "failed");
    assert_string_equal(pretend_property("events"), "+f");
}

TEST(a_check_that_requires_nothing_waits_for_its_time_alone)
{
    start("boot_check");
    assert_string_equal(after(29), "pending");
    assert_string_equal(after(1), "good");
}
