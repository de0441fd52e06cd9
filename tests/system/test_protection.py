"""What a line asks for is applied, or refused aloud."""

import re

import pytest

from disks import DISK_MODULES, MIB, WITH_UEVENTD, ext4_disk, write_at
from project import host_tool

RC = """
on property:run=*
    setprop all.well 0
    mount_all /fstab.test
    setprop ran ${run}
on nonencrypted
    setprop all.well 1
on property:bind=1
    mount none /source /by-command bind ro nodev
    setprop bound 1
on property:own=1
    chown 1000 1001 /dev/net/tun
    chmod 0640 /dev/net/tun
    chown 1000 1001 /dev/planted
    chmod 0666 /dev/planted
    setprop owned 1
on property:load=*
    load_persist_props
    setprop loaded ${load}
on property:verity=1
    verity_update_state
"""


def mount_all(guest, lines):
    """Whether all went well."""
    guest.run(
        f"cat > /fstab.test <<EOF\n{lines}\nEOF\n"
        "setprop run $$; getprop --wait ran $$; getprop --wait init.command ''"
    )
    return guest.getprop("all.well") == "1"


def mounts_on(guest, path):
    lines = (line.split() for line in guest.read("/proc/mounts").splitlines())
    return [{line[2], *line[3].split(",")} for line in lines if line[1] == path]


def verified_disk(path):
    write_at(ext4_disk(path, "-b", "4096", mib=2), 3 * MIB, b"\0")
    report = host_tool(
        "veritysetup", "format", "--data-blocks=512", f"--hash-offset={2 * MIB}", path, path
    )
    return re.search(r"Root hash:\s*(\w+)", report)[1]


@pytest.fixture(scope="module")
def hashes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("verity")
    return {folder / name: verified_disk(folder / name) for name in "ab"}


@pytest.fixture(scope="module")
def guest(boot_shared, hashes, tmp_path_factory):
    plain = ext4_disk(tmp_path_factory.mktemp("plain") / "disk")
    guest = boot_shared(
        RC, WITH_UEVENTD, [*DISK_MODULES, "dm-verity", "tun"], disks=[*hashes, plain]
    )
    guest.wait_until("test -b /dev/vdc")
    return guest


@pytest.mark.smoke
def test_a_bind_has_its_flags_and_those_of_its_source(guest):
    lines = """
        tmpfs   /source       tmpfs nosuid          0 0
        tmpfs   /source/below tmpfs defaults        0 0
        /source /linux        none  bind,ro,noexec  0 0
        /source /android      none  bind,nodev      wait
        /source /whole        none  rbind,ro        0 0
    """
    assert mount_all(guest, lines) and mount_all(guest, lines)
    guest.run("mkdir /by-command; setprop bind 1; getprop --wait bound; touch /source/file")
    expected = {
        "/linux": {"ro", "noexec", "nosuid"},
        "/android": {"rw", "nodev", "nosuid"},
        "/whole/below": {"ro"},
        "/by-command": {"ro", "nodev", "nosuid"},
    }
    for path, flags in expected.items():
        (mounted,) = mounts_on(guest, path)
        assert flags <= mounted, path


def test_a_line_counts_although_its_place_is_mounted(guest):
    guest.run(
        "mkdir /scratch /taken; mount -t tmpfs -o noexec,nodev none /scratch; mount -t tmpfs none /taken"
    )
    lines = """
        proc     /proc     proc     hidepid=2                     0 0
        devpts   /dev/pts  devpts   gid=5,mode=620                0 0
        devtmpfs /dev      devtmpfs noexec                        0 0
        tmpfs    /scratch  tmpfs    exec,size=1m,mode=750,uid=7   0 0
        /dev/vdc /taken    ext4     defaults                      0 0
        /dev/vdc /taken    ext4     nosuid                        0 0
    """
    assert mount_all(guest, lines)
    assert {"hidepid=invisible", "nosuid"} <= mounts_on(guest, "/proc")[0]
    assert "gid=5" in mounts_on(guest, "/dev/pts")[0]
    assert {"tmpfs", "noexec"} <= mounts_on(guest, "/dev")[
        -1
    ] and "/dev stays a tmpfs" in guest.console
    (scratch,) = mounts_on(guest, "/scratch")
    assert {"nodev", "size=1024k"} <= scratch and "noexec" not in scratch
    assert guest.stat("/scratch") == "750 7 0"
    _, disk = mounts_on(guest, "/taken")
    assert {"ext4", "nosuid"} <= disk


def test_verity_is_set_up_or_the_line_fails(guest, hashes):
    first, second = (
        f"verity=/dev/vd{d.name}:{h},verity_offset={2 * MIB}" for d, h in hashes.items()
    )
    assert not mount_all(guest, f"/dev/vda / ext4 ro {first}")
    assert not mount_all(guest, f"/dev/vda / auto ro,x-ainit.{first.partition(',')[0]} 0 0")
    assert guest.console.count("/: it is mounted already, and not with this verity=") == 2

    guest.run("mkdir -p /b/app; mount -t tmpfs none /b/app")
    lines = f"/dev/vda /a/app ext4 ro {first}\n/dev/vdb /b/app ext4 ro {second}"
    assert mount_all(guest, lines) and mount_all(guest, lines)
    assert [len(mounts_on(guest, path)) for path in ("/a/app", "/b/app")] == [1, 2]
    guest.run("setprop verity 1")
    for name, root_hash in zip(("app", "b_app"), hashes.values()):
        assert root_hash == guest.wait_for_prop(f"partition.{name}.verified.root_digest")


def test_chown_and_chmod_follow_a_kernel_name_and_no_other_link(guest):
    guest.run("modprobe tun; ln -s /dev/mem /dev/planted")
    guest.wait_until("test -c /dev/net/tun")
    before = guest.stat("/dev/mem")
    guest.run("setprop own 1; getprop --wait owned")
    assert guest.stat("/dev/net/tun") == "640 1000 1001" and guest.stat("/dev/mem") == before
    assert "/dev/planted is a symbolic link: its own owner changes" in guest.console


def test_a_persistent_set_needs_its_disk_and_spares_what_is_on_it(boot, tmp_path):
    guest = boot(RC, WITH_UEVENTD, DISK_MODULES, disks=[ext4_disk(tmp_path / "disk")])
    guest.wait_until("test -b /dev/vda")
    assert mount_all(guest, "/dev/vda /data ext4 defaults defaults")
    guest.run("setprop load 1; getprop --wait loaded 1; setprop persist.old 1")
    guest.wait_until("umount /data")

    assert mount_all(guest, "/dev/absent /data ext4 defaults nofail")
    guest.run("setprop load 2; getprop --wait loaded 2")
    assert "could not be saved" in guest.refused("setprop persist.pin 1")
    assert "its file system has failed to mount" in guest.console
    guest.refused("initctl reexec; setprop persist.pin 1")
    assert guest.getprop("persist.pin") == "" and guest.run("ls /data") == ""

    guest.run("mount /dev/vda /data; setprop persist.pin 2")
    guest.run("grep -q persist.old /data/property/* && grep -q persist.pin /data/property/*")


def test_a_value_for_the_next_boot_keeps_the_rules_of_its_name(boot, tmp_path):
    rc = "on init\n    mkdir /data\n    mount ext4 /dev/vda /data wait\n    load_persist_props\n"
    files = {
        "/property_contexts": "persist.level u:object_r:x:s0 exact uint",
        "/property_perms": "next_boot. 1000 -\npersist.own. 1000 -",
        **WITH_UEVENTD,
    }
    disk = ext4_disk(tmp_path / "disk")

    def next_boot():
        return boot(rc, files, DISK_MODULES, disks=[disk])

    guest = next_boot()
    for refused in (
        "as 1000 1000 setprop next_boot.ro.admin 1",
        "as 1000 1000 setprop next_boot.next_boot.persist.level 1",
        "setprop next_boot.persist.level banana",
        "setprop next_boot.sys.powerctl reboot",
    ):
        guest.refused(refused)
    guest.run("as 1000 1000 setprop next_boot.persist.own.a 1; setprop next_boot.sys.once 1")
    for once in ("1", ""):
        guest.send("/sbin/poweroff")
        guest.wait_for_end()
        guest = next_boot()
        assert (guest.getprop("persist.own.a"), guest.getprop("sys.once")) == ("1", once)
        assert "damaged" not in guest.console


def test_a_log_file_is_no_way_to_roots_files(boot):
    guest = boot(
        """
        service chatty /bin/echo words
            oneshot
            disabled
            log file=/home/logs/out
        """
    )
    guest.run("mkdir /home /roots; chown 500 /home; as 500 500 ln -s /roots /home/logs")
    guest.run("start --wait chatty")
    guest.wait_for_console("the output of 'chatty' is being dropped")
    guest.run("rm /home/logs; as 500 500 sh -c 'mkdir /home/own; ln -s own /home/logs'")
    guest.run("start --wait chatty")
    guest.wait_until("grep -q words /home/own/out")
    assert guest.run("ls /roots") == ""
