"""The commands of the rc language, each seen to have its effect."""

import pytest

from disks import ext4_disk
from initramfs import modules_for
from project import BUILD

RC = r"""
on init
    mkdir /d
    mkdir /d/owned 02750 system 1234
    mkdir /d/again 0700 radio
    mkdir /d/again 0711
    write /d/file "a much longer text"
    write /d/file one\ two\n
    copy /d/file /d/copy
    chmod 0640 /d/copy
    chown shell log /d/copy
    chown radio /d/file
    symlink /d/file /d/link
    chmod 0777 /d/link
    write /d/link through
    chown nosuchuser /d/file
    write /d/gone x
    rm /d/gone
    mkdir /d/empty
    rmdir /d/empty
    hostname box
    domainname example.test
    ifup lo
    export GREETING "hello there"
    setrlimit nofile 100 200
    setrlimit 4 unlimited -1
    mkdir /d/tmp
    mount tmpfs tmpfs /d/tmp nosuid noexec mode=0701
    mkdir /d/unmounted
    mount tmpfs tmpfs /d/unmounted
    umount /d/unmounted
    insmod /dummy.ko numdummies=2
    exec -- /bin/sh -c "sleep 0.2; echo first > /d/order"
    exec /bin/sh -c "echo second >> /d/order"
    exec - system audio log -- /bin/sh -c "id > /d/owned/id"
    exec - nosuchuser -- /bin/touch /d/as-root
    exec -- /bin/sh -c "exit 3"
    exec -- /bin/sh -c "echo -n $$GREETING > /d/dollars"
    exec -- /bin/sh -c "echo , $$$$GREETING >> /d/dollars"
    exec_start once
    copy /d/once /d/once.copy
    exec_background -- /bin/sh -c "sleep 0.3; touch /d/late"
    wait /d/late 60
    copy /d/late /d/late.copy
    wait /d/never 0.1
    exec -- /bin/mkfifo /d/fifo
    write /d/fifo blocked
    setprop done yes
    start daemon
service daemon /test/idle
    disabled
service once /bin/sh -c "sleep 0.2; echo ran > /d/once"
    disabled
"""


@pytest.fixture(scope="module")
def guest(boot_shared):
    module = next(modules_for(BUILD / "init").rglob("dummy.ko"))
    return boot_shared(RC, {"/dummy.ko": module})


@pytest.mark.smoke
def test_files_get_their_owners_and_modes(guest):
    assert guest.stat("/d/owned") == "2750 1000 1234"
    assert guest.stat("/d/again") == "711 1001 0"
    assert guest.stat("/d/copy") == "640 2000 1007"
    assert guest.stat("/d/file") == "600 1001 0"
    assert guest.run("cat /d/file /d/copy") == "one two\none two"
    assert not guest.holds("test -e /d/gone -o -e /d/empty")


def test_links_are_not_followed_and_each_failure_explains_itself(guest):
    for message in [
        "/init.rc:13: 'chmod 0777 /d/link' failed: /d/link is a symbolic link",
        "/init.rc:14: 'write /d/link through' failed: /d/link is a symbolic link",
        "'chown nosuchuser /d/file' failed: no user 'nosuchuser' in /etc/passwd",
        "'exec -- /bin/sh -c exit 3' failed: it exited with status 3",
        "failed: /d/never did not appear within 0.1 s",
        "failed: nothing reads from /d/fifo",
    ]:
        assert message in guest.console
    assert guest.getprop("done") == "yes"


def test_system_commands_reach_the_kernel(guest):
    assert guest.run("cd /proc/sys/kernel; cat hostname domainname") == "box\nexample.test"
    assert "UP" in guest.run("ip link show lo")
    assert guest.holds("test -e /sys/class/net/dummy1")
    assert guest.stat("/d/tmp") == "701 0 0"
    assert "nosuid,noexec" in guest.run("grep /d/tmp /proc/mounts")
    assert "/d/unmounted" not in guest.read("/proc/mounts")


def test_children_get_exports_and_limits_but_init_keeps_its_descriptors(guest):
    pid = guest.started("daemon")
    assert guest.environment_of(pid)["GREETING"] == "hello there"
    assert guest.run(f"grep 'open files' /proc/{pid}/limits").split()[3:5] == ["100", "200"]
    assert guest.run(f"grep core /proc/{pid}/limits").split()[4] == "unlimited"
    assert int(guest.run("grep 'open files' /proc/1/limits").split()[3]) > 200


@pytest.mark.smoke
def test_exec_pauses_the_queue_and_takes_an_identity(guest):
    assert guest.read("/d/order") == "first\nsecond"
    assert guest.read("/d/owned/id") == "uid=1000 gid=1005 groups=1007"
    assert not guest.holds("test -e /d/as-root")
    assert guest.read("/d/dollars") == "hello there, hello there"
    assert guest.read("/d/once.copy") == "ran"
    assert guest.holds("test -e /d/late.copy")


def test_mount_attaches_a_loop_device_for_as_long_as_it_is_mounted(boot, tmp_path):
    rc = """
        on init
            mkdir /mnt
            mount ext4 loop@/image /mnt ro
        on property:go=1
            umount /mnt
            setprop go 2
    """
    guest = boot(rc, {"/image": ext4_disk(tmp_path / "image", mib=4)}, ["loop", "ext4"])
    assert guest.run("ls /mnt") == "lost+found"
    guest.run("setprop go 1; getprop --wait go 2")
    guest.wait_until("! test -e /sys/block/loop0/loop")


@pytest.mark.parametrize(
    "command",
    ["exec -- /test/idle", "wait_for_prop never 1", "wait /never 1000"],
    ids=lambda c: c.split()[0],
)
def test_a_paused_queue_holds_up_nothing_else(boot, command):
    rc = f"""
        on init
            start daemon
            {command}
            setprop passed 1
        service daemon /test/idle
            restart_period 0
            onrestart write /dev/hook ran
    """
    guest = boot(rc, wait=False)
    guest.wait_for_agent()
    guest.wait_for_prop("init.command", command)
    first = guest.started("daemon")
    guest.run(f"kill {first}; setprop answered yes")
    guest.started("daemon", other_than=first)
    assert guest.read("/dev/hook") == "ran"
    assert guest.getprop("passed") == ""
    guest.send("/sbin/reboot")
    assert guest.wait_for_end() == "guest-reset"
