"""The verdict of `boot_check`. Its arithmetic is tested in tests/unit/boot_check.c."""

import pytest

from project import tool

ACTIONS = """
on boot-good
    exec -- /bin/sh -c "echo good >> /events"
on boot-failed
    exec -- /bin/sh -c "echo begun >> /events; until test -e /go; do sleep 0.1; done"
    exec -- /bin/sh -c "echo failed >> /events"
on boot-failed && property:never=1
    exec -- /bin/sh -c "echo wrong >> /events"
on boot-failed
    setprop finished 1
"""


@pytest.mark.smoke
def test_a_boot_is_good_once_all_has_held_whatever_happens_to_init(boot):
    rc = """
boot_check
    requires app mount:/mnt path:/key property:link=up
    stable 3
service app /test/idle
service unneeded /test/idle
on boot-good
    mkdir /by-the-worker
"""
    guest = boot(rc + ACTIONS)
    assert guest.getprop("init.svc.app") == ""
    check = guest.ask("status")["boot_check"]
    assert check["verdict"] == guest.getprop("init.boot_check") == "pending"
    assert check["missing"] == ["app", "mount:/mnt", "path:/key", "property:link=up"]
    assert "nothing has started it" in check["reason"] and 200 < check["deadline_in"] < 300
    assert "the boot check requires it to be 'up'" in guest.run("initctl why link")
    assert "the boot check is pending" in guest.run("initctl why boot-good")
    guest.run("start app; mkdir /mnt; mount -t tmpfs x /mnt; setprop link up")
    guest.wait_for_prop("init.boot_check.reason", "missing: path:/key")
    guest.run("touch /key; initctl reexec; initctl reload; derail jump")
    guest.wait_for_prop("init.boot_check", "good")
    guest.wait_until("test -e /events")
    guest.run("initctl reexec; stop app; initctl reload; sleep 1")
    assert guest.read("/events") == "good" and guest.holds("test -d /by-the-worker")
    assert "check  good" in guest.run("initctl status")
    assert guest.run("initctl why boot-good").count("that action has run") == 2


def test_a_failure_is_acted_on_once_behind_a_stuck_queue_and_across_a_crash(boot):
    rc = """
boot_check
    requires web
    stable 1
    deadline 4
service web /test/idle
    requires db
service db /bin/sh -c "exit 3"
    notify
on init
    start web
    wait_for_prop never 2
"""
    guest = boot(rc + ACTIONS, wait=False)
    guest.wait_for_agent()
    guest.wait_until("test -e /events")
    guest.run("derail jump; getprop --wait init.crashes 1; touch /go; getprop --wait finished")
    guest.run("initctl reexec; sleep 1")
    assert guest.read("/events") == "begun\nfailed"
    assert guest.getprop("init.boot_check.reason") == "missing: web"
    check = guest.ask("status")["boot_check"]
    assert check["verdict"] == guest.getprop("init.boot_check") == "failed"
    assert "requires web, which waits for 'db'" in check["reason"] and "status 3" in check["reason"]
    assert "stuck on 'wait_for_prop never 2' at /init.rc:11" in check["reason"]
    assert guest.console.count("the boot has failed its check") == 1


def test_a_section_that_a_reload_brings_has_its_whole_time_and_a_faulty_one_never_passes(boot):
    guest = boot("on init\n    setprop a b\n")
    assert guest.ask("status")["boot_check"] is None
    guest.run(
        "printf 'boot_check\\n requires path:/x\\n deadline 60\\n' >> /init.rc; sleep 2; initctl reload"
    )
    status = guest.ask("status")
    assert status["boot_check"]["deadline_in"] > 60 - status["uptime"] + 2
    guest.run(
        "printf ' stable 0\\n require db\\n' >> /init.rc; initctl reload --force; touch /x; sleep 1"
    )
    assert "/init.rc:7 was dropped" in guest.ask("status")["boot_check"]["reason"]
    guest.run("sed -i /boot_check/,+4d /init.rc; initctl reload")
    assert guest.getprop("init.boot_check") == ""


def test_check_finds_the_mistakes(tmp_path):
    (tmp_path / "init.rc").write_text(
        "boot_check\n    requires nobody\n    stabel 3\n    deadline 0\n    stable 500\n"
    )
    done = tool("initctl", "check", "--root", tmp_path)
    assert done.returncode == 1
    for finding in (
        ":1: warning: no boot can be good",
        ":2: warning: no service is called 'nobody'",
        ":3: error: boot_check takes requires, stable and deadline, not 'stabel'; did you mean 'stable'?",
        ":4: error: the time must be more than 0",
    ):
        assert finding in done.stdout
    (tmp_path / "init.rc").write_text("on boot-good\n    setprop a b\n")
    assert "without a 'boot_check' section" in tool("initctl", "check", "--root", tmp_path).stdout


@pytest.mark.parametrize(
    "lines, needed, verdict",
    [
        ("/bin/false\n restart_period 0.3", "web", "failed"),
        ("/bin/false\n restart_period 100", "app", "failed"),
        ("/test/idle\n notify", "app", "failed"),
        ("/test/daemon answer", "web", "good"),
    ],
    ids=["crashing behind another", "waiting to restart", "never ready", "sound"],
)
def test_open_sockets_do_not_make_up_for_a_service_that_fails(boot, lines, needed, verdict):
    guest = boot(
        f"""
service web /test/idle
    requires app
service app {lines}
    listen stream /app
    on_demand
"""
    )
    guest.run("start --wait web; daemon ask unix /app > /dev/null 2>&1 &")
    guest.wait_for_console("service 'app' started")
    check = f"boot_check\\n requires {needed}\\n stable 1.5\\n deadline 4\\n"
    guest.run(f"printf '{check}' >> /init.rc; initctl reload; initctl reexec")
    guest.wait_until("getprop init.boot_check | grep -v pending")
    assert guest.getprop("init.boot_check") == verdict
    assert ("'app'" in guest.ask("status")["boot_check"]["reason"]) == (verdict == "failed")
