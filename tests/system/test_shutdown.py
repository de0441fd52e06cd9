"""Every way down, and what is left on the disk."""

import pytest

from disks import DISK_MODULES, WITH_UEVENTD, ext4_disk, is_clean
from project import host_tool


@pytest.mark.parametrize(
    "command, last_words",
    [
        pytest.param("/sbin/poweroff", "Power down", marks=pytest.mark.smoke),
        pytest.param(
            "/sbin/reboot loader", "system with command 'loader'", marks=pytest.mark.smoke
        ),
        ("setprop sys.powerctl reboot,a,b", "Restarting system with command 'a,b'"),
        ("/sbin/halt", "System halted"),
        ("/sbin/shutdown -r now", "Restarting system$"),
        ("busybox reboot", "Restarting system$"),
        ("busybox poweroff", "Power down"),
        ("busybox halt", "System halted"),
        pytest.param(None, "Restarting system$", marks=pytest.mark.x86_only, id="ctrl-alt-del"),
    ],
)
def test_each_request_runs_on_shutdown_and_reaches_the_kernel(boot, command, last_words):
    guest = boot('on shutdown\n    write /dev/kmsg "on shutdown ran\\n"\n')
    guest.refused("setprop sys.powerctl explode")
    if command:
        guest.send(command)
    else:
        guest.press("ctrl", "alt", "delete")
    guest.wait_for_console(f"on shutdown ran(.*\n)*.*reboot: .*{last_words}")


NOTES_TERM = """
    #!/bin/sh
    trap 'sleep $2; echo $1 >> /data/order; exit' TERM
    touch /dev/armed.$1
    while :; do sleep 1000 & wait; done
"""
DISORDERLY = """
    on init
        mkdir /data
        mount ext4 /dev/vda /data wait
        mkdir /data/inner
        mount tmpfs tmpfs /data/inner
        class_start default
        exec -- /bin/mkfifo /dev/fifo
        start starting
    on shutdown
        exec -- /bin/sh -c "echo action > /data/order"
    on property:go=1
        setprop sys.powerctl shutdown
        write /data/after-the-request x
    service ordinary /notes-term ordinary 0
    service parent /bin/sh -c "/notes-term grandchild 0.5 & wait"
    service escapee /bin/sh -c "setsid /notes-term stray 1 & wait"
    service last /notes-term critical 0
        shutdown critical
    service stubborn /bin/sh -c "trap '' TERM; cd /data/inner; exec 3> /data/busy; while :; do echo x >&3; sleep 0.1; done"
    service starting /test/idle
        disabled
        writepid /dev/fifo
"""


def test_a_disorderly_system_goes_down_in_order_and_leaves_the_disk_clean(boot, tmp_path):
    disk = ext4_disk(tmp_path / "data")
    files = {"/notes-term": NOTES_TERM, "/default.prop": "ro.build.shutdown_timeout=10"}
    guest = boot(DISORDERLY, {**files, **WITH_UEVENTD}, DISK_MODULES, disks=[disk])
    guest.wait_until("[ $(ls /dev/armed.* | wc -l) = 4 -a -s /data/busy ]")
    assert not is_clean(disk)
    guest.send("setprop go 1")
    assert guest.wait_for_end() == "guest-shutdown"
    assert is_clean(disk)
    order = host_tool("debugfs", "-R", "cat /order", disk).split()
    assert (order[0], order[-1]) == ("action", "critical")
    assert sorted(order[1:-1]) == ["grandchild", "ordinary", "stray"]
    assert "after-the-request" not in host_tool("debugfs", "-R", "ls", disk)


def test_an_on_shutdown_that_hangs_is_cut_short(boot):
    files = {"/default.prop": "ro.build.shutdown_timeout=0.5"}
    guest = boot("on shutdown\n    exec -- /test/idle\n", files)
    guest.send("/sbin/poweroff")
    assert guest.wait_for_end() == "guest-shutdown"
    assert "/init.rc:2: 'exec' is cut short" in guest.console
