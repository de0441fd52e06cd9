"""Whatever is stacked on a disk, a shutdown leaves it clean."""

import pytest

import initramfs
from disks import (
    DISK_MODULES,
    MIB,
    UEVENTD_RC,
    WITH_UEVENTD,
    ext4_disk,
    host_programs,
    is_clean,
    packaged_programs,
)
from guest import add_files, make_image
from project import BUILD, host_tool

pytestmark = pytest.mark.x86_only

WATCHDOG = """
on init
    exec /bin/modprobe i6300esb
    wait /dev/watchdog
    start watchdogd
service watchdogd /sbin/watchdogd 1 3
"""


def assert_sound(disk):
    assert is_clean(disk)
    assert "orphan inode" not in host_tool("dumpe2fs", "-h", disk)
    host_tool("e2fsck", "-fn", disk)


def extract(disk, path):
    copy = disk.with_name(f"{disk.name}-extracted")
    host_tool("debugfs", "-R", f"dump /{path} {copy}", disk)
    return copy


def power_off(guest):
    guest.send("/sbin/poweroff")
    assert guest.wait_for_end() == "guest-shutdown"
    assert not any(event["event"] == "WATCHDOG" for event in guest.events)


def test_stacks_hidden_mounts_and_strays_that_keep_forking(boot, tmp_path):
    disks = [ext4_disk(tmp_path / name, mib=mib) for name, mib in (("a", 64), ("b", 8), ("c", 8))]
    files = {**WITH_UEVENTD, **host_programs("mke2fs"), **packaged_programs("dmsetup")}
    files["/default.prop"] = "ro.build.shutdown_timeout=1"
    modules = ["loop", "dm_mod", "overlay", "zram", "lzo-rle"]
    guest = boot("on init\n", files, DISK_MODULES + modules, disks=disks)
    guest.run("modprobe -a crc32c_generic ext4 loop dm_mod overlay zram")
    guest.wait_until("test -b /dev/vdc -a -b /dev/loop3 -a -b /dev/zram0")
    guest.run(
        """
        mkdir /a /b /c /over /inner /lower /innermost; mount -t ext4 /dev/vda /a; mount -t ext4 /dev/vdb /b; mount -t ext4 /dev/vdc /c
        mkdir /a/up /a/work; mount -t overlay o -o lowerdir=/lower,upperdir=/a/up,workdir=/a/work /over
        truncate -s 24M /over/image; losetup /dev/loop0 /over/image
        dmsetup --noudevsync create mapped --table '0 49152 linear /dev/loop0 0'
        until test -b /dev/dm-0; do sleep 0.1; done
        /sbin/mke2fs -q -t ext4 /dev/dm-0; mount -t ext4 /dev/dm-0 /inner
        dd if=/dev/zero of=/inner/swap bs=1M count=2; mkswap /inner/swap; swapon /inner/swap
        truncate -s 2M /a/swap /a/backing; losetup /dev/loop1 /a/swap; mkswap /dev/loop1; swapon /dev/loop1
        losetup /dev/loop2 /a/backing; echo /dev/loop2 > /sys/block/zram0/backing_dev
        echo 4M > /sys/block/zram0/disksize; mkswap /dev/zram0; swapon /dev/zram0
        echo last words > /inner/file

        mkdir /b/up /b/work; mount -t overlay o -o lowerdir=/lower,upperdir=/b/up,workdir=/b/work /innermost
        umount /b; cd /innermost; echo x > file; cd /
        for i in 1 2 3; do awkward hop /c/busy & done
        until test -s /c/busy; do sleep 0.1; done; mount -t tmpfs cover /c
        """
    )
    power_off(guest)
    image = extract(disks[0], "up/image")
    for disk in [*disks, image]:
        assert_sound(disk)
    assert host_tool("debugfs", "-R", "cat /file", image) == "last words\n"
    assert "Emergency Remount" not in guest.console and "neither unmounted" not in guest.console


def boot_from_disk(boot, tmp_path, fstab, modules, wrap=lambda root: root, **options):
    root = make_image(WATCHDOG + UEVENTD_RC, {}, ["i6300esb"])
    root.write_folder(tmp_path / "root")
    disk = wrap(ext4_disk(tmp_path / "root.img", "-d", tmp_path / "root", mib=32))
    ramdisk = initramfs.Image()
    ramdisk.add_ainit(BUILD / "init")
    ramdisk.add_modules(initramfs.modules_for(BUILD / "init"), DISK_MODULES + modules)
    add_files(ramdisk, {"/fstab": fstab})
    guest = boot(image=ramdisk, disks=[disk], options=["-device", "i6300esb"], **options)
    guest.wait_for_console("feeding it every")
    return guest, disk


@pytest.mark.parametrize("kernel", [None, "3.10"])
def test_an_init_binary_that_an_upgrade_has_replaced(boot, tmp_path, kernel):
    guest, disk = boot_from_disk(
        boot, tmp_path, "/dev/vda / ext4 rw first_stage_mount", [], kernel=kernel
    )
    guest.run("cp /init /init.new; mv /init.new /init")
    power_off(guest)
    assert_sound(disk)
    assert "disarming the watchdog" in guest.console and "Emergency Remount" not in guest.console


def test_a_root_in_an_image_on_a_writable_disk(boot, tmp_path):
    def wrap(root):
        (tmp_path / "outer").mkdir()
        root.rename(tmp_path / "outer/image")
        return ext4_disk(tmp_path / "outer.img", "-d", tmp_path / "outer", mib=48)

    fstab = """
        /dev/vda            /system ext4 rw first_stage_mount
        loop@/system/image  /       ext4 rw first_stage_mount
    """
    guest, disk = boot_from_disk(boot, tmp_path, fstab, ["loop"], wrap)
    guest.run("echo last words > /file")
    power_off(guest)
    image = extract(disk, "image")
    assert is_clean(disk) and is_clean(image)
    assert host_tool("debugfs", "-R", "cat /file", image) == "last words\n"


def test_storage_that_a_critical_service_provides(boot, tmp_path):
    rc = """
        service provider /sbin/fuse2fs -f /dev/vda /served
            shutdown critical
            disabled
        service scribe /bin/sh -c "trap 'echo bye > /data/words; exit' TERM; touch /armed; /test/idle & wait"
            shutdown critical
            disabled
    """
    disks = [ext4_disk(tmp_path / "served", mib=32), ext4_disk(tmp_path / "data")]
    files = {**WITH_UEVENTD, **host_programs("mke2fs"), **packaged_programs("fuse2fs")}
    guest = boot(rc, files, [*DISK_MODULES, "fuse", "loop"], disks=disks)
    guest.run("modprobe -a crc32c_generic ext4 fuse loop; mkdir /served /inner /data")
    guest.wait_until("test -b /dev/vdb -a -c /dev/fuse -a -b /dev/loop0")
    guest.run("mount -t ext4 /dev/vdb /data; start provider scribe")
    guest.wait_until("grep -q /served /proc/mounts && test -e /armed")
    guest.run(
        """
        truncate -s 8M /served/image; /sbin/mke2fs -q -t ext4 /served/image; losetup /dev/loop0 /served/image
        mount -t ext4 /dev/loop0 /inner; echo last words > /inner/file
        """
    )
    power_off(guest)
    image = extract(disks[0], "image")
    assert_sound(image)
    assert host_tool("debugfs", "-R", "cat /file", image) == "last words\n"
    assert is_clean(disks[1]) and host_tool("debugfs", "-R", "cat /words", disks[1]) == "bye\n"


def boot_with_a_card(boot, tmp_path, bytes_a_second, mib):
    card, fast = ext4_disk(tmp_path / "card", mib=32), ext4_disk(tmp_path / "fast")
    options = ["-drive", f"file={card},format=raw,if=none,id=card", "-device", "i6300esb"]
    options += ["-device", "virtio-blk-pci,drive=card,id=slot,serial=card,queue-size=4"]
    guest = boot(WATCHDOG, WITH_UEVENTD, [*DISK_MODULES, "i6300esb"], options=options, disks=[fast])
    guest.wait_for_console("feeding it every")
    guest.wait_until("test -b /dev/vdb")
    guest.run(
        """
        modprobe -a crc32c_generic ext4; mkdir /card /fast
        for disk in vda vdb; do
            echo 64 > /sys/block/$disk/queue/max_sectors_kb
            if [ "$(cat /sys/block/$disk/serial)" = card ]; then mount -t ext4 /dev/$disk /card; else mount -t ext4 /dev/$disk /fast; fi
        done
        """
    )
    limits = dict.fromkeys(("bps", "bps_rd", "iops", "iops_rd", "iops_wr"), 0)
    guest.qmp("block_set_io_throttle", device="card", bps_wr=bytes_a_second, **limits)
    guest.run(
        f"yes | head -c {MIB} > /one; for i in $(seq {mib}); do cat /one; done >> /card/update; cp /one /fast"
    )
    return guest, card, fast


def test_a_sync_that_makes_progress_is_not_cut_off(boot, tmp_path):
    """It takes 40 s: more than the time limit for a disk that hangs, and ten times the watchdog's."""
    guest, card, fast = boot_with_a_card(boot, tmp_path, MIB // 4, 10)
    power_off(guest)
    assert extract(card, "update").read_bytes() == b"y\n" * (5 * MIB)
    assert is_clean(card) and is_clean(fast) and "giving up" not in guest.console


def test_a_disk_that_hangs_is_given_up_aloud_and_leaves_the_other_clean(boot, tmp_path):
    guest, _, fast = boot_with_a_card(boot, tmp_path, 1, 1)
    guest.send("dmesg -n 1; /sbin/poweroff")
    guest.wait_for_console(r"giving up on /dev/vd. .*no data has moved")
    assert is_clean(fast) and not any(event["event"] == "WATCHDOG" for event in guest.events)
