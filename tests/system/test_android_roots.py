"""Booting the roots of Android releases."""

import re

import pytest

from android import android_image
from guest import add_files

LATER_STAGES = ["load_persist_props_action", "firmware_mounts_complete"]
RELEASES = {
    "aosp-4.2": ["fs", "post-fs", "post-fs-data", "boot"],
    "aosp-6.0": ["late-init", "fs", "post-fs", "load_system_props_action", "post-fs-data"]
    + [*LATER_STAGES, "boot"],
    "aosp-9": ["late-init", "fs", "post-fs", "late-fs", "post-fs-data", "zygote-start"]
    + [*LATER_STAGES, "boot"],
}


@pytest.mark.parametrize("release", RELEASES)
def test_an_android_root_boots_through_its_boot_stage(boot, release):
    # The files turn init's log down, so the order is noted in a file that is read last.
    image = android_image(release)
    stages = ["early-init", "init", *RELEASES[release]]
    notes = "".join(
        f"on {s}\n    setprop at.{n} ${{at.last:-start}}\n    setprop at.last {s}\n"
        for n, s in enumerate(stages)
    )
    add_files(image, {"/product/etc/init/notes.rc": notes})
    guest = boot(image=image, cmdline="androidboot.hardware=board", memory=512)

    assert [guest.getprop(f"at.{n}") for n in range(len(stages))] == ["start", *stages[:-1]]
    assert guest.getprop("board.booted") == "1"
    assert ": error: " not in guest.console

    assert guest.stat("/data") == "771 1000 1000"
    assert guest.stat("/data/misc") == "1771 1000 9998"
    assert guest.stat("/data/local/tmp") == "771 2000 2000"
    assert guest.stat("/cache") == "770 1000 2001"
    assert guest.stat("/dev/tty0") == "660 0 1000" or release == "aosp-9"
    assert guest.stat("/dev/full") == "666 0 0" or release == "aosp-4.2"
    assert guest.run("hostname") == "localhost"

    zygote, media = guest.started("zygote"), guest.started("media")
    descriptor = guest.environment_of(zygote)["ANDROID_SOCKET_zygote"]
    inode = re.search(r"\d+", guest.run(f"readlink /proc/{zygote}/fd/{descriptor}")).group()
    assert f" {inode} /dev/socket/zygote" in guest.read("/proc/net/unix")
    assert guest.stat("/dev/socket/zygote") == "660 0 1000"

    netd = guest.started("netd")
    guest.run(f"kill -9 {zygote}")
    guest.started("media", other_than=media)
    guest.started("netd", other_than=netd)
    guest.started("zygote", other_than=zygote)


def test_android_14_boots_until_it_needs_apexd_and_says_so(boot):
    image = android_image("aosp-14")
    add_files(image, {"/default.prop": "ro.zygote=zygote64\n"})
    guest = boot(image=image, cmdline="androidboot.hardware=board", memory=512, wait=False)
    guest.wait_for_console(r"init.rc:1009: waiting for property apexd.status to be 'activated'")
    guest.wait_for_agent()
    assert guest.getprop("init.command") == "wait_for_prop apexd.status activated"
    assert ": error: " not in guest.console
    assert guest.stat("/data/misc") == "1771 1000 9998"
    guest.run("setprop apexd.status activated; setprop odsign.key.done 1")
    guest.run("setprop odsign.verification.done 1; getprop --wait board.booted")
    guest.started("zygote")
