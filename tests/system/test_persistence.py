"""Persistent properties on a real ext4 disk."""

import os
import random
import re
import time

import pytest

from disks import DISK_MODULES, WITH_UEVENTD, ext4_disk
from project import host_tool, shared

RC = """
on late-init
    mkdir /data
    mount ext4 /dev/vda /data wait
    load_persist_props
on property:reload=*
    load_persist_props
    load_system_props
    setprop reloaded ${reload}
on property:from.rc=*
    setprop persist.from.rc ${from.rc}
"""
STORE = "/data/property/persistent_properties"
POWER_CUTS = int(os.environ.get("AINIT_POWER_CUTS", 3))


@pytest.fixture
def disk(tmp_path):
    return ext4_disk(tmp_path / "data")


@pytest.fixture
def boot_on_disk(boot, disk):
    def boot_it(files={}):
        return boot(RC, {**WITH_UEVENTD, **files}, DISK_MODULES, disks=[disk])

    return boot_it


@pytest.mark.smoke
def test_stored_values_come_back_and_beat_every_default(boot_on_disk):
    defaults = {
        "/system/build.prop": "persist.a=default\npersist.b=default\n",
        "/data/local.prop": "",
    }
    guest = boot_on_disk(defaults)
    guest.run("setprop persist.a stored; setprop next_boot.persist.c staged; setprop from.rc yes")
    guest.run("getprop --wait persist.from.rc; echo persist.a=local > /data/local.prop")
    assert guest.stat(STORE) == "600 0 0"
    guest.send("/sbin/poweroff")
    guest.wait_for_end()

    guest = boot_on_disk({"/system/build.prop": "persist.a=newer\npersist.b=newer\n"})
    guest.run("echo local=1 > /data/local.prop; setprop reload 1; getprop --wait reloaded 1")
    values = [guest.getprop(f"persist.{name}") for name in ("a", "b", "c", "from.rc")]
    assert values == ["stored", "newer", "staged", "yes"]
    assert guest.getprop("persist.sys.boot.reason") == "shutdown"
    assert guest.getprop("local") == ""


def test_a_save_takes_the_folder_that_the_boot_history_has_made(boot_on_disk):
    guest = boot_on_disk({"/default.prop": "ro.init.persist_dir=/data/lib/store\n"})
    guest.wait_until("test -e /data/lib/store/boots")
    guest.run("rm -f /data/lib/store/persistent_properties; setprop persist.a stored")
    assert guest.holds("grep -q stored /data/lib/store/persistent_properties")
    assert (guest.stat("/data/lib"), guest.stat("/data/lib/store")) == ("755 0 0", "700 0 0")


def test_no_acknowledged_value_is_lost_to_a_power_cut(boot_on_disk):
    chance, acknowledged = random.Random(1), {}
    for cut in range(POWER_CUTS + 1):
        guest = boot_on_disk()
        for name, value in acknowledged.items():
            assert int(guest.getprop(name)) >= value
        assert "damaged" not in guest.console
        if cut == POWER_CUTS:
            break
        for writer in "abc":
            guest.run(
                f"i={cut}00000; while i=$((i+1)); setprop persist.{writer}$((i%5)) $i; do"
                f" echo acked persist.{writer}$((i%5)) $i. > /dev/kmsg; done &"
            )
        guest.wait_for_console("acked persist.c")
        time.sleep(chance.uniform(0, 1))
        guest.process.kill()
        guest.process.wait()
        acknowledged |= {n: int(v) for n, v in re.findall(r"acked (\S+) (\d+)\.", guest.console)}


def test_sets_wait_for_the_disk_together_while_the_loop_goes_on(boot_on_disk):
    guest = boot_on_disk()
    flushes = "awk '{ print $16 }' /sys/block/vda/stat"
    guest.run("setprop persist.first 1; fsfreeze --freeze /data")
    guest.run("for i in $(seq 40); do (setprop persist.n$i $i && touch /dev/acked$i) & done")
    guest.wait_until("[ $(ls /proc/1/fd | wc -l) -gt 45 -a $(pidof setprop | wc -w) = 40 ]")
    guest.run("setprop not.persistent 1")
    assert not guest.holds("ls /dev/acked*") and guest.getprop("persist.n1") == ""
    before = int(guest.run(flushes))
    guest.run("fsfreeze --unfreeze /data")
    guest.wait_until("[ $(ls /dev/acked* | wc -l) = 40 ]")
    assert 0 < int(guest.run(flushes)) - before < 20


def test_a_failed_save_is_an_error_and_changes_nothing(boot_on_disk, disk):
    guest = boot_on_disk()
    guest.run("setprop persist.a old; cat /dev/zero > /data/filler || sync")
    guest.run("i=0; while i=$((i+1)); head -c 1024 /dev/zero > /data/$i; do sync; done")
    for name in ("persist.a", "next_boot.a"):
        assert "could not be saved" in guest.refused(f"setprop {name} full")
    assert "No space left on device" in guest.console
    guest.run("rm /data/filler; sync; setprop persist.b later")
    guest.qmp("human-monitor-command", **{"command-line": "drive_del virtio0"})
    assert "could not be saved" in guest.refused("setprop persist.a broken")
    assert guest.getprop("persist.a") == "old"
    stored = host_tool("debugfs", "-R", "cat /property/persistent_properties", disk)
    assert "old" in stored and "full" not in stored


def test_a_set_is_acknowledged_only_on_the_disk_that_the_store_came_from(boot, disk, tmp_path):
    disks = [disk, ext4_disk(tmp_path / "other")]
    guest = boot(RC, WITH_UEVENTD, DISK_MODULES, disks=disks)
    guest.wait_until("test -b /dev/vdb -a -e /data/property/boots && ! pidof init-record")
    guest.run("setprop persist.first 1; mkdir /data/aside")
    ways = [
        ("umount /data", "mount /dev/vda /data"),
        ("umount -l /data", "mount /dev/vda /data"),
        ("mount -t tmpfs none /data", "umount /data"),
        ("mount --bind /data/aside /data", "umount /data"),
        ("umount /data; mount /dev/vdb /data", "umount /data; mount /dev/vda /data"),
        ("umount /data; initctl reexec", "mount /dev/vda /data"),
        ("umount /data; derail jump; getprop --wait init.crashes 1", "mount /dev/vda /data"),
        ("umount /data; setprop reload 1; getprop --wait reloaded 1", "mount /dev/vda /data"),
    ]
    for number, (away, back) in enumerate(ways):
        guest.wait_until("! pidof init-record")
        guest.run(away)
        assert "could not be saved" in guest.refused("setprop persist.lost 1"), away
        assert not guest.holds("test -e /data/property"), away
        guest.run(f"{back}; setprop persist.back{number} 1")
    assert "the disk that it was loaded from is not mounted there" in guest.console
    stored = re.findall(r"persist\.[a-z]+\d?", guest.read(STORE))
    assert sorted(stored) == [*(f"persist.back{n}" for n in range(len(ways))), "persist.first"]

    guest.send("mount /dev/vdb /data; /sbin/poweroff")
    guest.wait_for_end()
    assert "property" not in host_tool("debugfs", "-R", "ls", disks[1])


def test_androids_stores_are_taken_over_and_a_damaged_one_is_kept(boot):
    prepare = """
        #!/bin/sh
        mkdir -p /state; cd /state
        for name in good open foreign linked; do printf value > persist.$name; done
        chmod 644 persist.open; chown 1000 persist.foreign; ln persist.linked other
        ln -s persist.good persist.symlink
    """
    vector = (shared("vectors") / "persistent_properties").read_bytes()
    files = {"/prepare": prepare, "/vector": vector, "/default.prop": "ro.init.persist_dir=/state"}
    guest = boot("on init\n    exec /prepare\n" + RC, files)
    assert guest.run("getprop | grep '^.persist'") == "[persist.good]: [value]"
    guest.wait_until("! test -e /state/persist.good")
    assert guest.holds(
        "grep -q persist.good /state/persistent_properties && test -e /state/persist.open"
    )

    guest.run("(head -c 20 /vector; echo junk; tail -c +30 /vector) > /damaged")
    guest.run(
        "cp /damaged /state/persistent_properties; setprop reload 1; getprop --wait reloaded 1"
    )
    assert guest.getprop("persist.sys.locale") == "en-US"
    guest.run("setprop persist.after 1; cmp /damaged /state/persistent_properties.damaged")
