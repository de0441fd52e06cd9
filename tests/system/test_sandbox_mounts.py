"""Mounts and unmounts reach every sandbox, and a sandbox takes no protection away."""

import pytest

from disks import DISK_MODULES, WITH_UEVENTD, ext4_disk
from guest import OLD_KERNEL
from project import ROOT

# Each leaves a card that is mounted on /media/card free to go.
FREE = {
    "tmp": "private_tmp",
    "dev": "private_dev",
    "whole": "read_only",
    "parent": "read_only /media",
    "itself": "read_only /media/card",
    "opened": "read_only\n    writable /media/card",
    "covered": "hidden /media/card",
    "above": "hidden /media",
    "android": "namespace mnt pid",
}
# Each needs a mount of its own inside the card.
BUSY = {
    "inner": "read_only /media/card/folder",
    "gap": "read_only\n    writable /media/card/folder",
    "secret": "hidden /media/card/file",
}
RC = "".join(
    f"service {name} /test/idle\n    disabled\n    {lines}\n"
    for name, lines in {**FREE, **BUSY}.items()
)
RC += """
service hooked /test/idle
    disabled
    private_tmp
    before_start privileged /bin/mount -t tmpfs early /hooked
service guarded /test/idle
    disabled
    read_only /guarded
    private_tmp
on init
    mkdir /tmp 01777
    mkdir /var
    mkdir /var/tmp 01777
    mkdir /hooked
    mkdir /media
    mkdir /media/card
on property:move=1
    mount none /from /to move
    setprop moved 1
"""
MOUNT = "mount -t ext4 /dev/vda /media/card"
IS_LIVE = "test -e /sys/fs/ext4/vda"


@pytest.fixture(scope="module")
def guest(boot_shared, tmp_path_factory):
    card = ext4_disk(tmp_path_factory.mktemp("card") / "disk")
    guest = boot_shared(RC, WITH_UEVENTD, DISK_MODULES, disks=[card])
    guest.wait_until("test -b /dev/vda")
    guest.run(f"modprobe ext4; {MOUNT}; mkdir /media/card/folder; touch /media/card/file")
    guest.run("umount /media/card")
    return guest


def start(guest, name):
    """The root of its sandbox."""
    guest.run(f"start --wait {name}")
    if name == "android":
        guest.wait_until(f"grep -q reaper /proc/{guest.pid(name)}/comm")
    return f"/proc/{guest.pid(name) if name == 'android' else guest.started(name)}/root"


@pytest.mark.smoke
def test_an_unmount_and_a_later_mount_reach_every_sandbox(guest):
    guest.run(MOUNT)
    roots = {name: start(guest, name) for name in FREE}
    for between in ("true", "initctl reexec", "initctl reload"):
        assert guest.holds(IS_LIVE)
        guest.run(f"{between}; umount /media/card")
        assert not guest.holds(IS_LIVE)
        guest.run(MOUNT)
        seeing = {name for name in FREE if guest.holds(f"test -e {roots[name]}/media/card/file")}
        assert seeing == set(FREE) - {"covered", "above"}
    guest.run(f"stop --wait {' '.join(FREE)}; umount /media/card")


@pytest.mark.parametrize("name", BUSY)
def test_a_card_with_a_sandboxes_mount_inside_is_busy_until_the_service_ends(guest, name):
    guest.run(MOUNT)
    before = guest.footprint().descriptors
    start(guest, name)
    assert len(guest.run(f"ls /proc/{guest.pid(name)}/fd").split()) == 3
    takeover = {"inner": "initctl reexec", "gap": "initctl reload"}.get(
        name, "kill -SEGV 1; getprop --wait init.crashes 1"
    )
    assert "busy" in guest.refused("umount /media/card")
    assert "busy" in guest.refused(f"{takeover}; umount /media/card")
    guest.run(f"stop --wait {name}")
    guest.wait_until("umount /media/card")
    assert not guest.holds(IS_LIVE) and guest.footprint().descriptors == before


def test_a_card_below_a_private_mount_is_busy_as_no_unmount_would_get_through(guest):
    start(guest, "tmp")
    guest.run(
        f"""
        stop --wait tmp; mkdir /apart; mount -t tmpfs apart /apart; mount --make-private /apart
        mkdir /apart/card; {MOUNT.replace("/media", "/apart")}
        """
    )
    start(guest, "tmp")
    assert "busy" in guest.refused("umount /apart/card")
    guest.run("stop --wait tmp")
    guest.wait_until("umount /apart/card")
    assert not guest.holds(IS_LIVE)


def test_what_a_privileged_program_mounts_is_there_for_all(guest):
    root = start(guest, "hooked")
    guest.run(
        f"touch /hooked/file; grep -q '^early /hooked' /proc/mounts; test -e {root}/hooked/file"
    )


def test_a_mount_can_still_be_moved_and_the_sandboxes_follow(guest):
    root = start(guest, "whole")
    guest.run(
        f"""
        mkdir /from /to; mount -t tmpfs -o noexec moving /from
        mkdir /from/card; {MOUNT.replace("/media", "/from")}
        setprop move 1; getprop --wait moved
        test -e /to/card/file; test -e {root}/to/card/file; grep -q '^moving /to tmpfs .*noexec' /proc/mounts
        """
    )
    assert guest.run(f"ls /from {root}/from | grep -c card || true") == "0"
    guest.run("umount /to/card")
    assert not guest.holds(IS_LIVE)


@pytest.mark.skipif(bool(OLD_KERNEL), reason="nosymfollow came with Linux 5.10")
def test_a_sandbox_keeps_the_flags_and_limits_of_what_it_replaces(boot):
    guest = boot(
        RC
        + """
on init
    mkdir /guarded
    mount tmpfs tmpfs /guarded nosymfollow noexec nosuid strictatime
    mount tmpfs tmpfs /tmp nosymfollow noexec mode=1777,size=1m,nr_inodes=50
"""
    )
    start(guest, "guarded")
    mounts = guest.read(f"/proc/{guest.pid('guarded')}/mounts").splitlines()
    flags = {line.split()[1]: set(line.split()[3].split(",")) for line in mounts}
    assert flags["/guarded"] - {"inode64"} == {"ro", "nosymfollow", "noexec", "nosuid"}
    assert {"nosymfollow", "noexec", "nosuid", "size=1024k", "nr_inodes=50"} <= flags["/tmp"]
    assert "size=1024k" in flags["/var/tmp"] and "noexec" not in flags["/var/tmp"]


FILL = """#!/bin/sh
for folder in "$@"; do
    dd if=/dev/zero of=$folder/big bs=64k
    i=0; while true > $folder/$((i += 1)); do :; done
done 2> /dev/null
echo full
"""


def test_no_user_can_fill_the_memory_through_the_shipped_folders(boot):
    shipped = (ROOT / "rootdir/init.rc").read_text()
    rc = shipped[: shipped.index("# A root shell")]
    rc += """
service hog /fill /tmp /dev/shm /run/lock /run/hog
    runtime_directory hog
"""
    rc += """    user 1000
    no_defaults full_account
    oneshot
    disabled
service private_hog /bin/sh -c "/fill /tmp /var/tmp; exec /test/idle"
    user 1000
    no_defaults full_account
    private_tmp
    disabled
"""
    guest = boot(rc, {"/fill": FILL, "/var/tmp/.place": "", "/etc/init/.place": ""}, memory=160)
    guest.run("start --wait hog")
    assert guest.run("initctl log hog") == "full"
    for folder in ("/tmp", "/dev/shm", "/run/lock", "/run"):
        assert guest.run(f"stat -f -c '%a %d' {folder}") == "0 0", folder
    guest.run("rm -r /tmp/*; start private_hog")
    guest.wait_until("initctl log private_hog | grep -q full")
    assert "Out of memory" not in guest.run("dmesg")
