"""initctl check, and what all the commands have in common. These run on the host."""

import pytest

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
