"""Firmware, modules, and the devices of real drivers."""

import lzma
import re

import pytest

from disks import UEVENTD_RC, ext4_disk
from guest import add_files, make_image
from initramfs import modules_for
from project import BUILD

pytestmark = pytest.mark.x86_only

TRIGGER = "/sys/devices/virtual/misc/test_firmware/trigger_request"
HANDLER = """
    #!/bin/sh
    echo "uid $(id -u) asks for $FIRMWARE" >&2
    case $FIRMWARE in renamed.bin) echo plain.bin;; *) echo ../secret;; esac
"""


def test_firmware_is_found_waited_for_or_refused(boot):
    files = {
        "/ueventd.rc": """
            firmware_directories /extra/
            external_firmware_handler /devices/*/renamed.bin system /handler
            external_firmware_handler /devices/*/escape.bin system /handler
        """,
        "/vendor/firmware/plain.bin": "plain",
        "/vendor/secret": "secret",
        "/extra/large.bin": "x" * 300000,
        "/handler": HANDLER,
    }
    guest = boot(UEVENTD_RC + "on late-init\n", files, ["test_firmware", "tun"])
    guest.run("modprobe test_firmware; sysctl kernel.firmware_config.force_sysfs_fallback=1")

    def load(name):
        return guest.run(f"printf {name} > {TRIGGER}; cat /dev/test_firmware")

    assert load("plain.bin") == load("renamed.bin") == "plain"
    assert "handler: uid 1000 asks for renamed.bin" in guest.console
    assert load("large.bin") == "x" * 300000

    guest.run(f"(printf late.bin > {TRIGGER} && touch /loaded) &")
    guest.wait_until("test -d /sys/class/firmware/late.bin")
    guest.run("modprobe tun")
    guest.wait_until("test -c /dev/tun")
    guest.run("echo late > /late.bin; mv /late.bin /extra")
    guest.wait_until("test -e /loaded")

    guest.run("rm /dev/.booting")
    assert not guest.holds(f"printf absent.bin > {TRIGGER}")
    assert not guest.holds(f"printf escape.bin > {TRIGGER}")
    assert "its answer '../secret' leads out of the firmware folders" in guest.console


def test_modules_load_by_alias_with_dependencies_options_and_blocklist(boot):
    image = make_image(
        UEVENTD_RC,
        modules=["virtio_pci", "virtio_rng", "virtio_balloon", "i6300esb", "dummy", "tun", "loop"],
    )
    release = f"/lib/modules/{modules_for(BUILD / 'init').name}"
    # As on an Android device: no folder for the release.
    for path in [path for path in image.entries if path.startswith(release + "/")]:
        image.add(path.replace(release, "/vendor/lib/modules"), image.entries.pop(path))
    files = {
        "/ueventd.rc": "modalias_handling enabled",
        "/vendor/lib/modules/modules.softdep": "softdep virtio_rng pre: dummy absent post: loop",
        "/vendor/lib/modules/modules.options": "options dummy numdummies=3\ndyn_options loop root /bin/echo max_loop=2",
        "/vendor/lib/modules/modules.blocklist": "blocklist virtio-balloon",
    }
    add_files(image, files)
    devices = ["-device", "virtio-rng-pci", "-device", "virtio-balloon-pci", "-device", "i6300esb"]
    guest = boot(image=image, options=devices, cmdline="i6300esb.heartbeat=77")
    order = re.findall(r"loaded the module (\w+)", guest.console)
    assert order.index("virtio_ring") < order.index("virtio_pci") < order.index("dummy")
    assert order.index("dummy") < order.index("virtio_rng") < order.index("loop")
    assert not {"virtio_balloon", "tun"} & set(order)
    assert guest.run("cd /sys/class; echo net/dummy* block/loop*").split() == [
        *["net/dummy0", "net/dummy1", "net/dummy2", "block/loop0", "block/loop1"]
    ]
    assert guest.read("/sys/class/watchdog/watchdog0/timeout") == "77"


def test_with_several_loaders_a_slow_module_holds_up_no_other_of_its_batch(boot):
    slow = "".join(
        f"install {name} touch /{name}; until test -e /go; do sleep 0.1; done\n"
        for name in ("i6300esb", "e1000")
    )
    files = {
        "/ueventd.rc": "modalias_handling enabled\nmodule_loaders 4\nmodule_loaders 17\n",
        "/etc/modprobe.d/slow.conf": slow,
    }
    rc = UEVENTD_RC + "on early-init\n    setprop init.coldplug_wait nodes\n"
    devices = ["i6300esb", "e1000", "virtio-rng-pci", "virtio-balloon-pci"]
    modules = ["i6300esb", "e1000", "virtio_pci", "virtio_rng", "virtio_balloon"]
    guest = boot(rc, files, modules, options=[w for name in devices for w in ("-device", name)])
    guest.wait_until("test -e /i6300esb -a -e /e1000 -a -d /sys/module/virtio_pci")
    assert guest.getprop("ro.cold_boot_done") == ""
    guest.run("touch /go; getprop --wait ro.cold_boot_done true")
    for name in modules[2:]:
        assert guest.read(f"/sys/module/{name}/initstate") == "live"
    assert "cannot load" not in guest.console
    assert "'17' is not a number from 1 to 16" in guest.console


def test_a_compressed_module_loads_whether_or_not_the_kernel_unpacks_it(boot):
    folder = modules_for(BUILD / "init")
    packed = lzma.compress(next(folder.rglob("dummy.ko")).read_bytes(), check=lzma.CHECK_CRC32)
    guest = boot("on init\n    insmod /dummy.ko.xz\n", {"/dummy.ko.xz": packed})
    guest.wait_until("test -d /sys/module/dummy")


def test_displays_sound_cards_and_a_medium_in_a_drive_are_described(boot, tmp_path):
    files = {"/ueventd.rc": "modalias_handling enabled\nlibudev enabled\n", "/run/.keep": ""}
    options = ["-device", "bochs-display,addr=8,romfile=", "-device", "ide-cd,id=drive"]
    options += ["-audiodev", "none,id=mute", "-device", "ES1370,addr=9,audiodev=mute"]
    modules = ["bochs", "snd_ens1370", "ata_piix", "sr_mod"]
    guest = boot(UEVENTD_RC, files, modules, options=options)
    guest.wait_until("test -c /dev/dri/by-path/pci-0000:00:08.0-card")
    guest.wait_until("grep -qx G:master-of-seat /run/udev/data/c226:0")
    guest.wait_until("grep -qx E:SOUND_INITIALIZED=1 /run/udev/data/+sound:card0")
    assert "E:ID_FOR_SEAT=sound-pci-0000_00_09_0" in guest.read("/run/udev/data/+sound:card0")

    guest.wait_until("grep -qx 2000 /sys/block/sr0/events_poll_msecs")
    for label in ("first", "second"):
        medium = ext4_disk(tmp_path / label, "-L", label)
        guest.qmp("blockdev-change-medium", id="drive", filename=str(medium), format="raw")
        guest.wait_until(f"[ /dev/disk/by-label/{label} -ef /dev/sr0 ]")
        assert guest.run("ls /dev/disk/by-label") == label
