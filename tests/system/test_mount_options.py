"""The options of a Linux fstab that mount(8) interprets itself, beside util-linux's own mount."""

import pytest

from disks import DISK_MODULES, WITH_UEVENTD, ext4_disk, host_programs, is_clean
from project import tool

RC = """
on property:run=*
    mount_all /fstab.test
    setprop ran ${run}
"""
ACCOUNTS = {"/etc/passwd": "app:x:1000:1001::/:/bin/sh\n", "/etc/group": "staff:x:50:\n"}
# Source, type and options. Each is mounted on /m/N.
AS_MOUNT_DOES = [
    "none tmpfs uid=app,gid=staff,mode=750",
    "none tmpfs uid=useruid,gid=usergid",
    "none tmpfs uid=1234",
    "none tmpfs uid=stranger",
    "none proc hidepid=2,gid=staff",
    "none devpts gid=staff",
    "none tmpfs user",
    "none tmpfs users,exec",
    "none tmpfs owner",
    "none tmpfs group,dev",
    "none tmpfs user=app,helper=a,uhelper=b,comment=c,x-d,X-e",
    'none tmpfs context="a:b:c:s0:c1,c2",smackfsroot=*',
    "/dev/vda ext4 X-mount.subdir=public,nosuid",
    "/dev/vda ext4 X-mount.subdir=/public/inner/",
    "/dev/vda ext4 X-mount.subdir=current",
    "/dev/vda ext4 X-mount.subdir=absent",
    "/dev/vdb ext4 offset=1048576,ro",
    "none spy uid=app,gid=stranger,users,exec",
]
# With util-linux 2.38, mount(8) ignores most of these, or shows what is outside the folder.
EXPECTED = {
    "none tmpfs X-mount.owner=app,X-mount.group=staff,X-mount.mode=0710": "710 1000 50",
    "/dev/vda ext4 X-mount.subdir=public/inner,X-mount.mode=0700": "700 0 0",
    '/dev/vda auto X-mount.auto-fstypes="xfs,ext4"': "755 0 0",
    "/dev/vda auto X-mount.auto-fstypes=noext4": None,
    "none tmpfs X-mount.owner=stranger": None,
    "/dev/vda ext4 X-mount.subdir=top": None,
    "/dev/vda ext4 X-mount.subdir=outside": None,
    "/dev/vda ext4 X-mount.subdir=public/..": None,
    "/dev/vda ext4 X-mount.subdr=public": None,
    "/dev/vda ext4 X-mount.idmap=0:1000:1": None,
    "none ramfs verity.roothash=00": None,
    "/etc none bind,X-mount.subdir=init": None,
}
# A helper that notes its options, in a fixed order and without those that change nothing.
SPY = """
    #!/bin/sh
    echo "$4" | tr , '\\n' | grep -vxE 'users|exec' | sort | xargs > /spied
"""
STATE = """
    grep ' /m/' /proc/self/mountinfo | sed 's/ shared:[0-9]*//; s,/dev/[a-z/]*loop[0-9]*,loop,' | cut -d' ' -f4-
    stat -c '%n %a %u %g' /m/*; cat /spied
"""


def write_fstab(guest, lines):
    rows = (line.split() for line in lines)
    text = "".join(f"{s} /m/{n} {kind} {o} 0 0\n" for n, (s, kind, o) in enumerate(rows))
    guest.run(f"cat > /fstab.test <<'EOF'\n{text}EOF")


def mount_all(guest):
    guest.run("setprop run $$; getprop --wait ran $$")


def unmount_all(guest):
    guest.run("for m in $(grep -o ' /m/[0-9]*' /proc/mounts); do umount $m; done; rm -rf /m /spied")


@pytest.mark.x86_only
def test_each_option_takes_effect_or_the_line_is_refused(boot, tmp_path):
    tree = tmp_path / "tree"
    (tree / "public/inner").mkdir(parents=True)
    for name, target in {"current": "public", "top": ".", "outside": "/etc"}.items():
        (tree / name).symlink_to(target)
    disk = ext4_disk(tmp_path / "disk", "-d", tree, "-E", "root_owner=0:0")
    shifted = ext4_disk(tmp_path / "shifted", mib=4)
    shifted.write_bytes(bytes(1 << 20) + shifted.read_bytes())
    files = {**WITH_UEVENTD, **ACCOUNTS, **host_programs("mount"), "/sbin/mount.spy": SPY}
    guest = boot(RC, files, [*DISK_MODULES, "loop"], disks=[disk, shifted])
    guest.wait_until("test -b /dev/vda -a -b /dev/vdb")
    guest.run("modprobe ext4; modprobe loop; mkdir /run; mount --make-rshared /")
    guest.wait_until("test -c /dev/loop-control -a -b /dev/loop0")

    write_fstab(guest, AS_MOUNT_DOES)
    guest.attempt("/sbin/mount --all --mkdir --fstab /fstab.test")
    theirs = guest.run(STATE).splitlines()
    unmount_all(guest)
    mount_all(guest)
    assert guest.run(STATE).splitlines() == theirs
    assert "no user 'stranger'" in guest.console
    unmount_all(guest)

    write_fstab(guest, [*EXPECTED, "/etc none bind,ro=recursive,X-mount.mkdir=0700"])
    for _ in range(2):
        mount_all(guest)
    points = [line.split()[1] for line in guest.read("/proc/mounts").splitlines()]
    for number, (line, wanted) in enumerate(EXPECTED.items()):
        assert points.count(f"/m/{number}") == bool(wanted), line
        assert not wanted or guest.stat(f"/m/{number}") == wanted, line
    last = f"/m/{len(EXPECTED)}"
    assert "Read-only" in guest.refused(f"touch {last}/x")
    assert guest.run(f"umount {last}; stat -c %a {last}") == "700"
    assert ".subdir" not in guest.run("ls -a /dev; cat /proc/mounts")

    guest.send("umount /m/2; touch /m/1/written; /sbin/poweroff")
    guest.wait_for_end()
    assert is_clean(disk)


def test_check_knows_the_names_and_the_options(tmp_path):
    (tmp_path / "etc").mkdir()
    for path, text in ACCOUNTS.items():
        (tmp_path / path[1:]).write_text(text)
    (tmp_path / "init.rc").write_text("")
    findings = {
        "uid=app,gid=staff,X-mount.owner=app,X-mount.subdir=a": None,
        "uid=stranger": "warning: no user 'stranger'",
        "X-mount.group=app": "warning: no group 'app'",
        "X-mount.mode=rwx": "error: 'X-mount.mode=' needs an octal mode",
        "X-mount.ownr=app": "warning: 'X-mount.ownr' is ignored; did you mean 'X-mount.owner'?",
        "bind,noexce": "warning: 'noexce' is ignored",
        "X-mount.subdir=a,x-ainit.formattable": "warning: 'formattable' is ignored",
    }
    (tmp_path / "fstab").write_text("".join(f"none /m tmpfs {o} 0 0\n" for o in findings))
    output = tool("initctl", "check", "--root", tmp_path).stdout
    for number, finding in enumerate(findings.values(), 1):
        assert f"fstab:{number}: {finding}" in output if finding else f":{number}:" not in output
