"""Keys that QEMU presses start services."""

import pytest

from disks import UEVENTD_RC

KEY_A, KEY_B, KEY_F1 = 30, 48, 59
RC = f"""
service both /bin/sh -c "echo both >> /fired"
    oneshot
    keycodes {KEY_A} {KEY_B}
service single /bin/sh -c "echo single >> /fired"
    oneshot
    keycodes ${{ro.chord}}
"""
FILES = {"/default.prop": f"ro.chord={KEY_F1}"}


@pytest.mark.x86_only
def test_a_chord_fires_once_on_a_keyboard_that_comes_later(boot):
    guest = boot(UEVENTD_RC + RC, FILES, ["evdev"])
    guest.run("modprobe evdev")
    guest.wait_until("ls -l /proc/$(pidof init-keychords)/fd | grep -q /dev/input/event")
    guest.press("f1")
    guest.wait_for_console("the keychord of 'single' is ignored")
    guest.run("setprop ro.init.keychords 1")
    guest.press("a")
    guest.press("b")
    guest.press("shift", "a", "b")
    guest.wait_for_prop("init.svc.both", "stopped")
    guest.press("f1")
    guest.wait_for_prop("init.svc.single", "stopped")
    assert guest.read("/fired") == "both\nsingle"
    assert "/dev/input" not in guest.attempt("ls -l /proc/1/fd")[1]


def test_androids_driver_is_used_where_it_exists(boot):
    rc = "on early-init\n    exec_background /test/fake_keychord\n    wait /dev/keychord\n" + RC
    guest = boot(rc, {"/default.prop": FILES["/default.prop"] + "\nro.debuggable=1"})
    guest.wait_for_prop("init.svc.single", "stopped")
    assert guest.read("/dev/registered").split() == f"1 1 2 {KEY_A} {KEY_B} 1 2 1 {KEY_F1}".split()
    assert guest.read("/fired") == "single"
