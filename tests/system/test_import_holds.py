"""An import never makes a unit run when, or as whom, systemd would not run it."""

import platform
import subprocess

import pytest

from project import ARCH, released, tool
from test_import import OWN, imported, lines_of

HOLD = "requires property:import.reviewed=1"
JOB = "[Service]\nType=oneshot\nExecStart=/job\n"
# For each name: the service, and its timer if it has one.
HELD = {
    "first": ("[Unit]\nConditionFirstBoot=yes\n" + JOB, None),
    "requisite": ("[Unit]\nRequisite=idle.service\n" + JOB, None),
    "orphan": ("[Unit]\nRequires=absent.service\n" + JOB, None),
    "dynamic": (JOB + "DynamicUser=yes\n", None),
    "homely": (JOB + "User=app\nWorkingDirectory=~\n", None),
    "unstarted": (JOB, "[Timer]\nOnUnitActiveSec=1h\n"),
    "remaining": (JOB + "RemainAfterExit=yes\n", "[Timer]\nOnBootSec=1\nOnUnitActiveSec=1h\n"),
    "seldom": (JOB, "[Unit]\nConditionACPower=yes\n[Timer]\nOnBootSec=1h\n"),
}
# Format 1 lost these in ways that `check` cannot tell from its files.
ALSO_HELD = {
    "updating": ("[Unit]\nRequisite=system-update.target\n" + JOB, None),
    "staged": ("[Unit]\nRequires=product.target\n" + JOB, None),
    "vague": (JOB + "User=app\nEnvironment=A=%h/a\nExecStart=/bin/rm -r ${A}/\n", None),
    "unlocked": ("[Unit]\nRequires=systemd-cryptsetup@data.service\n" + JOB, None),
    "bound": ("[Unit]\nBindsTo=tested.service\n" + JOB, None),
    "timely": ("[Unit]\nRequires=hourly.service\n" + JOB, None),
    "braces": ("[Unit]\nConditionPathExistsGlob=!/etc/{a,b}\n" + JOB, None),
    "virtual": ("[Unit]\nConditionVirtualization=kvm\n" + JOB, None),
    "elsewhere": (JOB, "[Timer]\nOnCalendar=03:00 Europe/Berlin\n"),
    "fraction": (JOB, "[Timer]\nOnCalendar=03:00:00.5\n"),
    "stranded": (JOB, "[Unit]\nRequires=absent.service\n[Timer]\nOnBootSec=1h\n"),
    "pulling": ("[Unit]\nRequires=idle.service\n" + JOB, "[Timer]\nOnBootSec=1h\n"),
}
# Format 1 ran these as it does now.
FREE = {
    "plain": (JOB, None),
    "basic": ("[Unit]\nRequires=basic.target network.target\n" + JOB, None),
    "stamped": ("[Unit]\nConditionPathExists=!/var/lib/a/b\n" + JOB + "StateDirectory=a\n", None),
    "named": (JOB + "Environment=NAME=%H\nWorkingDirectory=-/etc\n", None),
    "late": (
        JOB + "RemainAfterExit=yes\n",
        "[Unit]\nRequires=late.service\n[Timer]\nOnBootSec=1\n",
    ),
    "tested": ("[Unit]\nConditionPathExists=!/a\n" + JOB, None),
    "hourly": (JOB, "[Timer]\nOnBootSec=5min\nOnUnitActiveSec=1h\nRandomizedDelaySec=1\n"),
}
# These are carried over now, and format 1 got them wrong.
MENDED = {
    "argument": ("[Unit]\nConditionKernelCommandLine=wipe\n" + JOB, None),
    "asserted": ("[Unit]\nAssertHost=lab\n" + JOB, None),
    "either": ("[Unit]\nConditionPathExists=|/a\nConditionPathExists=|/b\n" + JOB, None),
    "cleanup": ("[Unit]\nConditionPathExists=/a\n" + JOB + "ExecStopPost=/wipe\n", None),
    "spooling": (JOB + "WorkingDirectory=-/data/spool\n", None),
    "nightly": (JOB, "[Timer]\nOnCalendar=03:00\n"),
    "plus": ("[Service]\nUser=app\nExecStartPre=/pre\nExecStart=+/main\n", None),
    "mark": ("[Service]\nProtectSystem=yes\nExecStartPre=!/pre\nExecStart=/main\n", None),
    "appending": (JOB + "StandardOutput=append:/var/readings\n", None),
}


def root_of(units):
    files = {f"{OWN}/idle.service": JOB}
    for name, (service, timer) in units.items():
        enabled = f"{name}.timer" if timer else f"{name}.service"
        files[f"{OWN}/{name}.service"] = service
        files[f"{OWN}/multi-user.target.wants/{enabled}"] = (f"../{enabled}",)
        if timer:
            files[f"{OWN}/{name}.timer"] = timer
    return files


def test_a_unit_whose_guard_time_or_user_is_lost_is_held(tmp_path):
    held = {**HELD, **ALSO_HELD}
    said = imported(tmp_path, root_of({**held, **FREE, **MENDED}))
    names = [*held, *FREE, *MENDED]
    assert [name for name in names if HOLD in lines_of(tmp_path, name)] == list(held)
    for name in held:
        assert any(f"/{name}." in line and "is held" in line for line in said.splitlines()), name
    assert "disabled" in lines_of(tmp_path, "requisite")


def test_a_mount_unit_is_waited_for_and_a_timers_service_is_not(tmp_path):
    units = {
        "user": ("[Unit]\nRequires=hourly.timer\nRequiresMountsFor=/mnt/my-data/db\n" + JOB, None),
        "hourly": FREE["hourly"],
    }
    mounts = {f"{OWN}/{name}.mount": "[Mount]\n" for name in (r"mnt-my\x2ddata", "mnt-my")}
    imported(tmp_path, {**root_of(units), **mounts})
    needs = [line for line in lines_of(tmp_path, "user") if line.startswith("requires")]
    assert needs == ["requires mount:/mnt/my-data"]


def test_a_timer_keeps_its_requirements_and_counts_only_if_the_boot_starts_it(tmp_path):
    hourly = "[Timer]\nOnActiveSec=1h\n"
    units = {
        "backup": (JOB, "[Unit]\nBindsTo=dev-sda.device\nRequires=-.mount mnt.mount\n" + hourly),
        "early": ("[Unit]\nWants=a.timer\n" + JOB, None),
        "later": ("[Unit]\nWants=b.timer\n" + JOB, hourly),
        "asking": ("[Unit]\nRequisite=c.timer\n" + JOB, None),
    }
    files = {f"{OWN}/{name}.service": JOB for name in "abc"}
    files |= {f"{OWN}/{name}.timer": hourly for name in "abc"}
    imported(tmp_path, {**root_of(units), **files})
    assert "requires mount:/mnt path:/dev/sda" in lines_of(tmp_path, "backup")
    held = [name for name in [*units, *"abc"] if HOLD in lines_of(tmp_path, name)]
    assert held == ["asking", "b", "c"]


def test_further_groups_leave_a_user_its_own_first_group(tmp_path):
    expected = {"app": "100", "500": "100", "web": "web", "stranger": "stranger"}
    units = {user: (JOB + f"User={user}\nSupplementaryGroups=video\n", None) for user in expected}
    accounts = {
        "etc/passwd": "app:x:500:100::/:/bin/sh\nweb:x:501:502::/:/bin/sh\n",
        "etc/group": "users:x:100:\napp:x:600:\nweb:x:502:\n",
    }
    imported(tmp_path, {**root_of(units), **accounts})
    for user, group in expected.items():
        assert f"group {group} video" in lines_of(tmp_path, user)


def test_all_that_systemd_reads_of_a_unit_counts(tmp_path):
    names = "aliased checked unmasked huge long".split()
    units = {name: (JOB, None) for name in names} | {
        "terse": (JOB + "DynamicUser=y\n", None),
        "firm": ("[Unit]\nRequires=absent.service\nRequires=\n" + JOB, None),
        "freed": ("[Unit]\nConditionFirstBoot=yes\nConditionPathExists=\n" + JOB, None),
        "reset": (JOB, "[Timer]\nOnBootSec=1\nOnCalendar=\nOnActiveSec=60\n"),
    }
    files = {
        f"{OWN}/other.service": ("aliased.service",),
        f"{OWN}/other.service.d/a.conf": "[Service]\nUser=app\n",
        f"{OWN}/checked.service.requires/idle.service": ("../idle.service",),
        f"{OWN}/unmasked.service.requires/absent.service": ("/dev/null",),
        f"{OWN}/huge.service.d/a.conf": "[Service]\nUser=app\n" + "#\n" * (3 << 20),
        f"{OWN}/long.service.d/a.conf": "[Service]\nExecCondition=/test " + "a" * 9000,
        f"{OWN}/line@.service": JOB,
        f"{OWN}/wire@.service": ("line@.service",),
        f"{OWN}/wire@a.service.d/a.conf": "[Service]\nUser=app\n",
        f"{OWN}/multi-user.target.wants/line@a.service": ("../line@.service",),
        f"{OWN}/multi-user.target.wants/line@b.service": ("../line@.service",),
    }
    imported(tmp_path, {**root_of(units), **files})

    def having(line, *more):
        return [name for name in [*units, *more] if line in lines_of(tmp_path, name)]

    assert having(HOLD) == ["huge", "long", "terse", "firm"]
    assert having("user app", "line@", "line@a", "line@b") == ["aliased", "line@a"]
    assert having("requires idle") == ["checked"]
    assert any(line.endswith(" first=60") for line in lines_of(tmp_path, "reset"))


@pytest.mark.skipif(ARCH != platform.machine(), reason="it runs a release on the host")
def test_check_warns_of_what_an_earlier_import_lost_until_it_is_repeated(tmp_path):
    def warned(*args):
        lines = tool("initctl", "check", *args).stdout.splitlines()
        return {
            line.split("so '")[1].split("'")[0]
            for line in lines
            if "an earlier import has lost" in line
        }

    root = tmp_path / "root"
    imported(root, {**root_of({**HELD, **FREE, **MENDED}), "init.rc": "import /etc/init\n"})
    for file in (root / "etc/init").iterdir():
        file.unlink()
    (tmp_path / "initctl").symlink_to(released("acfa9b7"))
    subprocess.run([tmp_path / "initctl", "import", "--root", root], check=True)
    assert warned("--root", root) == {*HELD, *MENDED}
    assert warned(root / "etc/init/nightly.rc", root / "etc/init/hourly.rc") == {"nightly"}
    imported(root, {})
    assert warned("--root", root) == set()


NOTE = """#!/bin/sh
touch /usr/$1 2> /dev/null && can=writable || can=read-only
echo $(id -u) $(id -g) $can $(grep -E '^(CapEff|NoNewPrivs)' /proc/self/status | cut -f2) > /tmp/$1
"""
CONFINED = """[Service]
Type=oneshot
User=app
ProtectSystem=yes
NoNewPrivileges=yes
CapabilityBoundingSet=CAP_CHOWN CAP_DAC_OVERRIDE CAP_NET_RAW
AmbientCapabilities=CAP_NET_RAW
"""
PRINTING = "[Service]\nType=oneshot\nExecStartPre=/bin/echo pre\nExecStart=/bin/sh -c 'echo out; echo err >&2'\n"
UNITS = {
    "plus": CONFINED + "ExecStartPre=/note pre\nExecStart=+/note plus\nExecStartPost=/note post\n",
    "mark": CONFINED
    + "ExecStartPre=!/note mark\nExecStartPre=!!/note marks\nExecStart=!/note main\n",
    "append": PRINTING + "StandardOutput=append:/var/append\n",
    "file": PRINTING + "StandardOutput=file:/var/file\n",
    "split": PRINTING + "StandardOutput=truncate:/var/truncate\nStandardError=append:/var/errors\n",
    "planted": PRINTING + "User=app\nStandardOutput=append:/tmp/planted\n",
    "flood": "[Service]\nType=oneshot\nExecStart=/bin/head -c 3000000 /dev/zero\nStandardOutput=append:/var/flood\n",
    "folder": "[Unit]\nConditionFileNotEmpty=/var\n[Service]\nType=oneshot\nExecStart=/note folder\n",
    "wipe": "[Unit]\nConditionFirstBoot=yes\n[Service]\nType=oneshot\nExecStart=/note wipe\n",
}


@pytest.fixture(scope="module")
def guest(boot_shared, tmp_path_factory):
    root = tmp_path_factory.mktemp("root")
    imported(root, {f"{OWN}/{name}.service": text for name, text in UNITS.items()}, *UNITS)
    files = {
        "/etc/init": root / "etc/init",
        "/note": NOTE,
        "/etc/passwd": "app:x:500:501::/:/bin/sh\n",
        **{
            f"/var/{name}": "0123456789abcdef\n" for name in ("append", "file", "truncate", "flood")
        },
    }
    return boot_shared("import /etc/init\non init\n    mkdir /tmp 01777\n    mkdir /usr\n", files)


# The values in the next two tests are those that systemd 252 gives for these units.
def test_a_prefix_lifts_restrictions_for_its_own_command_alone(guest):
    guest.run("start --wait plus mark")
    everything = guest.status_of(1)["CapEff"]
    for names, expected in {
        "pre post marks": "500 501 read-only 0000000000002000 1",
        "mark main": "0 0 read-only 0000000000002003 1",
        "plus": f"0 0 writable {everything} 0",
    }.items():
        assert {guest.read(f"/tmp/{name}") for name in names.split()} == {expected}, names


def test_output_goes_to_its_file_and_nothing_there_is_lost(guest):
    guest.run("start --wait append file split flood")
    assert guest.read("/var/append") == "0123456789abcdef\npre\nout\nerr"
    assert guest.read("/var/file") == "out\nerr\n89abcdef"
    assert (guest.read("/var/truncate"), guest.read("/var/errors")) == ("out", "err")
    assert guest.stat("/var/errors") == "644 0 0"
    assert guest.run("stat -c %s /var/flood*") == "3000017"


def test_an_output_file_is_no_way_to_roots_files(guest):
    guest.run("as 500 501 ln -s /var/victim /tmp/planted")
    assert "cannot open its output file /tmp/planted" in guest.refused("start --wait planted")
    assert not guest.holds("test -e /var/victim")


def test_a_guard_that_is_false_or_lost_keeps_the_program_from_running(guest):
    guest.run("start --wait folder")
    assert guest.ask("status folder")["skipped"] and "file_not_empty" in guest.run(
        "initctl why folder"
    )
    guest.run("start wipe; initctl reexec; initctl reload")
    assert guest.ask("status wipe")["missing"] == ["property:import.reviewed=1"]
    assert not guest.holds("test -e /tmp/folder -o -e /tmp/wipe")
