"""The kernel's conventions and a Linux root's own files, beside the tools that usually read them."""

import contextlib
import lzma
import os
import re
import select
import subprocess

import pytest

import debian
import initramfs
from disks import (
    DISK_MODULES,
    WITH_UEVENTD,
    blank_disk,
    ext4_disk,
    gpt_disk,
    host_programs,
    packaged,
    partition_uuid,
    write_at,
)
from guest import TIMEOUT, add_files, make_image
from project import BUILD, ROOT, host_tool, tool

pytestmark = pytest.mark.x86_only
MODULES = initramfs.modules_for(BUILD / "init")
SHIPPED = {
    "/init.rc": ROOT / "rootdir/init.rc",
    "/etc/fstab": "",
    "/etc/init/.keep": "",
    "/run/.keep": "",
    "/data/.keep": "",
}


def plain_ramdisk(files=None):
    image = initramfs.Image()
    image.add_ainit(BUILD / "init")
    add_files(image, files or {})
    initramfs.add_default_files(image)
    image.add_modules(MODULES, DISK_MODULES)
    return image


@pytest.fixture(scope="module")
def root_disk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("root")
    image = make_image(
        files={
            **SHIPPED,
            "/etc/machine-id": "",
            "/etc/tmpfiles.d/a.conf": "d /var/new\nd /run/new\n",
            "/other": "#!/bin/sh\necho other init $1 $(ls /dev/zero); sleep 1; poweroff -f\n",
        }
    )
    image.add_folder("/tmp", 0o1777)
    image.write_folder(folder / "tree")
    return gpt_disk(
        folder / "disk",
        {"first": 1, "root": ext4_disk(folder / "root", "-d", folder / "tree", mib=32)},
    )


@pytest.mark.parametrize(
    "cmdline, files, options",
    [
        (f"root=PARTUUID={partition_uuid(1)}/PARTNROFF=1 rootwait", {}, "ro,relatime"),
        (
            "root=254:2 rootfstype=xfs,ext4 rootflags=noatime,commit=7 ro rw",
            {},
            "rw,noatime,commit=7",
        ),
        (
            "root=PARTLABEL=root",
            {"/fstab": "/dev/root / auto ro,nodev first_stage_mount"},
            "ro,nodev,relatime",
        ),
    ],
)
def test_the_command_line_names_the_root_and_the_boot_is_quiet(
    boot, root_disk, tmp_path, cmdline, files, options
):
    (tmp_path / "disk").write_bytes(root_disk.read_bytes())
    guest = boot(image=plain_ramdisk(files), disks=[tmp_path / "disk"], cmdline=cmdline)
    assert guest.run("grep ' / ext4' /proc/mounts").split()[3] == options
    guest.run(
        "getprop --wait init.svc.console; test -d /run/new; test $(wc -c < /etc/machine-id) = 33"
    )
    assert not re.search("failed|cannot|warning", guest.run("initctl log"))


def test_init_names_another_program_and_a_system_of_its_own_says_no(boot, root_disk):
    guest = boot(
        image=plain_ramdisk(),
        disks=[root_disk],
        cmdline="root=/dev/vda2 init=/other word",
        wait=False,
    )
    guest.wait_for_console("^other init word /dev/zero")
    guest = boot("on init\n exec /bin/mount -t devtmpfs none /dev", cmdline="root=/dev/vda2")
    assert "root= on the command line is ignored" in guest.console
    assert "booted" in guest.run("setprop still here; initctl status")
    guest.send("/sbin/reboot now")
    assert guest.wait_for_end() == "guest-reset" and "with command" not in guest.console


def test_fstab_lines_give_the_mounts_that_util_linux_makes(boot, tmp_path):
    options = "defaults ro,rw rshared shared,noexec,exec norelatime owner user,dev _netdev X-mount.mkdir,iversion".split()
    lines = [f"tmpfs /m/{number} tmpfs {words}" for number, words in enumerate(options)]
    lines += [
        "tmpfs /m/three tmpfs",
        "/dev/vda /m/list ext3,ext4 noatime 0 0",
        "/b.img /m/offset auto offset=1048576",
        "/etc /m/bind none bind,ro",
    ]
    image = (
        bytes(1 << 20)
        + ext4_disk(tmp_path / "b", "-O", "^extent,^64bit,^flex_bg", mib=4).read_bytes()
    )
    files = {
        **WITH_UEVENTD,
        **host_programs("mount"),
        "/table": "\n".join(lines) + "\n",
        "/b.img": image,
        "/etc/x": "",
    }
    guest = boot(
        "on ours\n mount_all /table\n setprop done 1",
        files,
        [*DISK_MODULES, "loop"],
        disks=[ext4_disk(tmp_path / "a")],
    )
    show = "grep ' /m/' /proc/self/mountinfo | cut -d' ' -f5- | sed -E 's/shared:[0-9]+/shared/; s|/dev/[a-z/0-9]+||'"
    ours = guest.run(f"initctl trigger ours; getprop --wait done > /dev/null; {show}").splitlines()
    theirs = guest.run(
        f"umount /m/*; mkdir -p /run/mount; /sbin/mount -a -T /table; {show}"
    ).splitlines()
    assert ours == theirs and len(ours) == len(lines)


@pytest.mark.parametrize("bits", ["16", "32"])
def test_a_fat_label_is_that_of_the_root_folder_as_for_blkid(boot, tmp_path, bits):
    disk = blank_disk(tmp_path / "fat", 40)
    host_tool(*packaged("mkfs.fat"), "-F", bits, "-n", "MY STICK", disk)
    write_at(disk, 43 if bits == "16" else 71, b"NO NAME    ")
    assert host_tool("blkid", "-p", "-o", "value", "-s", "LABEL", disk).strip() == "MY STICK"
    guest = boot("", WITH_UEVENTD, DISK_MODULES, disks=[disk])
    assert guest.run("ls /dev/disk/by-label") == r"MY\x20STICK"


def test_modules_load_as_under_kmod_and_for_the_kernel_too(boot):
    settings = {
        "/lib/modprobe.d/a.conf": "options loop max_loop=9\n",
        "/etc/modprobe.d/a.conf": "options loop max_loop=3\noptions loop \\\n max_part=7\nblacklist loop\n",
        "/lib/modprobe.d/b.conf": "alias my-disk brd\ninstall dummy echo installed > /run/dummy\nblacklist fuse\n",
    }
    image = make_image(
        "", {**settings, **WITH_UEVENTD, "/run/.keep": ""}, ["loop", "brd", "dummy", "fuse", "tun"]
    )
    add_files(
        image,
        {
            path.replace("/sbin/", "/real/"): file
            for path, file in host_programs("modprobe", "depmod").items()
        },
    )
    add_files(
        image,
        {
            "/tun.ko.xz": lzma.compress(
                next(MODULES.rglob("tun.ko")).read_bytes(), check=lzma.CHECK_CRC32
            )
        },
    )
    add_files(image, {"/init.rc": "on packed\n insmod /tun.ko.xz"})
    guest = boot(image=image, cmdline="brd.rd_nr=2")
    script = """
        for name in loop my_disk dummy fs-fuse; do {0} $name || true; done 2> /dev/null
        cat /sys/module/loop/parameters/max_[lp]* /sys/module/brd/parameters/rd_nr /run/dummy
        cut -d' ' -f1 /proc/modules | sort; rmmod loop brd; rm /run/dummy
    """
    guest.run("/real/depmod 2> /dev/null")
    ours = guest.run(script.format("/dev/.ainit/modprobe")).split()
    assert (
        ours
        == guest.run(script.format("/real/modprobe")).split()
        == "3 7 2 installed brd loop".split()
    )
    guest.run("true < /dev/net/tun; rmmod tun; initctl trigger packed")
    guest.wait_until("grep -q ^tun /proc/modules")


def test_tmpfiles_and_the_clock(boot, tmp_path):
    lines = r"""
        d "/run/a b" 2750 1 2
        d "/run/a b" 0777
        f /run/note 0600 - - - one\x20%t
        L+ /etc/link - - - - /run/note
        w /proc/sys/vm/swappiness - - - - 9
        R /etc/old*
        z /owned/trap 0777
        d /owned/way/in
    """
    image = make_image(
        files={
            **SHIPPED,
            **WITH_UEVENTD,
            "/etc/tmpfiles.d/a.conf": lines,
            "/etc/link": "",
            "/etc/older/x": "",
            "/secret": "",
            "/etc/fstab": "/dev/vda /data ext4 defaults",
        },
        modules=DISK_MODULES,
    )
    image.add_folder("/owned", 0o777)
    image.add_link("/owned/trap", "/secret")
    image.add_link("/owned/way", "/etc")
    disk = ext4_disk(tmp_path / "data")
    guest = boot(image=image, disks=[disk])
    guest.wait_for_prop("init.svc.console")
    assert (guest.stat("'/run/a b'"), guest.stat("/run/note"), guest.stat("/secret")) == (
        "2750 1 2",
        "600 0 0",
        "644 0 0",
    )
    assert (
        guest.run("cat /etc/link /proc/sys/vm/swappiness; ! test -e /etc/older -o -e /etc/in")
        == "one /run9"
    )
    guest.send("date -s 2035-01-01; /sbin/poweroff")
    guest.wait_for_end()
    assert (
        boot(image=image, disks=[disk]).run("getprop --wait init.svc.console > /dev/null; date +%Y")
        == "2035"
    )


@pytest.mark.parametrize(
    "line, warning",
    [
        ("service a /bin/sh -c 'sleep 1'", "single quotes"),
        ("on boot\n exec /bin/a >/tmp/b", "no shell here"),
        ("service a /a\n to_stop /bin/kill $MAINPID", "read as a property"),
        ("on boot\n mount -o bind /a /b", "not mount(8)"),
        ("on device-added-/dev/tty*", "no pattern"),
        ("service a /a\n user app", "the group root"),
        ('service a /bin/sh -c "echo $$HOME ${ro.Name} > /a &"\n user app\n group app', None),
    ],
)
def test_check_knows_the_habits_of_a_shell(tmp_path, line, warning):
    (tmp_path / "a.rc").write_text(line)
    said = tool("initctl", "check", tmp_path / "a.rc").stdout
    assert warning in said if warning else said == ""


@contextlib.contextmanager
def typed_at(command, folder):
    """Gives a function that waits for a text on the command's output, and then types a line."""
    process = subprocess.Popen(
        command, shell=True, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    )

    def answer(prompt, line):
        seen = b""
        while prompt.encode() not in seen:
            assert select.select([process.stdout], [], [], TIMEOUT)[0] and (
                more := process.stdout.read(4096)
            ), seen[-2000:]
            seen += more
        process.stdin.write(line.encode() + b"\n")

    try:
        yield answer
    finally:
        process.kill()
        process.wait()


def test_the_first_guide_runs_as_written_and_the_installed_manual_is_whole(boot, tmp_path):
    prefix = tmp_path / "prefix"
    host_tool(
        "make", "-C", ROOT, "-o", "all", "install-strip", f"BUILD={BUILD}", f"PREFIX={prefix}"
    )
    for page in (prefix / "share/doc/ainit").glob("*.md"):
        assert [
            link
            for link in re.findall(r"\]\(([^)#]+)", page.read_text())
            if not (page.parent / link).exists()
        ] == []
    completion = f". {prefix}/share/bash-completion/completions/initctl; COMP_WORDS=(initctl im); COMP_CWORD=1; _initctl; echo $COMPREPLY"
    assert host_tool("bash", "-c", completion) == "import\n"

    steps, run = re.findall(
        r"```sh\n(.*?)```", (prefix / "share/doc/ainit/guides.md").read_text(), re.S
    )[:2]
    as_root = [] if os.geteuid() == 0 else ["unshare", "--map-root-user"]
    host_tool(
        *as_root,
        "sh",
        "-ec",
        f"umask 022; PATH={prefix}/bin:$PATH MODULES={MODULES}\n{steps}",
        cwd=tmp_path,
    )
    kernel = debian.guest("x86_64") / "kernel"
    with typed_at(f"KERNEL={kernel}; exec {run.strip()} -accel tcg", tmp_path) as answer:
        answer("login: ", "root")
        answer("built-in shell", "")
        answer("# ", "touch /mine && wget -qO- 127.0.0.1:8080/fstab; poweroff")
        answer("LABEL=root / ext4", "")
