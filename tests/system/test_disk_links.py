"""Links while disks are written to, share a name, or hang."""

import pytest

from disks import (
    DISK_MODULES,
    UEVENTD_RC,
    blank_disk,
    ext4_disk,
    gpt_disk,
    host_programs,
    packaged_programs,
    partition_uuid,
)
from project import host_tool

pytestmark = pytest.mark.x86_only

RC = """
on early-init
    mkdir /run
    mount tmpfs tmpfs /run
on device-added-/dev/disk/by-label/same
    setprop same.events ${same.events:-:}+
on device-removed-/dev/disk/by-label/same
    setprop same.events ${same.events:-:}-
on property:mount=1
    mount_all /late.fstab
    setprop mounted 1
"""
RULES = """
modalias_handling enabled
libudev enabled
/dev/disk/by-label/shared 0660 root system
"""
MBR = "label-id: 0xabcd1234\n,1M\n,,E\n,1M\n,1M\n"
MODULES = [*DISK_MODULES, "loop", "nbd", "dm_mod", "xhci_pci", "ftdi_sio"]


def make_images(folder):
    files = {f"/{name}": ext4_disk(folder / name, "-L", name, mib=2) for name in ("one", "two")}
    for name in ("one", "two"):
        files[f"/gpt_{name}"] = gpt_disk(folder / f"gpt_{name}", {"a": files[f"/{name}"], "b": 1})
    files["/gpt_renamed"] = gpt_disk(folder / "gpt_renamed", {"c": files["/two"], "b": 1})
    files["/mbr"] = blank_disk(folder / "mbr", 8)
    host_tool("sfdisk", "--quiet", files["/mbr"], input=MBR)
    return files | host_programs("flock") | packaged_programs("dmsetup")


@pytest.fixture(scope="module")
def guest(boot_shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("disks")
    files = make_images(folder) | {
        "/ueventd.rc": RULES,
        "/late.fstab": "LABEL=late /mnt ext4 ro\n",
        "/late": ext4_disk(folder / "late", "-L", "late", mib=2),
        "/mnt/.keep": "",
    }
    disks = [blank_disk(folder / "vda", 8), blank_disk(folder / "vdb", 5)]
    options = ["-device", "qemu-xhci"]
    guest = boot_shared(RC + UEVENTD_RC, files, MODULES, disks=disks, options=options)
    guest.run("modprobe loop; modprobe dm_mod; modprobe nbd nbds_max=2 max_part=0")
    guest.wait_until("test -b /dev/loop7 -a -b /dev/nbd1 -a -c /dev/mapper/control")
    return guest


def wait_for_link(guest, link, device):
    guest.wait_until(f"[ /dev/disk/{link} -ef /dev/{device} ]")


def wait_for_no_link(guest, link):
    guest.wait_until(f"! test -L /dev/disk/{link}")


def record(device):
    return f"/run/udev/data/b$(cat /sys/class/block/{device}/dev)"


def wipe(guest, device):
    guest.run(f"dd if=/dev/zero of=/dev/{device} bs=64k count=1")


def settle(guest):
    """Disks are read in order, so all that was asked for before this has been taken up."""
    guest.run("[ -e /marker ] || { truncate -s 1M /marker; losetup /dev/loop7 /marker; }")
    guest.run("mkswap -L marker /dev/loop7")
    wait_for_link(guest, "by-label/marker", "loop7")
    wipe(guest, "loop7")
    wait_for_no_link(guest, "by-label/marker")


def restart_ueventd(guest, meanwhile=":"):
    guest.run(f"stop ueventd; getprop --wait init.svc.ueventd stopped; {meanwhile}; start ueventd")


def test_links_and_records_follow_writes_to_each_kind_of_device(guest):
    guest.run("truncate -s 4M /file /lower; losetup /dev/loop0 /file; losetup /dev/loop1 /lower")
    guest.run("echo 0 4096 linear /dev/loop1 2048 | dmsetup create mapped")
    for device in ("vda", "loop0", "dm-0"):
        guest.run(f"cat /one > /dev/{device}")
        wait_for_link(guest, "by-label/one", device)
        guest.run(f"mkswap -L swap /dev/{device}")
        wait_for_link(guest, "by-label/swap", device)
        wait_for_no_link(guest, "by-label/one")
        guest.wait_until(f"grep -qx E:ID_FS_TYPE=swap {record(device)}")
        wipe(guest, device)
        wait_for_no_link(guest, "by-label/swap")
        guest.wait_until(f"grep -L ID_FS_ {record(device)} | grep -q .")


def test_a_written_partition_table_is_taken_up(guest):
    guest.run("cat /mbr > /dev/vda")
    wait_for_link(guest, "by-partuuid/abcd1234-06", "vda6")
    guest.run("cat /gpt_one > /dev/vdb")
    wait_for_link(guest, "by-label/one", "vdb1")
    wait_for_link(guest, f"by-partuuid/{partition_uuid(2)}", "vdb2")
    guest.run("cat /gpt_renamed > /dev/vdb")
    wait_for_link(guest, "by-partlabel/c", "vdb1")
    wait_for_no_link(guest, "by-partlabel/a")
    settle(guest)
    guest.run("mkswap -L part /dev/vdb2")
    wait_for_link(guest, "by-label/part", "vdb2")
    for disk in ("vda", "vdb"):
        wipe(guest, disk)
        guest.wait_until(f"! test -e /dev/{disk}1")


def test_partitions_stay_in_place_while_their_table_is_the_same(guest):
    guest.run("cat /mbr > /dev/vda; cat /gpt_one > /dev/vdb")
    wait_for_link(guest, "by-partuuid/abcd1234-06", "vda6")
    wait_for_link(guest, "by-label/one", "vdb1")
    settle(guest)
    guest.wait_until("! pidof ueventd-disks")
    events = guest.read("/sys/kernel/uevent_seqnum")
    guest.run("cat /mbr > /dev/vda; cat /gpt_two > /dev/vdb")
    wait_for_link(guest, "by-label/two", "vdb1")
    guest.wait_until("! pidof ueventd-disks")
    assert guest.read("/sys/kernel/uevent_seqnum") == events

    # While a partition is in use, nothing flushes what is written to the whole disk.
    guest.run("sleep 1000 < /dev/vdb2 > /dev/null 2>&1 & echo $! > /holder")
    guest.wait_until("[ /proc/$(cat /holder)/fd/0 -ef /dev/vdb2 ]")
    guest.run("cat /gpt_one > /dev/vdb")
    wait_for_link(guest, "by-label/one", "vdb1")
    guest.run("kill $(cat /holder)")
    guest.wait_until("! test -e /proc/$(cat /holder)")


def test_a_locked_disk_is_read_once_it_is_unlocked(guest):
    guest.run("cat /gpt_one > /dev/vdb")
    wait_for_link(guest, "by-partlabel/b", "vdb2")
    guest.run("flock /dev/vdb sh -c 'touch /locked; until rm /go; do sleep .1; done' >&- 2>&- &")
    guest.wait_until("test -e /locked")
    guest.run("mkswap -L locked /dev/vdb2")
    settle(guest)
    assert not guest.holds("test -L /dev/disk/by-label/locked")
    guest.run("touch /go")
    wait_for_link(guest, "by-label/locked", "vdb2")


def test_a_label_brings_its_rule_once_and_takes_it_along(guest):
    guest.run("truncate -s 1M /ruled; losetup /dev/loop2 /ruled; mkswap -L shared /dev/loop2")
    wait_for_link(guest, "by-label/shared", "loop2")
    assert guest.stat("/dev/loop2") == "660 0 1000"
    guest.run("chown 7:7 /dev/loop2; : > /dev/loop2")
    settle(guest)
    assert guest.stat("/dev/loop2") == "660 7 7"
    wipe(guest, "loop2")
    wait_for_no_link(guest, "by-label/shared")
    assert guest.stat("/dev/loop2") == "600 0 0"


def test_a_shared_link_passes_on_also_over_a_restart(guest):
    for number in (3, 4, 5):
        guest.run(f"truncate -s 1M /s{number}; losetup /dev/loop{number} /s{number}")
        guest.run(f"mkswap -L same /dev/loop{number}")
        guest.wait_until(f"grep -q by-label/same {record(f'loop{number}')}")
    assert guest.run("readlink /dev/disk/by-label/same") == "/dev/block/loop3"
    guest.run("losetup -d /dev/loop3")
    wait_for_link(guest, "by-label/same", "loop4")
    guest.wait_for_prop("same.events", ":+-+")
    restart_ueventd(guest, "mkswap -L other /dev/loop4")
    wait_for_link(guest, "by-label/same", "loop5")
    wait_for_link(guest, "by-label/other", "loop4")
    wipe(guest, "loop5")
    wait_for_no_link(guest, "by-label/same")


def test_twin_serial_adapters_pass_their_link_on(guest):
    link = "/dev/serial/by-id/usb-QEMU_QEMU_USB_SERIAL_S-if00-port0"
    for number in range(3):
        name = f"twin{number}"
        guest.qmp("chardev-add", id=name, backend={"type": "null", "data": {}})
        plugged = {"always-plugged": True}
        guest.qmp("device_add", driver="usb-serial", chardev=name, serial="S", id=name, **plugged)
        guest.wait_until(f"test -e /run/udev/data/c188:{number}")
    guest.qmp("device_del", id="twin0")
    guest.wait_until(f"[ {link} -ef /dev/ttyUSB1 ]")
    guest.run("stop ueventd; getprop --wait init.svc.ueventd stopped")
    guest.qmp("device_del", id="twin1")
    guest.wait_until("! test -e /sys/class/tty/ttyUSB1")
    guest.run("start ueventd")
    guest.wait_until(f"[ {link} -ef /dev/ttyUSB2 -a ! -e /run/udev/data/c188:1 ]")


def test_hung_disks_hide_no_other_from_ueventd_or_the_fstab(guest):
    guest.run("hung_disk /dev/nbd0 >&- 2>&- &")
    guest.wait_until("grep -qv '^ *0 ' /sys/block/nbd0/inflight")
    settle(guest)
    restart_ueventd(guest, "losetup /dev/loop6 /late; cat /two > /dev/vda")
    wait_for_link(guest, "by-label/late", "loop6")
    wait_for_link(guest, "by-label/two", "vda")
    guest.run("setprop mount 1; getprop --wait mounted 1; test -d /mnt/lost+found")
    assert "the disk nbd0 does not answer" in guest.console
