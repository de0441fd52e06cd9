#include "pretend.h"

#define NOTE(text) " setprop log ${log:-:}" text "\n"

static void sweep(void)
{
    queue_push(&pretend.queue, EVENT_SWEEP, "", "");
    pretend_settle();
}

TEST(trigger_appends_and_actions_run_in_parse_order)
{
    pretend_start("on a\n trigger b\n" NOTE("1") "on b\n" NOTE("3") "on a\n" NOTE("2"));
    pretend_trigger("a");
    assert_string_equal(pretend_property("log"), ":123");
}

TEST(an_events_actions_are_fixed_when_it_reaches_the_head)
{
    pretend_start("on a\n setprop p 1\n trigger a2\non a && property:p=1\n" NOTE(
        "early") "on a2 && property:p=1\n" NOTE("late"));
    pretend_trigger("a");
    assert_string_equal(pretend_property("log"), ":late");
}

TEST(sets_before_the_sweep_count_once)
{
    pretend_start("on property:p=1\n" NOTE("x") "on property:q=*\n" NOTE(
        "q") "on property:r=\"\"\n" NOTE("r"));
    pretend_set("p", "1");
    pretend_set("p", "1");
    assert_string_equal(pretend_property("log"), "(unset)");
    sweep();
    assert_string_equal(pretend_property("log"), ":xr");
    pretend_set("p", "1");
    pretend_set("q", "");
    assert_string_equal(pretend_property("log"), ":xrxq");
}

TEST(a_set_matches_by_its_queued_value_and_the_others_by_their_present_one)
{
    pretend_start("on go\n setprop p 1\n setprop p 2\n setprop q yes\n"
                  "on property:p=1\n" NOTE("a") "on property:p=1 && property:q=yes\n" NOTE(
                      "b") "on property:p=2 && property:none=*\n" NOTE("c"));
    sweep();
    pretend_trigger("go");
    assert_string_equal(pretend_property("log"), ":ab");
}

TEST(wait_for_prop_pauses_the_queue_and_sees_a_passing_value)
{
    struct failure failure;
    pretend_start("on a\n wait_for_prop p 1\n" NOTE("done"));
    pretend_trigger("a");
    assert_string_equal(pretend_property("init.command"), "wait_for_prop p 1");
    assert_string_equal(pretend_property("init.action"), "a");
    assert_string_equal(pretend_property("log"), "(unset)");
    store_set(&pretend.store, "p", "1", &failure);
    pretend_set("p", "2");
    assert_string_equal(pretend_property("log"), ":done");
    assert_string_equal(pretend_property("init.command"), "");
}

TEST(a_failed_expansion_skips_only_its_command)
{
    pretend_start("on a\n setprop p ${none}\n" NOTE("next"));
    pretend_trigger("a");
    assert_string_equal(pretend_property("p"), "(unset)");
    assert_string_equal(pretend_property("log"), ":next");
}

TEST(actions_that_trigger_themselves_come_to_an_end)
{
    pretend_start("on once\n trigger once\non twice\n trigger twice\n trigger twice\non "
                  "property:p=*\n setprop p x\non later\n" NOTE("ok"));
    sweep();
    pretend_trigger("once");
    pretend_trigger("twice");
    assert_in_range(pretend.queue.history[pretend.config->own_action_count + 1].runs, 1,
                    3 * QUEUED_EVENTS_MAX);
    pretend_set("p", "x");
    pretend_trigger("later");
    assert_string_equal(pretend_property("log"), ":ok");
}

TEST(a_flood_of_sets_leaves_room_for_named_events)
{
    struct queue *queue = &pretend.queue;
    pretend_start("on property:p=*\n setprop q 1\n");
    sweep();
    for (int i = 0; i < 2 * QUEUED_EVENTS_MAX; i++)
        queue_property_changed(queue, "p", "1");
    assert_in_range(queue->count, QUEUED_EVENTS_MAX * 9 / 10, QUEUED_EVENTS_MAX);
    assert_true(queue_trigger(queue, "boot"));
}
