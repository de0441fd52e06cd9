"""watchdogd, with QEMU's i6300esb."""

import pytest

pytestmark = pytest.mark.x86_only

RC = """
on init
    exec /bin/modprobe i6300esb
    start ueventd
    wait /dev/watchdog0
    start watchdogd
service ueventd /sbin/ueventd
service watchdogd /sbin/watchdogd --device /dev/watchdog0 1 2
service slow /bin/sh -c "trap '' TERM; touch /armed; sleep 1000"
    stop_timeout 7
"""


@pytest.fixture
def guest(boot):
    guest = boot(RC, modules=["i6300esb"], options=["-device", "i6300esb"])
    guest.wait_for_console("has a timeout of 3 s; feeding it every 1000 ms")
    return guest


@pytest.mark.parametrize(
    "stuck", ["1", "$(getprop init.svc_debug_pid.watchdogd)"], ids=["init", "watchdogd"]
)
def test_the_guest_is_reset_if_either_is_stuck(guest, stuck):
    guest.run(f"hold {stuck} &")
    guest.wait_for_event("WATCHDOG")
    assert ("PID 1 does not answer" in guest.console) == (stuck == "1")


def test_it_feeds_through_a_slow_shutdown_and_disarms_for_the_power_off(guest):
    guest.run("start slow")
    guest.wait_until("test -e /armed")
    guest.send("/sbin/poweroff")
    assert guest.wait_for_end() == "guest-shutdown"
    assert "disarming the watchdog" in guest.console
    assert not any(event["event"] == "WATCHDOG" for event in guest.events)


def test_arguments_are_checked_and_the_drivers_timeout_counts(boot):
    guest = boot("on init\n", modules=["i6300esb"], options=["-device", "i6300esb"])
    for arguments in ["0", "1.5", "10 -1", "1 2 3", "--device", "99999"]:
        assert guest.attempt(f"watchdogd {arguments}")[0] == 2
    assert "cannot open /dev/watchdog" in guest.refused("watchdogd")
    guest.run("modprobe i6300esb heartbeat=20; mknod /dev/watchdog c 10 130; watchdogd 3000 5 &")
    guest.wait_for_console("has a timeout of 20 s; feeding it every 15000 ms")
