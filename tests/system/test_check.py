"""initctl check, and what all the commands have in common. These run on the host."""

import json
import textwrap

import pytest

import initramfs
from project import BUILD, tool

NAMES = sorted(path.name for path in BUILD.glob("*") if path.resolve() == BUILD / "init")


@pytest.mark.parametrize("name", NAMES)
def test_each_name_has_help_and_a_version(name):
    assert tool(name, "--help").stdout.startswith(f"Usage: {name}")
    assert tool(name, "--version").stdout.startswith(f"{name} (ainit) ")


@pytest.mark.parametrize(
    "command",
    [
        "initctl",
        "initctl chek",
        "initctl check --root",
        "initctl check --prop x",
        "setprop a",
        "start",
        "getprop -x",
    ],
)
def test_wrong_usage_exits_with_2(command):
    done = tool(*command.split())
    assert done.returncode == 2 and "--help" in done.stderr


def test_check_prints_as_a_compiler_does(tmp_path):
    (tmp_path / "a.rc").write_text("import /absent.rc\nservice a /bin/a\n    disable\n")
    done = tool("initctl", "check", "a.rc", "gone.rc", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (
        1,
        "a.rc:3: error: unknown option 'disable'; did you mean 'disabled'?\n"
        "gone.rc:1: error: there is no such file\n",
    )


def test_check_with_a_root_reads_the_tree_as_a_boot_would(tmp_path):
    (tmp_path / "init.rc").write_text("import /init.${ro.hardware}.rc\nimport /${flavour}.rc\n")
    (tmp_path / "default.prop").write_text("flavour=plain\n")
    (tmp_path / "plain.rc").write_text("on init\n")
    (tmp_path / "init.a.rc").write_text("on init\n    bad\n")
    (tmp_path / "ueventd.a.rc").write_text("/dev/x 0600 root\n")
    done = tool("initctl", "check", "--root", tmp_path)
    assert (done.returncode, done.stdout) == (
        0,
        "/init.rc:1: warning: nothing is imported: /init.unknown.rc does not exist\n",
    )
    assert tool("initctl", "check", "--strict", "--root", tmp_path).returncode == 1
    done = tool("initctl", "check", "--root", tmp_path, "--prop", "ro.boot.hardware=a")
    places = [line.split(": ")[0] for line in done.stdout.splitlines()]
    assert (done.returncode, places) == (1, ["/init.a.rc:2", "/ueventd.a.rc:1"])


def tree(folder, rc):
    (folder / "bin").mkdir()
    (folder / "bin/daemon").touch(0o755)
    (folder / "bin/data").touch(0o644)
    (folder / "sbin").symlink_to("/bin")
    (folder / "init.rc").write_text(textwrap.dedent(rc).lstrip())
    return folder


def test_with_a_root_check_finds_what_cannot_work(tmp_path):
    rc = """
        on late-init
            trigger boot
            start deamon
            chown nosuchuser /x
            exec - root nosuchgroup -- /bin/data
            mount_all /fstab.board
        on bot
            start daemon
        service daemon /sbin/daemon
            socket s stream 0600 nosuchuser
        service missing /bin/missing
            after nobody timeout=1
    """
    (tmp_path / "fstab.board").write_text("too few fields\n")
    done = tool("initctl", "check", "--json", "--root", tree(tmp_path, rc))
    found = {
        (f["file"], f["line"], f["text"].split(" in /etc")[0].split(",")[0])
        for f in json.loads(done.stdout)["findings"]
    }
    assert found == {
        ("/init.rc", 3, "no service is called 'deamon'; did you mean 'daemon'?"),
        ("/init.rc", 4, "no user 'nosuchuser'"),
        ("/init.rc", 5, "no group 'nosuchgroup'"),
        ("/init.rc", 5, "the program /bin/data is not executable"),
        ("/init.rc", 7, "nothing raises the event 'bot'; did you mean 'boot'?"),
        ("/init.rc", 10, "no user 'nosuchuser'"),
        ("/init.rc", 11, "the program /bin/missing does not exist"),
        ("/init.rc", 12, "no service is called 'nobody'"),
        ("/fstab.board", 1, "expected SOURCE MOUNT_POINT TYPE OPTIONS"),
    }


def test_check_finds_a_cycle_of_after(tmp_path):
    rc = "".join(f"service {a} /x\n    after {b}\n" for a, b in ["ab", "bc", "cb"])
    (tmp_path / "a.rc").write_text(rc)
    done = tool("initctl", "check", "a.rc", cwd=tmp_path)
    assert done.stdout == "a.rc:6: error: 'after' makes a cycle: b -> c -> b\n"


def test_the_default_files_are_clean(tmp_path):
    image = initramfs.default_image(BUILD / "init", initramfs.busybox_for(BUILD / "init"))
    image.add_tree(initramfs.ROOTDIR / "demo")
    image.write_folder(tmp_path / "root")
    done = tool("initctl", "check", "--root", tmp_path / "root")
    assert (done.returncode, done.stdout) == (0, "")


def test_a_plan_reads_well_and_ends_at_a_reboot(tmp_path):
    rc = """
        on init
            wait_for_prop modem up
            start daemon
            start missing
            setprop a ${unset}
            setprop sys.powerctl reboot
            start never
        service daemon /sbin/daemon
        service missing /bin/missing
    """
    output = tool("initctl", "plan", "--root", tree(tmp_path, rc)).stdout
    assert output[output.index("on init") :].splitlines() == [
        "on init  /init.rc:1",
        "    wait_for_prop modem up",
        "        waits until something sets modem=up",
        "    start daemon",
        "        starts daemon  /init.rc:8",
        "    start missing",
        "        fails: service 'missing': the program /bin/missing does not exist",
        "    setprop a ${unset}",
        "        fails: property 'unset' is not set",
        "    setprop sys.powerctl reboot",
    ]
