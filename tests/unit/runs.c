/* The phases of a run, by example. */
#include <signal.h>

#include "init/service/requests.h"
#include "lib/strings.h"
#include "pretend.h"

#define FAILURE (1 << 8)
#define EXPECT_STATE(name, state) assert_string_equal(pretend_property("init.svc." name), state)

static enum run_phase phase_of(const char *name)
{
    return pretend_service(name)->run ? pretend_service(name)->run->phase : PHASE_ENDED;
}

TEST(a_run_goes_through_its_phases_in_order)
{
    pretend_start("service a /a\n before_start /before\n notify\n after_start /started\n"
                  " to_reload /reload\n to_stop /stop\n after_stop /stopped\n");
    pretend_set("ctl.start", "a");
    EXPECT_STATE("a", "starting");
    pretend_side_exit("a", 0);
    assert_int_equal(phase_of("a"), PHASE_GETTING_READY);
    pretend_say("a", "READY=1");
    assert_string_equal(pretend_property("init.ready.a"), "(unset)");
    pretend_side_exit("a", 0);
    assert_string_equal(pretend_property("init.ready.a"), "1");
    pretend_set("ctl.reload", "a");
    pretend_side_exit("a", 0);
    pretend_set("ctl.stop", "a");
    pretend_side_exit("a", FAILURE);
    pretend_pass_time(10 * SECOND);
    pretend_exit("a", SIGKILL);
    EXPECT_STATE("a", "stopping");
    pretend_side_exit("a", 0);
    EXPECT("/before +a /started /reload /stop TERM a KILL a /stopped ");
    EXPECT_STATE("a", "stopped");
    assert_null(pretend.loop.earliest);
}

TEST(a_run_keeps_its_definition_through_a_reload_and_a_reexec)
{
    pretend_start("service a /a\n to_stop /old\nservice b /b\n to_stop /removed\n");
    pretend_set("ctl.start", "a");
    pretend_set("ctl.start", "b");
    pretend_reload("service a /a\n to_stop /new\n watchdog 1\n");
    pretend_reexec();
    pretend_pass_time(5 * SECOND);
    EXPECT("+a +b /removed ");
    pretend_set("ctl.restart", "a");
    pretend_reexec();
    pretend_side_exit("a", 0);
    pretend_exit("a", 0);
    pretend_set("ctl.stop", "a");
    EXPECT("/old TERM a +a /new ");
}

TEST(a_service_is_given_up_at_its_failure_limit_until_it_is_asked_for)
{
    pretend_start("service a /a\n restart_period 0\n failure_limit 3 60\n");
    pretend_set("ctl.start", "a");
    for (int i = 0; i < 4; i++) {
        pretend_pass_time(31 * SECOND);
        pretend_exit("a", FAILURE);
    }
    pretend_exit("a", 0);
    EXPECT_STATE("a", "running");
    pretend_exit("a", FAILURE);
    EXPECT_STATE("a", "stopped");
    assert_true(service_has_failed(pretend_service("a")));
    pretend_set("ctl.start", "a");
    pretend_exit("a", FAILURE);
    EXPECT_STATE("a", "running");
}

TEST(each_failure_is_an_event_with_its_own_facts)
{
    pretend_start("service a /a\n oneshot\nservice b /b\nservice c /c\n oneshot\n"
                  "on hold\n wait_for_prop go 1\n"
                  "on service-failed\n setprop seen ${seen:-=}${init.failed.name},${init.failed."
                  "result},${init.failed.status},${init.failed.final};\n");
    pretend_trigger("hold");
    pretend_set("ctl.start", "a");
    pretend_set("ctl.start", "b");
    pretend_set("ctl.start", "c");
    pretend_exit("a", 3 << 8);
    pretend_exit("b", SIGSEGV);
    pretend_exit("c", 0);
    pretend_set("go", "1");
    assert_string_equal(pretend_property("seen"), "=a,exit,3,1;b,signal,139,0;");
}

TEST(a_job_that_reports_failures_does_not_report_its_own)
{
    pretend_start("service a /a\n oneshot\nservice mail /mail\n oneshot\n"
                  "on service-failed\n start mail\n");
    pretend_set("ctl.start", "a");
    pretend_exit("a", FAILURE);
    pretend_exit("mail", FAILURE);
    EXPECT("+a +mail ");
}

TEST(no_hook_of_a_failure_goes_round_for_ever)
{
    pretend_start(
        "service a /a\n oneshot\nservice dial /dial\n oneshot\n restart_policy on-failure\n"
        "service mail /mail\n oneshot\n requires dial\nservice spare /spare\n"
        "on service-failed\n trigger alarm\non alarm\n start mail\n start spare\n");
    pretend_set("ctl.start", "a");
    pretend_exit("a", FAILURE);
    pretend_exit("dial", FAILURE);
    EXPECT("+a +spare +dial ");
    for (int i = 0; i < 100 && pretend_service("spare")->run; i++)
        pretend_exit("spare", FAILURE);
    assert_int_equal(pretend_service("spare")->starts, 11);
}

TEST(onrestart_lines_and_reloads_do_not_bring_back_what_is_given_up)
{
    static const char rc[] = "service a /a\n restart_period 0\n onrestart restart b\n"
                             "service b /b\n failure_limit 2 60\nservice c /c\n requires b\n";
    char changed[256];
    pretend_start(rc);
    pretend_set("ctl.start", "a");
    pretend_exit("a", FAILURE);
    pretend_exit("b", FAILURE);
    pretend_pass_time(5 * SECOND);
    pretend_exit("b", FAILURE);
    pretend_exit("a", FAILURE);
    assert_true(pretend_service("b")->starts == 2 && service_is_at_rest(pretend_service("b")));
    pretend_set("ctl.start", "c");
    pretend_exit("b", FAILURE);
    pretend_exit("c", SIGKILL);
    pretend_pass_time(5 * SECOND);
    pretend_exit("b", FAILURE);
    pretend_exit("c", SIGKILL);
    FORMAT(changed, "%s umask 022\n", rc);
    pretend_reload(changed);
    pretend_settle();
    assert_int_equal(pretend_service("b")->reason, REASON_GAVE_UP);
}

TEST(a_start_while_a_run_ends_by_itself_brings_on_another)
{
    pretend_start("service a /a\n oneshot\n after_stop /stopped\n");
    pretend_set("ctl.start", "a");
    pretend_exit("a", 0);
    pretend_set("ctl.start", "a");
    pretend_reexec();
    pretend_side_exit("a", 0);
    EXPECT("+a /stopped +a ");
}

TEST(a_stop_ends_with_a_main_process_whose_parent_stays)
{
    char message[32];
    pretend_start("service a /a\n notify\n kill_mode main\n stop_timeout 5\n");
    pretend_set("ctl.start", "a");
    struct process *main = process_fork(process_find(service_main_pid(pretend_service("a"))));
    FORMAT(message, "MAINPID=%d", main->pid);
    pretend_say("a", message);
    pretend_set("ctl.stop", "a");
    process_exit(&pretend.launcher.children, main, 0);
    for (int i = 0; i < 3; i++)
        pretend_pass_time(SECOND);
    EXPECT_STATE("a", "stopped");
}

TEST(an_extension_ends_with_the_main_process)
{
    pretend_start("service a /a\n notify\n restart_policy never\n after_stop timeout=2 /hangs\n");
    pretend_set("ctl.start", "a");
    pretend_say("a", "EXTEND_TIMEOUT_USEC=3600000000");
    pretend_exit("a", FAILURE);
    pretend_pass_time(2 * SECOND);
    EXPECT_STATE("a", "stopped");
}

TEST(the_end_of_a_watcher_does_not_pass_for_that_of_the_probe)
{
    pretend_start("service a /a\n remain\n ready_fd 3\n probe /probe\n");
    pretend_set("ctl.start", "a");
    pretend_exit("a", 0);
    EXPECT("+a /probe ");
    pretend_side_exit("a", FAILURE);
    assert_false(service_is_ready(pretend_service("a")));
}

TEST(a_wait_follows_a_new_timeout)
{
    pretend_start("service a /a\n wait_for path:/never timeout=1h\n");
    pretend_set("ctl.start", "a");
    pretend_pass_time(50 * SECOND);
    pretend_reload("service a /a\n wait_for path:/never timeout=1m\n");
    pretend_pass_time(10 * SECOND);
    EXPECT("+a ");
}

TEST(wait_for_holds_only_the_start_and_may_time_out)
{
    pretend_start("service a /a\n wait_for property:net=up\n restart_period 0\n"
                  "service b /b\n wait_for mount:/data timeout=20\n");
    pretend_set("ctl.start", "a");
    pretend_set("ctl.start", "b");
    pretend_pass_time(19 * SECOND);
    EXPECT("");
    pretend_set("net", "up");
    pretend_set("net", "down");
    pretend_exit("a", FAILURE);
    pretend_pass_time(SECOND);
    EXPECT("+a +a +b ");
    pretend_set("ctl.stop", "a");
    pretend_exit("a", SIGKILL);
    pretend_set("ctl.start", "a");
    EXPECT_STATE("a", "waiting");
}

TEST(a_daemon_can_ask_for_more_time_to_start_and_to_stop)
{
    pretend_start("service a /a\n notify\n start_timeout 5\n stop_timeout 5\n");
    pretend_set("ctl.start", "a");
    pretend_say("a", "EXTEND_TIMEOUT_USEC=20000000\nSTATUS=migrating");
    pretend_pass_time(19 * SECOND);
    pretend_say("a", "READY=1");
    assert_string_equal(pretend_service("a")->status_text, "migrating");
    pretend_set("ctl.stop", "a");
    pretend_say("a", "EXTEND_TIMEOUT_USEC=x");
    pretend_say("a", "EXTEND_TIMEOUT_USEC=8000000");
    pretend_pass_time(7 * SECOND);
    EXPECT("+a TERM a ");
    pretend_pass_time(SECOND);
    EXPECT("KILL a ");
}

TEST(a_daemon_can_set_its_watchdog_and_trigger_it)
{
    pretend_start("service a /a\n notify\n watchdog 2\n restart_period 0\n");
    pretend_set("ctl.start", "a");
    pretend_say("a", "READY=1\nWATCHDOG_USEC=10000000");
    pretend_pass_time(9 * SECOND);
    pretend_say("a", "WATCHDOG=1");
    pretend_pass_time(9 * SECOND);
    EXPECT("+a ");
    pretend_say("a", "WATCHDOG=trigger");
    pretend_exit("a", SIGKILL);
    assert_int_equal(pretend_service("a")->result, RESULT_WATCHDOG);
    pretend_pass_time(2 * SECOND);
    EXPECT("KILL a +a KILL a ");
}

TEST(a_reload_or_stop_that_a_daemon_announces_has_a_limit)
{
    pretend_start("service a /a\n notify\nservice b /b\n requires a\n");
    pretend_set("ctl.start", "b");
    pretend_say("a", "READY=1");
    pretend_say("a", "RELOADING=1");
    assert_int_equal(phase_of("a"), PHASE_RELOADING);
    pretend_pass_time(90 * SECOND);
    assert_true(phase_of("a") == PHASE_UP && pretend_service("a")->run->reload_failed);
    EXPECT("+a +b ");
    pretend_say("a", "STOPPING=1");
    EXPECT_STATE("a", "stopping");
    pretend_exit("b", SIGKILL);
    EXPECT("KILL b ");
    pretend_pass_time(90 * SECOND);
    EXPECT("KILL a ");
}

TEST(a_new_main_process_outlives_the_old_one_and_a_stranger_is_refused)
{
    char message[32];
    pretend_start("service a /a\n notify\nservice b /b\n");
    pretend_set("ctl.start", "a");
    pretend_set("ctl.start", "b");
    const struct service *service = pretend_service("a");
    pid_t first = service_main_pid(service), next = process_fork(process_find(first))->pid;
    FORMAT(message, "MAINPID=%d", service_main_pid(pretend_service("b")));
    pretend_say("a", message);
    assert_int_equal(service_main_pid(service), first);
    FORMAT(message, "READY=1\nMAINPID=%d", next);
    pretend_say("a", message);
    pretend_exit("a", 0);
    assert_true(service_main_pid(service) == next && service->exits == 0);
    pretend_exit("a", FAILURE);
    assert_true(service_has_failed(service));
}

TEST(a_shortage_is_waited_out_and_is_no_failure)
{
    pretend_start("service a /a\n before_start /before\n reboot_on_failure reboot\n"
                  " start_timeout 2\n");
    world.launch_error = -EAGAIN;
    pretend_set("ctl.start", "a");
    for (int i = 0; i < 5; i++)
        pretend_pass_time(SECOND);
    world.launch_error = 0;
    pretend_pass_time(SECOND);
    pretend_side_exit("a", 0);
    EXPECT("/before +a ");
    world.launch_error = -EAGAIN;
    pretend_reload("service a /a\n");
    pretend_set("ctl.restart", "a");
    pretend_exit("a", SIGKILL);
    assert_false(service_has_failed(pretend_service("a")));
    assert_string_equal(result_name(pretend_service("a")->result, 0), "shortage");
}

TEST(finished_instances_are_forgotten_but_for_the_latest)
{
    char name[32];
    pretend_start("service job@ /job %i\n oneshot\n requires helper@%i\n before last\n"
                  "service helper@ /helper %i\n oneshot\nservice last /last\n");
    pretend_set("ctl.start", "helper@running");
    for (int i = 0; i < 1000; i++) {
        FORMAT(name, "job@%d", i);
        pretend_set("ctl.start", name);
        FORMAT(name, "helper@%d", i);
        pretend_exit(name, 0);
        FORMAT(name, "job@%d", i);
        pretend_exit(name, i % 2 ? FAILURE : 0);
        pretend_pass_time(SECOND);
    }
    assert_in_range(pretend.supervisor.services.count, FINISHED_INSTANCES_KEPT, 400);
    assert_true(service_has_failed(pretend_service("job@999")));
    pretend_set("ctl.stop", "job@0");
    pretend_reexec();
    assert_true(service_is_running(pretend_service("helper@running")));
}

TEST(requests_reach_a_service_by_its_interface_or_with_arguments)
{
    struct failure failure;
    struct supervisor *supervisor = &pretend.supervisor;
    pretend_start("service a /a\n interface x.y z\nservice job /job\n oneshot\n"
                  "service t@ /t %i\n");
    assert_true(service_control(supervisor, "signal", "a USR1", NULL, &failure) < 0);
    assert_string_equal(failure.text, "it is not running");
    pretend_set("ctl.interface_start", "x.y/z");
    pretend_set("ctl.signal", "a USR1");
    pretend_set("ctl.reload", "a");
    pretend_set("ctl.oneshot_on", "a");
    pretend_exit("a", 0);
    pretend_set("ctl.start", "job:x");
    EXPECT("+a signal 10 a signal 1 a +job ");
    EXPECT_STATE("a", "stopped");
    static const char *const refusals[][3] = {
        { "start", "job:y", "cannot take new arguments" },
        { "start", "jbo", "did you mean 'job'" },
        { "start", "t@", "is a template" },
        { "stop", "t@x", "has not been started" },
        { "interface_stop", "no/such", "no service has the interface" },
        { "frob", "a", "there is no request" },
    };
    for (size_t i = 0; i < ARRAY_SIZE(refusals); i++) {
        assert_true(service_control(supervisor, refusals[i][0], refusals[i][1], NULL, &failure) <
                    0);
        assert_contains(failure.text, refusals[i][2]);
    }
}
