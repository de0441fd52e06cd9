"""ainit as PID 1 of a container, inside a guest that plays the host."""

import pytest

from disks import UEVENTD_RC

# All that a careless rc file might do to a machine that it takes for its own.
GREEDY_RC = """
on early-init
    start ueventd
    start watchdogd
on init
    write /proc/sys/kernel/panic 77
    write /sys/module/printk/parameters/time N
    hostname container
    insmod /no-such.ko
    mkdir /box/mnt
    mount tmpfs tmpfs /box/mnt
    mount none none /box/shared remount ro
    mount_all /no-such-fstab
on nonencrypted
    start worker
on shutdown
    write /box/order action,
service ueventd /sbin/ueventd
    critical
service watchdogd /sbin/watchdogd
service worker /bin/sh -c "trap 'echo term >> /box/order; exit' TERM; echo greeting=$$GREETING; touch /box/up; /test/idle & wait"
    stdio_to_kmsg
"""
# The container sees the host's own /dev, /proc and /sys, and its mounts are shared with the host.
ENTER = """
    #!/bin/sh
    cp -a /init /sbin /bin /test /jail
    cp "$1" /jail/init.rc
    shift
    exec env GREETING=hello "$@" chroot /jail /init
"""
HOST_STATE = """
    cat /proc/sys/kernel/panic /proc/sys/kernel/hostname /proc/sys/kernel/kptr_restrict
    cat /sys/module/printk/parameters/time /proc/mounts; ls -l /dev/ /dev/socket
    getprop --json | grep -v '"init\\.'
"""


@pytest.fixture(scope="module")
def host(boot_shared):
    files = {
        "/enter": ENTER,
        "/greedy.rc": GREEDY_RC,
        "/failing.rc": 'on init\n    start app\nservice app /bin/sh -c "exit 42"\n    reboot_on_failure shutdown\n',
        "/rebooting.rc": "on init\n    powerctl reboot\n",
        "/choosing.rc": "on init\n    exec /sbin/poweroff 9\n",
        "/empty.rc": "",
    }
    guest = boot_shared(UEVENTD_RC, files)
    guest.run(
        """
        echo 0 > /proc/sys/kernel/kptr_restrict
        mkdir -p /box/shared /jail; chmod 777 /box
        mount -t tmpfs tmpfs /box/shared
        mount -t tmpfs tmpfs /jail
        for folder in dev proc sys box; do mkdir /jail/$folder; mount --rbind /$folder /jail/$folder; done
        mount --make-rshared /jail
        """
    )
    return guest


def run_until_term(host, launcher):
    host.run(
        f"rm -f /box/up /box/order /box/status; ({launcher} > /box/log 2>&1; echo $? > /box/status) &"
    )
    host.wait_until("test -e /box/up")
    # -s, as other processes may end between the glob and the read.
    init = host.run("grep -ls 'NSpid:.*[0-9][[:space:]]1$' /proc/[0-9]*/status | cut -d/ -f3")
    host.run(f"kill -TERM {int(init)}")
    host.wait_until("test -s /box/status")
    assert (host.read("/box/status"), host.read("/box/order")) == ("0", "action,term")
    return host.read("/box/log")


@pytest.mark.parametrize(
    "launcher", ["unshare -pf", "unshare -Urpf"], ids=["privileged", "user namespace"]
)
def test_it_leaves_the_host_alone_and_stops_in_order(host, launcher):
    if "U" in launcher:
        host.run("sysctl -qw kernel.unprivileged_userns_clone=1")
    before = host.run(HOST_STATE)
    log = run_until_term(host, f"/enter /greedy.rc {launcher}")
    assert host.run(HOST_STATE) == before
    assert "init: service 'worker' started" in log and "greeting=hello" in log
    assert "'insmod' is skipped in a container" in log
    assert "'worker'" not in host.run("dmesg")


def test_it_works_without_any_privilege(host):
    host.run(
        """
        mkdir -p /plain/dev /plain/box; cp -a /init /sbin /bin /test /plain; cp /greedy.rc /plain/init.rc
        cp -a /dev/null /plain/dev; chown 1000 /plain/dev; mount --bind /box /plain/box
        """
    )
    log = run_until_term(host, "GREETING=hello unshare -pf chroot /plain /test/as 1000 1000 /init")
    assert "greeting=hello" in log


@pytest.mark.parametrize(
    "rc, status", [("failing", 42), ("rebooting", 133), ("choosing", 9), ("empty", 1)]
)
def test_the_exit_status_tells_what_happened(host, rc, status):
    assert host.attempt(f"/enter /{rc}.rc unshare -pf")[0] == status
