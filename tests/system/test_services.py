"""Supervision, with real processes."""

import re

import pytest

RC = """
on init
    mkdir /out 0777
    exec -- /bin/mkfifo /out/fifo
    setprop word "two words"
service plain /test/idle
    restart_period 0
    onrestart setprop plain.restarts ${plain.restarts:-:}x
service dressed /test/idle ${word} $$HOME
    user system
    group audio log 4242
    setenv COLOUR blue
    socket my-socket stream+listen 0660 radio log
    socket datagrams dgram+passcred 0222
    writepid /out/dressed.pid
service family /bin/sh -c "/test/idle & echo $$! > /out/child; /bin/sleep 1000; exit"
    oneshot
service echoer /bin/sh -c "echo $$0 $$1 > /out/args"
    oneshot
service missing /no/such/program
service broken /broken
service stranger /test/idle
    user nosuchuser
service typo /test/idle
    usr system
service no_tty /test/idle
    console nosuchtty
service flaky /bin/false
service looping /bin/false
    restart_period 0
service stuck /test/idle
    writepid /out/fifo
service churned /test/idle
    socket churned stream 0600
service patient /patient
    stop_timeout 60
service first /test/idle
service first /bin/false
service second /bin/false
service second /test/idle
    override
"""
FILES = {
    "/broken": "#!/no/such/interpreter\n",
    "/patient": """
        #!/bin/sh
        (trap 'sleep 0.5; touch /out/flushed; exit' TERM; touch /out/armed
         while :; do sleep 1; done) &
        wait
    """,
}


@pytest.fixture(scope="module")
def guest(boot_shared):
    return boot_shared(RC, FILES, memory=1024)


@pytest.mark.smoke
def test_a_killed_service_runs_its_onrestart_and_comes_back(guest):
    guest.run("start plain")
    first = guest.started("plain")
    guest.run(f"kill -9 {first}")
    second = guest.started("plain", other_than=first)
    guest.run("restart plain")
    guest.started("plain", other_than=second)
    assert guest.getprop("plain.restarts") == ":xx"
    guest.run("stop plain")
    guest.wait_for_prop("init.svc.plain", "stopped")
    assert guest.getprop("init.svc_debug_pid.plain") == ""
    assert f"service 'plain' (pid {first}) was killed by signal 9" in guest.console


@pytest.mark.smoke
@pytest.mark.parametrize("service, descriptors", [("first", "0 1 2"), ("dressed", "0 1 2 3 4")])
def test_a_service_inherits_nothing_by_accident(guest, service, descriptors):
    guest.run(f"start {service}")
    pid = guest.started(service)
    status = guest.status_of(pid)
    assert guest.run(f"ls /proc/{pid}/fd").split() == descriptors.split()
    assert int(status["SigBlk"], 16) == int(status["SigIgn"], 16) == 0
    assert (status["Umask"], status["NSpgid"]) == ("0077", str(pid))
    assert guest.read(f"/proc/{pid}/oom_score_adj") == "0"
    assert guest.run(f"grep 'open files' /proc/{pid}/limits").split()[3] == "1024"


def test_a_service_gets_its_identity_arguments_and_sockets(guest):
    guest.run("start dressed")
    pid = guest.started("dressed")
    status, environment = guest.status_of(pid), guest.environment_of(pid)
    assert (status["Uid"], status["Gid"]) == ("1000 1000 1000 1000", "1005 1005 1005 1005")
    assert (status["Groups"], int(status["CapEff"], 16)) == ("1007 4242", 0)
    assert guest.read(f"/proc/{pid}/cmdline") == "/test/idle\0two words\0$HOME\0"
    assert environment["COLOUR"] == "blue"
    assert environment["ANDROID_SOCKET_my_socket"] == environment["ANDROID_SOCKET_my-socket"] == "3"
    inode = re.search(r"\d+", guest.run(f"readlink /proc/{pid}/fd/3")).group()
    assert f"00010000 0001 01 {inode:>5} /dev/socket/my-socket" in guest.read("/proc/net/unix")
    assert guest.stat("/dev/socket/my-socket") == "660 1001 1007"
    assert guest.read("/out/dressed.pid") == str(pid)
    guest.run("stop dressed; getprop --wait init.svc.dressed stopped")
    assert not guest.holds("test -e /dev/socket/my-socket")


def test_the_group_ends_with_its_leader(guest):
    guest.run("start family")
    guest.wait_until("test -s /out/child")
    guest.run(f"kill -9 {guest.pid('family')}")
    guest.wait_until("! test -e /proc/$(cat /out/child)")
    guest.wait_for_prop("init.svc.family", "stopped")


def test_after_term_a_grandchild_has_the_whole_grace_period(guest):
    guest.run("start patient")
    guest.wait_until("test -e /out/armed")
    guest.run("stop patient; getprop --wait init.svc.patient stopped")
    assert guest.holds("test -e /out/flushed")


def test_ctl_start_passes_arguments_to_a_oneshot(guest):
    guest.run("setprop ctl.start 'echoer:a b'; getprop --wait init.svc.echoer stopped")
    assert guest.read("/out/args") == "a b"
    assert guest.getprop("ctl.start") == ""


@pytest.mark.parametrize(
    "service, reason",
    [
        ("missing", "cannot find its program /no/such/program: No such file"),
        ("broken", r"cannot execute its program /broken: .* interpreter"),
        ("stranger", "no user 'nosuchuser' in /etc/passwd or Android's table"),
        ("typo", r"line \d+ would have confined it"),
        ("no_tty", "cannot find its console /dev/nosuchtty"),
    ],
)
def test_a_service_that_cannot_start_says_why_once(guest, service, reason):
    guest.attempt(f"start {service}")
    guest.wait_for_console(rf"service '{service}' \(/init.rc:\d+\) not started: {reason}")
    assert guest.getprop(f"init.svc.{service}") in ("", "stopped")


def test_the_first_definition_counts_unless_overridden(guest):
    guest.run("start first second")
    for service in ("first", "second"):
        assert guest.read(f"/proc/{guest.started(service)}/comm") == "idle"
    guest.refused("start nosuchservice")


def test_stop_during_the_restart_delay_leaves_nothing_running(guest):
    guest.run("start flaky; getprop --wait init.svc.flaky restarting; stop flaky")
    assert guest.getprop("init.svc.flaky") == "stopped"


def test_a_crash_loop_is_slowed_down_and_logs_ever_less(guest):
    guest.run("start looping")
    guest.wait_for_console("service 'looping' .* exited with status 1", count=7)
    guest.run("stop looping; getprop --wait init.svc.looping stopped")
    pids = re.findall(r"service 'looping' \(pid (\d+)\) exited", guest.console)
    assert int(pids[6]) - int(pids[0]) >= 15


def test_a_child_stuck_before_exec_holds_up_nobody(guest):
    guest.run("start stuck; setprop still.served yes")
    pid = guest.pid("stuck")
    assert guest.holds(f"[ /proc/{pid}/exe -ef /init ]")
    guest.run("stop stuck; getprop --wait init.svc.stuck stopped")


@pytest.mark.smoke
def test_requests_in_quick_succession_leave_no_stray_process(guest):
    guest.run(
        """
        for i in 1 2 3 4 5 6 7 8 9 10; do
            start churned churned; restart churned churned; stop churned churned; start churned
        done
        stop churned; getprop --wait init.svc.churned stopped
        """
    )
    assert "churned" not in guest.read("/proc/net/unix")


def test_five_thousand_orphans_leave_no_zombie(guest):
    guest.run("orphans 5000")
    guest.wait_until("[ $(cut -d/ -f2 /proc/loadavg | cut -d' ' -f1) -lt 200 ]")
    guest.wait_until("! ps -o comm | grep -q orphans")


def test_only_root_may_set_and_control(guest):
    assert "permission denied" in guest.refused("as 1000 1000 setprop sys.x 1")
    guest.refused("as 1000 1000 start flaky")
    guest.refused("as 1000 1000 /sbin/reboot")
    assert guest.run("as 1000 1000 getprop word") == "two words"


def test_a_console_service_has_a_controlling_terminal(boot):
    rc = """
        on init
            start shell
        service shell /bin/sh -c "echo to the console; echo to its tty > /dev/tty"
            console
            oneshot
    """
    boot(rc).wait_for_console("to the console\n(.*\n)*.*to its tty")


def test_a_critical_service_reboots_to_recovery(boot):
    rc = (
        "on init\n    start vital\nservice vital /bin/false\n    critical\n    restart_period 0.1\n"
    )
    guest = boot(rc, wait=False)
    assert guest.wait_for_end() == "guest-reset"
    assert guest.console.count("service 'vital' started") == 5
    assert "Restarting system with command 'recovery'" in guest.console


def test_a_jump_of_the_wall_clock_moves_no_timer(boot):
    rc = "service slow /bin/false\n    restart_period 1000\nservice quick /bin/false\n    restart_period 1\n"
    guest = boot(rc + "on init\n", options=["-rtc", "base=1970-01-02"])
    guest.run("start slow; date -s 2030-01-01; start quick; date -s 1980-01-01")
    guest.wait_for_console("service 'quick' started", count=3)
    assert guest.console.count("service 'slow' started") == 1
