"""initctl reload."""

import json
import shlex

import pytest

RC = """
on boot
    class_start default
on property:ask=*
    setprop answer old-${ask}
on property:pause=1
    wait_for_prop go 1
    setprop after.pause old
service same /test/idle
service changed /test/idle one
service removed /test/idle
no_such_section
"""
NEW_RC = (
    RC.replace("idle one", "idle two")
    .replace("service removed", "service added")
    .replace("old", "new")
)


def write_rc(guest, text):
    guest.run(f"printf %s {shlex.quote(text)} > /init.rc")


def answer(guest, question):
    guest.run(f"setprop ask {question}")
    guest.wait_until(f"getprop answer | grep -q {question}$")
    return guest.getprop("answer")


@pytest.mark.smoke
def test_a_reload_keeps_changes_and_removes_services(boot):
    guest = boot(RC)
    pids = {name: guest.started(name) for name in ("same", "changed", "removed")}
    write_rc(guest, NEW_RC)
    assert guest.run("initctl reload").splitlines() == [
        "changed changed",
        "added added",
        "removed removed",
    ]
    guest.wait_until(f"! test -e /proc/{pids['removed']}")
    assert (guest.pid("same"), guest.pid("changed")) == (pids["same"], pids["changed"])
    assert answer(guest, "a") == "new-a"
    assert "removed" in guest.refused("start removed")
    guest.run("start added")
    guest.started("added")

    def is_shown_as_changed(name):
        return json.loads(guest.run(f"initctl --json status {name}"))["changed"]

    assert is_shown_as_changed("changed") and not is_shown_as_changed("same")
    guest.run("restart changed")
    assert "two" in guest.read(f"/proc/{guest.started('changed', pids['changed'])}/cmdline")
    assert not is_shown_as_changed("changed")


def test_new_errors_refuse_a_reload_unless_it_is_forced(boot):
    guest = boot(RC)
    pid = guest.started("removed")
    write_rc(guest, NEW_RC + "on boot\n    mkdri /a\n")
    refusal = guest.refused("initctl reload")
    assert "/init.rc:14" in refusal and "mkdri" in refusal and "no_such_section" not in refusal
    assert answer(guest, "a") == "old-a" and guest.pid("removed") == pid
    guest.refused("as 1000 1000 initctl reload --force")
    guest.run("initctl reload --force")
    assert answer(guest, "b") == "new-b"
    # They are the running configuration's errors now.
    assert guest.run("initctl reload") == ""


def test_an_action_that_has_begun_ends_as_it_was_written(boot):
    guest = boot(RC)
    guest.run("setprop pause 1; setprop ask queued")
    write_rc(guest, NEW_RC)
    guest.run("initctl reload; initctl reload; initctl reexec; setprop go 1")
    guest.wait_for_prop("answer", "new-queued")
    assert guest.getprop("after.pause") == "old"


def test_a_thousand_reloads_leave_memory_and_descriptors_flat(boot):
    guest = boot(RC)
    write_rc(guest, NEW_RC)
    guest.run("client reload 20")
    before = guest.footprint()
    guest.run("client reload 1000")
    guest.assert_flat(before)
