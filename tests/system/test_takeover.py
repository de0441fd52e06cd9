"""Re-exec and crash recovery: one image of PID 1 takes over from another."""

import itertools

import pytest

from guest import OLD_KERNEL
from project import BUILD, released

RC = """
on boot
    export GREETING hello
    mkdir /data
    load_persist_props
    class_start default
on property:pause=1
    exec -- /bin/sh -c "echo ran >> /runs; until test -e /go; do sleep 0.1; done"
    setprop after.pause 1
on property:queued=*
    setprop queued.was ${queued}
on property:fatal=1
    setprop before.fatal x${before.fatal:-0}
    setrlimit core 1 1
    setprop after.fatal 1
service daemon /test/idle
    socket daemon stream 0660
    restart_period 0
service talker /bin/sh -c "echo before; until test -e /go; do sleep 0.1; done; echo after; exec idle"
    log
    setenv PATH /bin:/test
service delayed /bin/sh -c "test -e /once && exec /test/idle; touch /once"
    restart_period 8
service late /test/idle
    disabled
"""
WAYS = {
    "reexec": "initctl reexec",
    "crash": "kill -SEGV 1; getprop --wait init.crashes 1",
    "upgrade": "initctl reexec /new; test /proc/1/exe -ef /new",
}


@pytest.mark.smoke
@pytest.mark.parametrize("way", WAYS)
def test_everything_carries_over(boot, way):
    if way == "upgrade" and OLD_KERNEL in ("3.10", "4.4"):
        pytest.skip("0.1.0 does not boot on 3.10, and refuses every re-exec on 4.4")
    files = {"/init": released("e3571ff"), "/new": BUILD / "init"} if way == "upgrade" else {}
    guest = boot(RC, files)
    pids = {name: guest.started(name) for name in ("daemon", "talker", "agent")}
    guest.wait_until("initctl log talker | grep -q before")
    guest.run("setprop persist.kept 1; setprop pause 1; setprop queued early")
    guest.wait_until("test -e /runs")
    guest.run("getprop --wait mapped 1 > /dev/null 2>&1 && touch /woken &")
    descriptors = guest.footprint().descriptors
    guest.run(WAYS[way])

    assert {name: guest.pid(name) for name in pids} == pids
    # 0.1.0 had no channel to a logger, and not the two with which init guards /dev.
    assert guest.footprint().descriptors == descriptors + (3 if way == "upgrade" else 0)
    assert guest.holds("test -S /dev/socket/daemon") and guest.getprop("after.pause") == ""
    guest.run("setprop mapped 1; touch /go; setprop persist.more 2; start late")
    guest.wait_until("test -e /woken")
    guest.wait_for_prop("queued.was", "early")
    assert guest.getprop("after.pause") == "1" and guest.read("/runs") == "ran"
    guest.wait_until("initctl log talker | grep -q after")
    assert "before" in guest.run("initctl log talker")
    assert guest.environment_of(guest.started("late"))["GREETING"] == "hello"
    assert guest.holds("grep -q persist.kept /data/property/* && grep -q more /data/property/*")
    assert "boot" in guest.run("initctl why daemon")
    guest.run(f"kill -9 {pids['daemon']}")
    again = guest.started("daemon", pids["daemon"])
    assert len(guest.run(f"ls /proc/{again}/fd").split()) == 4
    guest.wait_until("[ /proc/$(getprop init.svc_debug_pid.delayed)/exe -ef /test/idle ]")
    assert guest.getprop("init.crashes") == ("1" if way == "crash" else "0")


def test_no_set_is_lost_to_a_reexec(boot):
    guest = boot(RC)
    guest.run(
        """
        client steady plain /stop & plain=$!
        client steady persist.count /stop & stored=$!
        for i in 1 2 3 4 5 6 7 8 9 10; do initctl reexec; done
        touch /stop; wait $plain; wait $stored
        """
    )
    assert guest.console.count("has taken over") == 10 and int(guest.getprop("plain")) > 10


def test_an_upgrade_runs_the_new_binary_and_a_bad_one_is_refused(boot):
    binary = (BUILD / "init").read_bytes()
    files = {
        "/property_perms": "ctl. 1000 -\n",
        "/new": binary,
        "/cut": binary[: len(binary) // 200],
        "/foreign": binary[:18] + b"\x08\0" + binary[20:],
        "/other_state": binary.replace(b"ainit state\n", b"other state\n"),
    }
    guest = boot(RC, files)
    pid = guest.started("daemon")
    for path in ("/missing", "/init.rc", "/data", "/test/idle", "/cut", "/foreign", "/other_state"):
        assert "initctl: " in guest.refused(f"initctl reexec {path}")
    guest.refused("as 1001 1001 initctl reexec")
    assert "only root" in guest.refused("as 1000 1000 initctl reexec /new")
    assert "has taken over" not in guest.console
    guest.run("cd /data; initctl reexec ../new; test /proc/1/exe -ef /new")
    # A package manager renames a new file into place. The files on disk are not read again.
    guest.run("cp /new /next; mv /next /new; rm /init.rc; initctl reexec; [ /proc/1/exe -ef /new ]")
    guest.run("rm /new; kill -ABRT 1; getprop --wait init.crashes 1; start late")
    assert guest.pid("daemon") == pid


@pytest.mark.parametrize(
    "causes",
    [
        {"kill -BUS 1": r"signal 7 .* from pid", "kill -ILL 1": r"signal 4 "},
        {"kill -FPE 1": r"signal 8 ", "kill -ABRT 1": r"signal 6 "},
        pytest.param(
            {"derail stack": r"signal 11 .* at address 0x", "derail jump": r"at address 0x12[23]"},
            marks=pytest.mark.smoke,
        ),
    ],
)
def test_two_crashes_are_survived_and_a_third_in_a_minute_reboots(boot, causes):
    guest = boot(RC, cmdline="androidboot.init_fatal_reboot_target=rescue")
    pid = guest.started("daemon")
    for count, (command, message) in enumerate(causes.items(), 1):
        guest.run(f"{command}; getprop --wait init.crashes {count}; initctl reexec")
        guest.wait_for_console(f"crashed: .*{message}")
        assert guest.pid("daemon") == pid
    guest.send("kill -SEGV 1")
    assert guest.wait_for_end() == "guest-reset"
    assert "three crashes within a minute" in guest.console and "'rescue'" in guest.console


def test_what_dies_during_a_crash_is_reaped_and_restarted(boot):
    guest = boot(RC)
    pid = guest.started("daemon")
    guest.run(f"derail jump {pid}; getprop --wait init.crashes 1")
    guest.started("daemon", pid)
    assert not guest.holds(f"test -e /proc/{pid}")
    assert "signal 9" in guest.run("initctl status daemon")


@pytest.mark.x86_only
def test_the_command_that_crashed_is_not_run_again(boot):
    guest = boot(RC)
    guest.run("derail setrlimit setprop fatal 1; getprop --wait after.fatal 1")
    assert guest.getprop("init.crashes") == "1" and guest.getprop("before.fatal") == "x0"
    assert "'setrlimit' was cut short" in guest.console
    assert not guest.holds("grep -q 'core file size  *1 ' /proc/1/limits")


@pytest.mark.x86_only
def test_a_crash_anywhere_in_a_takeover_is_survived(boot):
    guest = boot(RC)
    pids = {name: guest.started(name) for name in ("daemon", "talker", "agent")}
    guest.wait_until("initctl log talker | grep -q before")
    guest.run("setprop pause 1; setprop queued early")
    guest.wait_until("test -e /runs")
    descriptors = guest.footprint().descriptors
    crashes = 0
    for turn, cause in enumerate(itertools.cycle(["kill -SEGV 1", "initctl reexec"]), 1):
        status, output = guest.attempt(f"derail takeover {6 * turn} {cause}")
        assert status in (0, 2), output
        is_planted = status == 0
        crashes += is_planted + cause.startswith("kill")
        guest.run(f"getprop --wait init.crashes {crashes}; setprop served {turn}")
        if not is_planted:
            break
    assert turn > 20
    assert {name: guest.pid(name) for name in pids} == pids
    assert guest.footprint().descriptors == descriptors
    guest.run("touch /go")
    guest.wait_for_prop("queued.was", "early")
    guest.wait_until("initctl log talker | grep -q after")
    assert guest.read("/runs") == "ran" and "before" in guest.run("initctl log talker")


def test_a_crash_does_not_stop_a_shutdown(boot):
    guest = boot(RC + 'on shutdown\n    exec -- /bin/sh -c "kill -SEGV 1; sleep 1"\n')
    guest.send("poweroff")
    assert guest.wait_for_end() == "guest-shutdown" and "has taken over" in guest.console


@pytest.mark.parametrize("way", ["reexec", "crash"])
def test_a_service_whose_start_spans_a_takeover_can_exit(boot, way):
    guest = boot(
        """
        service app /test/idle
            before_start /bin/sh -c "touch /began; until test -e /go; do sleep 0.05; done"
            restart_period 0
        """
    )
    guest.run("start app")
    guest.wait_until("test -e /began")
    guest.run(f"{WAYS[way]}; touch /go")
    first = guest.started("app")
    guest.run(f"kill {first}")
    guest.started("app", other_than=first)
    guest.run("stop --wait app")
    assert guest.getprop("init.crashes") == ("1" if way == "crash" else "0")
