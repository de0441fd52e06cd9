"""Nodes, links and rules, with the kernel's real drivers."""

import pytest

from disks import DISK_MODULES, UEVENTD_RC, ext4_disk, gpt_disk, partition_uuid
from project import ARCH, host_tool

RULES = """
/dev/null        0666 root root
/dev/tty*        0660 root system
/dev/tty1        0620 shell log
/dev/tty2        0666 nosuchuser root
/dev/tun         0660 system vpn
/dev/*/event0    0640 root input
/sys/class/net/dummy*               mtu    0664 root net_admin
/sys/devices/virtual/mem/null       uevent 0640 shell shell
subsystem mem
    devname uevent_devpath
    dirname /dev/memory
subsystem rtc
    devname sys_name
    dirname /dev/named
driver rtc_cmos
    dirname /dev/by-driver
uevent_socket_rcvbuf_size 8K
import /more-rules
"""
EVENTS = """
on device-added-/dev/net/tun
    setprop tun.events ${tun.events:-:}added,
on device-removed-/dev/tun
    setprop tun.events ${tun.events:-:}removed,
on device-added-/dev/ptmx
    setprop coldplug.event yes
"""
UUID = "11111111-2222-4333-8444-555555555555"


@pytest.fixture(scope="module")
def guest(boot_shared):
    files = {
        "/ueventd.rc": RULES,
        "/more-rules/a": "/dev/tty4 0604 root root\n/dev/tty5 0604 root root",
        "/ueventd.board.rc": "/dev/tty5 0606 root root",
    }
    modules = ["tun", "dummy", "loop", "evdev"]
    return boot_shared(UEVENTD_RC + EVENTS, files, modules, cmdline="androidboot.hardware=board")


def assert_dev_is_complete(guest):
    nodes = guest.run("find /dev '(' -type c -o -type b ')' -exec stat -c %t:%T {} +").split()
    numbers = {"{}:{}".format(*(int(part, 16) for part in node.split(":"))) for node in nodes}
    assert numbers >= set(guest.run("ls /sys/dev/char; ls /sys/dev/block").split())


@pytest.mark.smoke
def test_coldplug_makes_a_node_for_every_device(guest):
    assert_dev_is_complete(guest)
    guest.wait_for_prop("coldplug.event", "yes")


def test_the_last_matching_rule_wins_across_files(guest):
    modes = {name: guest.stat(f"/dev/{name}") for name in ("tty3", "tty1", "tty4", "tty5", "mem")}
    assert modes == {
        "tty3": "660 0 1000",
        "tty1": "620 2000 1007",
        "tty4": "604 0 0",
        "tty5": "606 0 0",
        "mem": "600 0 0",
    }


def test_a_rule_with_an_unknown_owner_opens_nothing(guest):
    assert guest.stat("/dev/tty2") == "600 0 0"
    assert "/ueventd.rc:4: the rule is not applied to /dev/tty2: no user" in guest.console


@pytest.mark.smoke
def test_a_hotplugged_device_is_at_both_paths_until_it_is_removed(guest):
    guest.run("modprobe tun; getprop --wait tun.events :added,")
    assert guest.stat("/dev/tun") == guest.stat("/dev/net/tun") == "660 1000 1016"
    guest.run("rmmod tun; getprop --wait tun.events :added,removed,")
    assert not guest.holds("test -e /dev/tun -o -L /dev/net/tun")


@pytest.mark.x86_only
def test_wildcards_and_sections(guest):
    guest.run("modprobe evdev")
    guest.wait_until("[ $(stat -c %a /dev/input/event0) = 640 ]")
    assert guest.holds("test -c /dev/memory/zero -a -c /dev/named/rtc_cmos* -a -c /dev/rtc0")
    assert guest.stat("/dev/memory/null") == "666 0 0"
    assert guest.holds("test -c /dev/by-driver/rtc0")
    driver = "/sys/bus/pnp/drivers/rtc_cmos"
    device = guest.run(f"cd {driver}; echo 00:*")
    guest.run(f"echo {device} > {driver}/unbind")
    guest.wait_until("! test -e /dev/by-driver/rtc0")
    guest.run(f"echo {device} > {driver}/bind")
    guest.wait_until("test -c /dev/by-driver/rtc?")


def test_sys_rules_apply_at_coldplug_and_later(guest):
    assert guest.stat("/sys/devices/virtual/mem/null/uevent") == "640 2000 2000"
    guest.run("modprobe dummy")
    guest.wait_until("[ $(stat -c %a:%g /sys/class/net/dummy0/mtu) = 664:3005 ]")


def test_only_the_kernels_messages_count(guest):
    guest.run("forge_uevent; rm /dev/tty9; echo add > /sys/class/tty/tty9/uevent")
    guest.wait_until("test -c /dev/tty9")
    assert not guest.holds("test -e /dev/forged")


def test_an_overflow_ends_with_a_complete_dev(guest):
    pid = guest.pid("ueventd")
    guest.run(f"kill -STOP {pid}; modprobe loop max_loop=100; kill -CONT {pid}")
    guest.wait_until("test -b /dev/loop99")
    assert "events were lost to an overflow" in guest.console
    guest.run(f"kill -STOP {pid}; while ! rmmod loop; do :; done; kill -CONT {pid}")
    guest.wait_until("! ls /dev /dev/block | grep loop")
    assert_dev_is_complete(guest)


def test_a_restart_loses_nothing_and_undoes_nothing(guest):
    guest.run("modprobe tun")
    guest.wait_until("test -c /dev/tun")
    guest.run("chown 7:7 /dev/tty7; mknod /dev/by-hand c 240 0")
    guest.run("stop ueventd; getprop --wait init.svc.ueventd stopped")
    guest.run("rmmod tun; modprobe loop max_loop=1; start ueventd")
    guest.wait_until("test -b /dev/loop0 -a ! -e /dev/tun")
    assert guest.stat("/dev/tty7") == "660 7 7" and guest.holds("test -c /dev/by-hand")


@pytest.mark.smoke
def test_a_slow_disk_has_all_its_links_when_coldplug_is_done(boot, tmp_path):
    file_system = ext4_disk(tmp_path / "fs", "-L", "my/../data", "-U", UUID, mib=4)
    disk = gpt_disk(tmp_path / "disk", {"userdata": file_system, "../../evil": 1, "..": 1})
    controller = (
        "pci0000:00/0000:00:09.0"
        if ARCH == "x86_64"
        else f"{'4010000000' if ARCH == 'aarch64' else '3f000000'}.pcie"
    )
    guest = boot(
        UEVENTD_RC + 'on init\n    exec /bin/sh -c "find /dev -type l > /links"\n',
        {"/ueventd.rc": "modalias_handling enabled\n/dev/disk/by-partlabel/user* 0660 root system"},
        DISK_MODULES,
        cmdline=f"androidboot.boot_devices=other,{controller}",
        options=["-drive", f"id=d,file={disk},format=raw,if=none,throttling.iops-total=20"]
        + ["-device", "virtio-blk-pci,drive=d,addr=9,id=disk"],
    )
    parent = f"/dev/block/{'pci' if ARCH == 'x86_64' else 'platform'}/{controller}"
    expected = [
        "/dev/vda1",
        f"{parent}/vda1",
        f"{parent}/by-name/userdata",
        f"{parent}/by-num/p1",
        "/dev/block/by-name/userdata",
        r"/dev/disk/by-label/my\x2f..\x2fdata",
        f"/dev/disk/by-uuid/{UUID}",
        "/dev/disk/by-partlabel/userdata",
        f"/dev/disk/by-partuuid/{partition_uuid(1)}",
    ]
    assert set(guest.read("/links").splitlines()) >= set(expected)
    assert {guest.run(f"readlink '{link}'") for link in expected} == {"/dev/block/vda1"}
    assert guest.stat("/dev/block/vda1") == "660 0 1000"
    assert guest.run("cd /dev/block/by-name; ls -A").split() == [".._.._evil", "userdata", "vda"]
    assert guest.run("find /dev -name evil") == ""

    guest.run("echo 1 > /sys/bus/pci/devices/0000:00:09.0/remove")
    guest.wait_until("! find /dev ! -type d | grep -E 'vda|/dev/disk|/dev/block'")


def test_links_follow_what_a_device_comes_to_hold(boot, tmp_path):
    """A loop device is announced while it is empty: all that names it comes later."""
    mbr_disk = ext4_disk(tmp_path / "mbr", mib=4)
    host_tool("sfdisk", "--quiet", "--wipe=always", mbr_disk, input="label-id: 0xabcd1234\n,\n")
    files = {f"/{name}": ext4_disk(tmp_path / name, "-L", name, mib=2) for name in ("one", "two")}
    guest = boot(UEVENTD_RC, {**files, "/mbr": mbr_disk}, ["loop"])
    guest.run("modprobe loop max_part=4")
    guest.wait_until("losetup /dev/loop0 /one")
    guest.wait_until("test -b /dev/disk/by-label/one")
    guest.run("losetup -d /dev/loop0")
    guest.wait_until("losetup /dev/loop0 /two")
    guest.wait_until("test -b /dev/disk/by-label/two -a ! -L /dev/disk/by-label/one")
    guest.run("losetup -P /dev/loop1 /mbr")
    guest.wait_until("test -b /dev/disk/by-partuuid/abcd1234-01")
