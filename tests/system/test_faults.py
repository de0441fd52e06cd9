"""Shortages and blockages of the machine itself."""

import re

import pytest

from disks import UEVENTD_RC

RC = """
on boot
    start daemon
on property:work=*
    exec -- /bin/touch /worked-${work}
    setprop worked ${work}
service daemon /test/idle
    socket daemon stream 0660
    log
    restart_period 0
"""


def ticks_of_init(guest):
    return sum(map(int, guest.read("/proc/1/stat").split()[13:15]))


SHORTAGES = {
    "descriptors": ("limit 1 nofile 3", "limit 1 nofile 65536"),
    "processes": ("echo 1 > /sys/fs/cgroup/p1/pids.max", "echo max > /sys/fs/cgroup/p1/pids.max"),
    "memory": ("limit 1 data 4096", "limit 1 data -1"),
}


@pytest.mark.parametrize("shortage", SHORTAGES)
def test_init_waits_out_a_shortage_without_spinning(boot, shortage):
    guest = boot(RC)
    pid = guest.started("daemon")
    guest.run(
        """
        mkdir -p /sys/fs/cgroup; mount -t cgroup -o pids none /sys/fs/cgroup
        mkdir /sys/fs/cgroup/p1; echo 1 > /sys/fs/cgroup/p1/cgroup.procs
        """
    )
    begin, end = SHORTAGES[shortage]
    before = ticks_of_init(guest)
    guest.run(f"{begin}; kill -9 {pid}; (initctl reload; setprop work 1) > /dev/null 2>&1 &")
    guest.run("sleep 3")
    assert ticks_of_init(guest) - before < 100 and not guest.holds(f"test -e /proc/{pid}")
    guest.run(end)
    guest.started("daemon", pid)
    guest.run("setprop work 2; getprop --wait worked 2; test -e /worked-2")
    assert guest.getprop("init.crashes") == "0"


@pytest.mark.x86_only
def test_a_console_that_nobody_drains_holds_up_nobody(boot):
    rc = """
on boot
    start chatter
    start modem
service chatter /bin/yes
    console ttyS2
service modem /test/idle
    console blocked
service absent /test/idle
    console nosuchtty
    disabled
on early-init
    exec -- /bin/mkfifo /dev/blocked
"""
    options = ["-chardev", "null,id=stalled", "-device", "isa-serial,index=2,chardev=stalled"]
    guest = boot(RC + rc + UEVENTD_RC, options=options)
    chatter = guest.started("chatter")
    guest.run("limit /dev/ttyS2")
    guest.wait_until(f"grep -q '^State:.S' /proc/{chatter}/status")
    pid = guest.started("daemon")
    guest.run(f"kill -9 {pid}; setprop work 1; getprop --wait worked 1")
    guest.started("daemon", pid)
    guest.attempt("start absent")
    guest.wait_until("initctl status absent | grep -q 'console'")
    guest.send("poweroff")
    assert guest.wait_for_end() == "guest-shutdown"


def test_start_stop_cycles_leave_memory_and_descriptors_flat(boot):
    guest = boot(RC + "on init\n    loglevel 4\n")
    guest.run("client cycle 300 daemon")
    before = guest.footprint()
    guest.run("client cycle 1000 daemon")
    guest.assert_flat(before)


def test_an_action_that_triggers_itself_gets_one_message(boot):
    guest = boot(RC + "on again\n    trigger again\n")
    guest.run("initctl trigger again; setprop work 1; getprop --wait worked 1")
    guest.wait_until("dmesg | grep -w again | grep -qv 'init: action'")
    guest.run("setprop work 2; getprop --wait worked 2")
    lines = [line for line in guest.run("dmesg").splitlines() if "'again'" in line]
    assert len(lines) < 20 and sum("init: action" not in line for line in lines) == 1


def test_a_boot_drops_the_lines_that_check_calls_errors(boot):
    lines = ["setprop", "mkdri /a", "chmod 999 /a", "setprop ok 1", "write /a b c", "wait /a x"]
    options = ["oneshot 1", "priority 99", "capabilities NOSUCH", "class a", "socket a b 0660"]
    rc = "".join(
        f"{section}\n" + "".join(f"    {line}\n" for line in body)
        for section, body in [("on boot", lines), ("service a /a", options), ("on a && b", [])]
    )
    guest = boot(rc)
    errors = r"/init.rc:\d+: error: .*"
    found = re.findall(errors, guest.refused("initctl check /init.rc"))
    assert len(found) == 10 and re.findall(errors, guest.console) == found
    assert guest.getprop("ok") == "1" and "failed" not in guest.console
