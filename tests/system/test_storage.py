"""mount_all and its kin, on real disks."""

import pytest

from disks import DISK_MODULES, WITH_UEVENTD, blank_disk, ext4_disk, gpt_disk, host_programs
from disks import partition_uuid, write_at
from project import host_tool

UUID = "11111111-2222-4333-8444-555555555555"
RC = """
on init
    mount_all /fstab --early
    setprop after.early ${ro.crypto.state:-unset}
    mount_all --late
    swapon_all
on nonencrypted
    setprop nonencrypted ${nonencrypted:-:}x
on property:run=*
    mount_all /fstab.${run} /imported.rc
    setprop ran ${run}
on property:unmount=1
    umount_all
    setprop unmounted 1
"""
FSTAB = f"""
LABEL=labelled                 /by/label   ext4  nosuid,noatime,commit=7  wait,check
UUID={UUID}                    /by/uuid    auto  ro                       wait
PARTUUID={partition_uuid(3)}   /by/part    f2fs  defaults                 wait
PARTUUID={partition_uuid(3)}   /by/part    ext4  defaults                 wait
PARTLABEL=slot                 /vendor     ext4  ro                       wait,slotselect
PARTLABEL=blank                /blank      ext4  defaults                 wait,formattable,latemount,length=-1048576
PARTLABEL=flash                /flash      f2fs  defaults                 wait,check,formattable
PARTLABEL=junk                 /junk       ext4  defaults                 wait,formattable,nofail
loop@/image                    /loop       ext4  ro                       defaults
/dev/block/absent              /absent     ext4  defaults                 nofail
/devices/*/usb*                auto        vfat  defaults                 voldmanaged=usb:auto
/dev/block/zram0               none        swap  defaults                 zramsize=16M,swapprio=5,zram_backingdev_size=1M
PARTLABEL=swap                 none        swap  defaults                 defaults
PARTLABEL=slot_a               none        swap  defaults                 defaults
"""
OTHER_FSTABS = {
    "/fstab.linux": r"""
        proc   /proc         proc   defaults                        0 0
        tmpfs  /with\040gap  tmpfs  size=1m,user,x-systemd.thing    0 0
        tmpfs  /manual       tmpfs  noauto                          0 0
        mtd@mtdram\040test\040device /mtd jffs2 defaults            0 0
    """,
    "/fstab.promises": """
        PARTLABEL=slot_a  /avb     ext4  ro        avb=vbmeta
        PARTLABEL=slot_a  /avb     ext4  ro        defaults
        PARTLABEL=slot_a  /verify  ext4  ro        verify
        PARTLABEL=slot_a  /typo    ext4  ro        verrify
        PARTLABEL=spare   /forced  ext4  defaults  forceencrypt=footer,formattable
        PARTLABEL=slot_a  /file    ext4  defaults  fileencryption=aes-256-xts
    """,
    "/fstab.allowed": "PARTLABEL=slot_a  /avb  ext4  ro  avb",
    "/imported.rc": "on property:hello=1\n    setprop hello 2\n",
}


def mounts_of(guest):
    return {line.split()[1]: line.split() for line in guest.read("/proc/mounts").splitlines()}


def junk(path):
    write_at(blank_disk(path, 2), 0, b"precious" * 1000)
    return path


@pytest.fixture(scope="module")
def guest(boot_shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("disks")
    (folder / "vendor/etc/init").mkdir(parents=True)
    (folder / "vendor/etc/init/late.rc").write_text(
        "on boot\n    start late\nservice late /test/idle\n"
    )
    damaged = ext4_disk(folder / "a", "-L", "labelled", mib=4)
    host_tool("debugfs", "-w", "-R", "ssv state 2", damaged)
    partitions = {
        "one": damaged,
        "two": ext4_disk(folder / "b", "-U", UUID, mib=2),
        "three": ext4_disk(folder / "c", mib=2),
        "slot_a": ext4_disk(folder / "d", mib=2),
        "slot_b": ext4_disk(folder / "e", "-d", folder / "vendor", mib=2),
        "junk": junk(folder / "f"),
        **{"blank": 9, "flash": 64, "swap": 2, "spare": 9},
    }
    files = {
        "/fstab": FSTAB,
        "/image": ext4_disk(folder / "g", mib=2),
        **OTHER_FSTABS,
        **WITH_UEVENTD,
    }
    files |= host_programs("e2fsck", "mke2fs", "mkfs.f2fs", "fsck.f2fs")
    modules = [*DISK_MODULES, "f2fs", "loop", "zram", "lzo-rle", "mtdram", "mtdblock", "jffs2"]
    disk = gpt_disk(folder / "disk", partitions)
    return boot_shared(RC, files, modules, disks=[disk], cmdline="androidboot.slot_suffix=_b")


@pytest.mark.x86_only
class TestAnFstabOfEverything:
    def test_every_way_to_name_a_source(self, guest):
        mounts = mounts_of(guest)
        sources = {
            point: mounts[point][0].removeprefix("/dev/block/")
            for point in ("/by/label", "/by/uuid", "/by/part", "/vendor", "/loop")
        }
        assert sources == {
            "/by/label": "vda1",
            "/by/uuid": "vda2",
            "/by/part": "vda3",
            "/vendor": "vda5",
            "/loop": "loop0",
        }
        assert {"nosuid", "noatime", "commit=7"} <= set(mounts["/by/label"][3].split(","))
        assert guest.read("/sys/class/block/vda2/ro") == "1"

    def test_the_real_checkers_run(self, guest):
        assert "e2fsck: labelled contains a file system with errors" in guest.console
        assert "checked /dev/block/vda8: /sbin/fsck.f2fs exited with status 0" in guest.console

    def test_only_a_blank_device_is_formatted(self, guest):
        mounts = mounts_of(guest)
        assert (mounts["/blank"][2], mounts["/flash"][2]) == ("ext4", "f2fs")
        assert guest.run("od -An -tu4 -j1028 -N4 /dev/block/vda7").strip() == "2048"
        assert "/junk" not in mounts and guest.run("head -c 8 /dev/block/vda6") == "precious"
        assert "holds unknown data, not ext4; only a blank device is formatted" in guest.console

    def test_the_result_comes_once_with_the_late_part(self, guest):
        guest.wait_for_prop("nonencrypted", ":x")
        assert (guest.getprop("after.early"), guest.getprop("ro.crypto.state")) == (
            "unset",
            "unsupported",
        )
        assert guest.getprop("ro.boottime.init.mount_all.late").isdigit()

    def test_rc_files_on_new_mounts_are_read(self, guest):
        assert guest.getprop("init.svc.late") == "running"

    def test_swap_never_overwrites_a_file_system(self, guest):
        swaps = {
            line.split()[0]: line.split() for line in guest.read("/proc/swaps").splitlines()[1:]
        }
        assert swaps.keys() == {"/dev/block/zram0", "/dev/block/vda9"}
        assert swaps["/dev/block/zram0"][2:] == ["16380", "0", "5"]
        assert "loop" in guest.read("/sys/block/zram0/backing_dev")
        assert "PARTLABEL=slot_a: it holds ext4, which is not overwritten" in guest.console

    def test_linuxs_format_and_flash(self, guest):
        guest.run("modprobe mtdram; modprobe mtdblock; setprop run linux; getprop --wait ran linux")
        mounts = mounts_of(guest)
        assert {"nosuid", "noexec", "size=1024k"} <= set(mounts[r"/with\040gap"][3].split(","))
        assert "/manual" not in mounts and guest.read("/proc/mounts").count(" /proc ") == 1
        assert mounts["/mtd"][0] == "/dev/block/mtdblock0"
        guest.run("setprop hello 1; getprop --wait hello 2")

    def test_promised_protection_is_never_silently_missing(self, guest):
        events = guest.getprop("nonencrypted")
        guest.run(
            "setprop run promises; getprop --wait ran promises; getprop --wait init.command ''"
        )
        assert not {"/avb", "/verify", "/typo", "/forced", "/file"} & mounts_of(guest).keys()
        assert "/avb: not mounted, as ainit cannot give the protection of 'avb'" in guest.console
        assert guest.getprop("nonencrypted") == events
        guest.run(
            "setprop ro.init.allow_unprotected 1; setprop run allowed; getprop --wait ran allowed"
        )
        assert "/avb" in mounts_of(guest) and "WITHOUT the protection of 'avb'" in guest.console

    def test_umount_all(self, guest):
        guest.run("setprop unmount 1; getprop --wait unmounted")
        assert not {"/by/label", "/blank", "/flash", "/loop"} & mounts_of(guest).keys()


@pytest.mark.smoke
def test_mount_all_waits_for_its_device_while_the_loop_goes_on(boot, tmp_path):
    rc = "on init\n    mount_all\n    setprop mounted ${ro.crypto.state}\n"
    fstab = "LABEL=late /data ext4 defaults wait,encryptable=footer"
    disk = ext4_disk(tmp_path / "disk", "-L", "late")
    guest = boot(
        rc,
        {"/fstab.board": fstab},
        DISK_MODULES,
        disks=[disk],
        cmdline="androidboot.hardware=board",
        wait=False,
    )
    guest.wait_for_agent()
    guest.run("getprop --wait init.command mount_all; setprop served 1")
    guest.run("modprobe virtio_pci; modprobe virtio_blk")
    assert guest.wait_for_prop("mounted") == "unencrypted"


@pytest.mark.parametrize(
    "rc, name, value",
    [
        ("on defaultcrypto\n    setprop woken 1", "woken", "1"),
        (
            "on property:vold.decrypt=trigger_default_encryption\n    start x",
            "vold.decrypt",
            "trigger_default_encryption",
        ),
    ],
    ids=["android 7", "android 5"],
)
def test_what_seems_encrypted_is_left_to_vold(boot, tmp_path, rc, name, value):
    files = {
        "/fstab": "/dev/vda /data ext4 defaults wait,encryptable=footer,formattable",
        **WITH_UEVENTD,
    }
    guest = boot(
        f"on init\n    mount_all\n{rc}", files, DISK_MODULES, disks=[junk(tmp_path / "disk")]
    )
    assert guest.wait_for_prop(name) == value
    assert (guest.getprop("ro.crypto.state"), mounts_of(guest)["/data"][2]) == (
        "encrypted",
        "tmpfs",
    )
