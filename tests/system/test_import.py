"""initctl import, on units as people save them, and on a root in the style of Buildroot's."""

import json

import pytest

import initramfs
from disks import DISK_MODULES, ext4_disk
from guest import add_files, make_image
from project import BUILD, ROOT, tool


def imported(root, files, *names, status=0):
    for path, content in files.items():
        file = root / path
        file.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, tuple):
            file.symlink_to(content[0])
        else:
            file.write_bytes(content if isinstance(content, bytes) else content.encode())
    done = tool("initctl", "import", "--root", root, *names)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout


def lines_of(root, name):
    return [line.strip() for line in (root / f"etc/init/{name}.rc").read_text().splitlines()]


UNITS, OWN = "lib/systemd/system", "etc/systemd/system"


def test_enabled_units_come_with_their_drop_ins_sockets_timers_and_templates(tmp_path):
    said = imported(
        tmp_path,
        {
            f"{UNITS}/web.service": "[Unit]\nRequires=store.service\n[Service]\nExecStart=/old\nSystemCallFilter=@basic-io\n",
            f"{OWN}/web.service.d/a.conf": "[Service]\r\nExecStart=\r\nExecStart=/new \\\r\n# why\r\n  -v\r\n".encode(
                "utf-16"
            ),
            f"{UNITS}/db.service": "[Service]\nExecStart=/db\n",
            f"{OWN}/store.service": (f"/{UNITS}/db.service",),
            f"{UNITS}/echo.service": "[Service]\nExecStart=/echo\n",
            f"{UNITS}/echo.socket": "[Socket]\nListenStream=7\n",
            f"{UNITS}/job.service": "[Service]\nType=oneshot\nExecStart=/job\n",
            f"{UNITS}/job.timer": "[Timer]\nOnBootSec=1min 30s\nOnUnitActiveSec=2h\n",
            f"{UNITS}/tunnel@.service": "[Service]\nExecStart=/tunnel %i 5%%\n",
            f"{UNITS}/masked.service": "[Service]\nExecStart=/masked\n",
            f"{OWN}/masked.service": ("/dev/null",),
            **{
                f"{OWN}/multi-user.target.wants/{name}": (f"/{UNITS}/{name}",)
                for name in "web.service echo.socket job.timer tunnel@a.service masked.service".split()
            },
        },
    )
    assert (
        sorted(file.stem for file in (tmp_path / "etc/init").iterdir())
        == "coldplug db echo job tunnel@ tunnel@a web".split()
    )
    assert {"service web /new -v", "requires db"} <= set(lines_of(tmp_path, "web"))
    assert "disabled" in lines_of(tmp_path, "db") and "every 7200 first=90" in lines_of(
        tmp_path, "job"
    )
    assert {"listen tcp 7", "on_demand"} <= set(lines_of(tmp_path, "echo"))
    assert "service tunnel@ /tunnel %i 5%%" in lines_of(tmp_path, "tunnel@")
    assert "# lost restriction: SystemCallFilter=@basic-io" in lines_of(tmp_path, "web")
    assert "web.service:5: warning: lost restriction" in said


def test_an_edited_file_is_kept_and_an_untouched_one_is_renewed(tmp_path):
    imported(
        tmp_path, {f"{UNITS}/{n}.service": "[Service]\nExecStart=/one\n" for n in "ab"}, "a", "b"
    )
    edited = (tmp_path / "etc/init/a.rc").read_text() + "    log\n"
    files = {f"{UNITS}/{n}.service": "[Service]\nExecStart=/two\n" for n in "ab"}
    assert "a.rc:1: warning: kept as it is" in imported(
        tmp_path, {**files, "etc/init/a.rc": edited}, "a", "b"
    )
    assert (tmp_path / "etc/init/a.rc").read_text() == edited and "service b /two" in lines_of(
        tmp_path, "b"
    )
    assert "there is no such unit" in imported(tmp_path, {}, "c", status=1)


def test_a_second_import_follows_the_root_and_a_summary_counts(tmp_path):
    names = ["stays", "masked", "edited", "renamed", "remarked"]
    files = {f"{UNITS}/{name}.service": "[Service]\nExecStart=/a\n" for name in names}
    files |= {
        f"{OWN}/multi-user.target.wants/{n}.service": (f"/{UNITS}/{n}.service",) for n in names
    }
    assert imported(tmp_path, files, "--strict").endswith(
        "5 whole, 0 with remarks, 0 held, 0 left out\n"
    )
    imported(tmp_path, {f"{UNITS}/named.service": "[Service]\nExecStart=/a\n"}, "named")
    folder = tmp_path / "etc/init"
    (folder / "renamed.rc").rename(folder / "renamed.rc.disabled")
    (tmp_path / OWN / "multi-user.target.wants/edited.service").unlink()
    changes = {
        f"{OWN}/masked.service": ("/dev/null",),
        f"{OWN}/remarked.service.d/a.conf": "[Service]\nLockPersonality=yes\n",
        "etc/init/edited.rc": (folder / "edited.rc").read_text() + "    log\n",
        "lib/systemd/system-generators/cluster-generator": "",
        "lib/udev/rules.d/90-modem.rules": 'KERNEL=="tty*", ENV{SYSTEMD_WANTS}="modem.service"\n',
    }
    said = imported(tmp_path, changes, "--strict", status=1)
    assert sorted(file.name for file in folder.iterdir()) == [
        *("coldplug.rc", "edited.rc", "masked.rc.orig", "named.rc", "remarked.rc"),
        *("renamed.rc.disabled", "stays.rc"),
    ]
    for place in ("edited.rc:1", "masked.rc:1", "cluster-generator:1", "90-modem.rules:1"):
        assert f"{place}: warning" in said
    assert "1 with remarks" in said


def test_order_through_targets_makes_no_cycle_and_outlasts_an_import_by_name(tmp_path):
    heads = {
        "app": "After=multi-user.target",
        "ui": "Requires=app.service",
        "wall": "DefaultDependencies=no\nBefore=sysinit.target",
    }
    files = {
        f"{OWN}/{n}.service": f"[Unit]\n{head}\n[Service]\nExecStart=/a\n"
        for n, head in heads.items()
    }
    files |= {f"{OWN}/multi-user.target.wants/{n}.service": (f"../{n}.service",) for n in heads}
    files[f"{OWN}/multi-user.target.wants/gone.target"] = ("../gone.target",)
    files[f"{OWN}/gone.target.wants/left.service"] = ("../left.service",)
    files[f"{OWN}/left.service"] = "[Service]\nExecStart=/a\n"
    imported(tmp_path, files)
    imported(tmp_path, {}, "ui")
    assert "after timeout=none wall" in lines_of(tmp_path, "app")
    assert "after timeout=none wall" in lines_of(tmp_path, "ui")
    assert not (tmp_path / "etc/init/left.rc").exists()


def test_start_scripts_of_both_levels_run_once_in_order_and_to_their_end(boot, tmp_path):
    script = "#!/bin/sh\n[ $1 = start ] || exit 0; sleep {}; echo ${{0##*/}} >> /order; exit {}\n"
    scripts = {"rcS.d/S10early": (200, 0), "rc5.d/S10fails": (1, 1), "rc5.d/S20last": (0, 0)}
    scripts["rc2.d/S10other"] = (0, 0)
    for name, how in scripts.items():
        (tmp_path / "etc" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "etc" / name).write_text(script.format(*how))
        (tmp_path / "etc" / name).chmod(0o755)
    imported(tmp_path, {"etc/inittab": "id:5:initdefault:\n"})
    rc = "import /etc/init\non boot\n    class_start default\n"
    guest = boot(rc, {"/etc": tmp_path / "etc"}, options=["-icount", "shift=0,sleep=off"])
    assert guest.run("sleep 600; cat /order").split() == ["S10early", "S10fails", "S20last"]


def test_unit_text_stays_text(boot, tmp_path):
    unit = r"""[Unit]
Description=a\non boot\
[Service]
[Service]
Type=oneshot
Environment="A=1 2" "B=x\ny\"z"
ExecStart=/bin/printf [%%s] $A ${A} ${B} $$A '#' "" "it's \"so\"\nservice evil /x" \; \\
"""
    imported(tmp_path, {f"{UNITS}/text.service": unit}, "text")
    guest = boot("import /text.rc\ndefaults\n log\n", {"/text.rc": tmp_path / "etc/init/text.rc"})
    guest.run("start --wait text")
    assert (
        guest.run("initctl log text")
        == '[1][2][1 2][x\ny"z][$A][#][][it\'s "so"\nservice evil /x][;][\\]'
    )


BUILDROOT = {
    "/etc/fstab": "/dev/root / ext2 rw,noauto 0 1\nproc /proc proc defaults 0 0\ndevpts /dev/pts devpts defaults,gid=5,mode=620,ptmxmode=0666 0 0\ntmpfs /tmp tmpfs mode=1777 0 0\n",
    "/etc/inittab": """
        ::sysinit:/bin/mount -t proc proc /proc
        ::sysinit:/bin/mount -o remount,rw /
        ::sysinit:/bin/mount -a
        null::sysinit:/bin/ln -sf /proc/self/fd /dev/fd
        ::sysinit:/bin/hostname -F /etc/hostname
        ::sysinit:/etc/init.d/rcS
        console::respawn:/bin/getty -L console 0 vt100 # GENERIC_SERIAL
        ::shutdown:/bin/sh -c 'echo "at $0" > /dev/kmsg'
    """,
    "/etc/hostname": "board\n",
    "/etc/init.d/rcS": "#!/bin/sh\nfor i in /etc/init.d/S??*; do $i start; done\n",
    "/etc/init.d/S10setup": '#!/bin/sh\necho "setup $1" > /dev/kmsg; echo page > /tmp/index.html\n',
    "/etc/init.d/S20syslogd": """
        #!/bin/sh
        case $1 in
        start) start-stop-daemon -b -m -S -q -p /run/syslogd.pid -x /bin/syslogd -- -n -O /tmp/messages ;;
        stop) start-stop-daemon -K -q -p /run/syslogd.pid; echo "syslogd stop" > /dev/kmsg ;;
        esac
    """,
    "/etc/init.d/S50httpd": '#!/bin/sh\n[ $1 = start ] && exec httpd -p 8080 -h /tmp\nkillall httpd; echo "httpd stop" > /dev/kmsg\n',
    "/etc/init.d/S50httpd~": "#!/bin/sh\nexit 1\n",
}


@pytest.mark.x86_only
def test_a_root_of_inittab_and_start_scripts_boots_to_a_login(boot, tmp_path):
    image = make_image()
    shipped = (ROOT / "rootdir/init.rc").read_text()
    add_files(image, {**BUILDROOT, "/etc/init.rc": shipped[: shipped.index("# A root shell")]})
    for folder in ("/run", "/data", "/etc/init"):
        image.add_folder(folder)
    image.add_folder("/tmp", 0o1777)
    image.write_folder(tmp_path / "root")
    assert "warning" not in imported(tmp_path / "root", {})
    ramdisk = initramfs.default_image(BUILD / "init", None)
    ramdisk.add_modules(initramfs.modules_for(BUILD / "init"), DISK_MODULES)
    disk = ext4_disk(tmp_path / "disk", "-d", tmp_path / "root", mib=32)
    guest = boot(image=ramdisk, disks=[disk], cmdline="root=/dev/vda")
    guest.wait_for_console("board login: ")
    guest.run("start --wait httpd; touch /writable")
    guest.wait_until("wget -qO- http://127.0.0.1:8080 | grep -q page")
    old = guest.pid("httpd")
    guest.run(f"kill -9 {old}")
    guest.started("httpd", other_than=old)
    guest.wait_until("wget -qO- http://127.0.0.1:8080 && grep -q \"service 'httpd'\" /tmp/messages")
    assert json.loads(guest.run("initctl status --json setup"))["state"] == "running"
    guest.send("/sbin/shutdown -h now")
    assert guest.wait_for_end() == "guest-shutdown"
    order = [
        guest.console.index(text)
        for text in ("at /bin/sh", "httpd stop", "syslogd stop", "setup stop")
    ]
    assert order == sorted(order)
