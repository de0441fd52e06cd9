"""Each test boots the same units under the real systemd and under ainit, and compares."""

import random

import pytest

from real_systemd import ICOUNT, boot_imported, boot_systemd

pytestmark = pytest.mark.x86_only

JOB = "[Service]\nType=oneshot\n"
FILES = {
    # note FILE WORD [SECONDS [STATUS]]: after that long, adds the word to the file.
    "/note": '#!/bin/sh\nsleep ${3:-0}; echo "$2" >> /out/$1; exit ${4:-0}\n',
}
RESULTS = 'cd /out; for f in *; do echo "$f:" $(cat $f); done'


@pytest.fixture
def compare(boot, tmp_path):
    def run(units, script, enabled=None, files=None, options=(), **more):
        """Gives what both have left in /out, by file."""
        enabled = [name for name in units if "/" not in name] if enabled is None else enabled
        arguments = (units, enabled, {**FILES, **(files or {})})
        results = []
        for init in ("systemd", "ainit"):
            if init == "systemd":
                guest = boot_systemd(boot, *arguments, options=[*ICOUNT, *options], **more)
            else:
                guest, said = boot_imported(
                    boot, tmp_path / "root", *arguments, options=[*ICOUNT, *options], **more
                )
                assert "warning" not in said
            lines = guest.run(f"{script}\n{RESULTS}").splitlines()
            results.append(
                {name: text.strip() for name, _, text in (s.partition(":") for s in lines)}
            )
            guest.cut_power()
        assert results[1] == results[0]
        return results[0]

    return run


PATHS = "/ /missing /data/full /data/empty /data/script /data/link /data/dangling /data/hidden /proc /data"
CONDITIONS = [
    *(
        f"{test}={path}"
        for path in PATHS.split()
        for test in (
            "PathExists PathIsDirectory PathIsSymbolicLink PathIsMountPoint PathIsReadWrite "
            "DirectoryNotEmpty FileNotEmpty FileIsExecutable"
        ).split()
    ),
    *(
        f"PathExistsGlob={glob}"
        for glob in ("/data/f*", "/data/x*", "/d?ta/[ef]*", "/data/hidden/*")
    ),
    *(f"KernelCommandLine={word}" for word in ("flag", "fla", "key", "key=a b", "key=a", "flag=")),
    *(f"KernelVersion={version}" for version in (">=3.10", "<4", ">99", "6.*", "2.*", ">= 6.1")),
    *(f"Host={host}" for host in ("board", "BO*", "other", "0123456789abcdef0123456789abcdef")),
    *(f"Memory={size}" for size in ("100M", ">=8G", "<1G")),
    *(f"CPUs={count}" for count in ("1", ">1", "=1", "!=1")),
    *("Architecture=x86-64", "Architecture=arm64", "Capability=CAP_NET_ADMIN", "ACPower=true"),
    "DirectoryNotEmpty=/data/backups",
    *("ACPower=0", "Virtualization=container", "Security=selinux", "Security=audit"),
]


def test_conditions(compare):
    choose = random.Random(1)

    def line(condition, signs=("", "", "!")):
        kind = choose.choice(["Condition", "Condition", "Assert"])
        return kind + condition.replace("=", "=" + choose.choice(signs), 1) + "\n"

    heads = [line(condition) for condition in CONDITIONS]
    heads += [
        "".join(line(one, ("", "!", "|", "|", "|!")) for one in choose.sample(CONDITIONS, 3))
        for _ in range(40)
    ]
    units = {
        f"c{n}.service": f"[Unit]\n{head}After=prepare.service\n{JOB}ExecStart=/note c{n} yes\n"
        for n, head in enumerate(heads)
    }
    units["prepare.service"] = (
        JOB + "ExecStart=/bin/sh -c 'ln -s full /data/link; ln -s none /data/dangling'\n"
    )
    files = {
        "/data/full": "x",
        "/data/empty": "",
        "/data/script": "#!/bin/sh\n",
        "/data/hidden/.a": "",
        "/data/backups/a.dpkg-old": "",
    }
    ran = compare(units, "sleep 60", files=files, cmdline='flag key="a b"')
    assert len(heads) / 4 < len(ran) < len(heads) * 3 / 4


def test_a_skip_is_no_failure_and_runs_nothing(compare):
    def unit(name, head="", lines=""):
        hooks = "".join(
            f"Exec{key}=/note {name} {key}\n" for key in "StartPre Start Stop StopPost".split()
        )
        return f"[Unit]\n{head}\n{JOB}{lines}{hooks}"

    guards = {
        "skipped": ("ConditionPathExists=/missing", ""),
        "asserted": ("AssertPathExists=/missing", ""),
        **{f"exit{n}": ("", f"ExecCondition=/note exit{n} test 0 {n}\n") for n in (0, 1, 255)},
    }
    units = {f"{name}.service": unit(name, *guard) for name, guard in guards.items()}
    for name in guards:
        order = f"After={name}.service"
        units[f"needs-{name}.service"] = unit(f"needs-{name}", f"{order}\nRequires={name}.service")
        units[f"after-{name}.service"] = unit(f"after-{name}", order)
    ran = compare(units, "sleep 10")
    assert "skipped" not in ran and "needs-skipped" in ran and "needs-asserted" not in ran


def test_stop_commands_follow_only_a_start_that_has_succeeded(compare):
    mains = {
        "job": JOB + "ExecStart=/note {} main",
        "failed-job": JOB + "ExecStart=/note {} main 0 1",
        "remains": JOB + "RemainAfterExit=yes\nExecStart=/note {} main",
        "daemon": "[Service]\nExecStart=/test/idle",
        "ends": "[Service]\nExecStart=/note {} main 1",
        "fails": "[Service]\nExecStart=/note {} main 1 1",
        "unready": "[Service]\nType=notify\nExecStart=/test/idle",
        "early": "[Service]\nExecStartPre=/bin/false\nExecStart=/test/idle",
        "slow": JOB
        + "RemainAfterExit=yes\nExecStartPre=/note {} pre 100\nExecStop=/note {} slow 60",
    }
    hooks = "\nExecStop=/note {} stop\nExecStopPost=/note {} post\n"
    units = {f"{name}.service": (text + hooks).replace("{}", name) for name, text in mains.items()}
    stops = "".join(f"stop {name}; " for name in mains if name != "slow")
    ran = compare(units, f"sleep 10; {stops}sleep 110; stop slow; sleep 70")
    assert ran["slow"] == "pre slow stop post" and ran["failed-job"] == "main post"


def test_after_waits_as_long_as_the_other_takes_and_no_longer(compare):
    units = {
        "slow.service": JOB + "ExecStart=/note order slow 100\n",
        "broken.service": JOB + "ExecStart=/note order broken 2 1\n",
        "orphan.service": f"[Unit]\nRequires=broken.service\nAfter=broken.service\n{JOB}ExecStart=/bin/true\n",
        "chained.service": f"[Unit]\nRequires=slow.service\nAfter=slow.service\n{JOB}ExecStart=/note order chained 1\n",
        "clock.service": JOB + "ExecStart=/note order clock 10\n",
    }
    for pause, name in enumerate(("broken", "orphan", "chained")):
        start = f"ExecStart=/note order after-{name} {pause}"
        units[f"after-{name}.service"] = f"[Unit]\nAfter={name}.service\n{JOB}{start}\n"
    assert compare(units, "sleep 120")["order"].endswith("clock slow chained after-chained")


def test_order_holds_through_targets(compare):
    def job(name, seconds, head):
        return f"[Unit]\n{head}\n{JOB}RemainAfterExit=yes\nExecStart=/note order {name} {seconds}\n"

    early = "DefaultDependencies=no\nWants={0}\nBefore={0}"
    units = {
        "profiles.service": job("profiles", 50, early.format("sysinit.target")),
        "firewall.service": job("firewall", 60, early.format("network-pre.target")),
        "plain.service": job("plain", 0, ""),
        "links.service": job(
            "links", 3, "After=network-pre.target\nWants=network.target\nBefore=network.target"
        ),
        "client.service": job("client", 2, "After=network.target"),
        "product.target": "[Unit]\nWants=named.service\n",
        "named.service": job("named", 30, ""),
        "member.service": job("member", 40, ""),
        "kiosk.service": job("kiosk", 1, "After=product.target"),
    }
    enabled = [name for name in units if name not in ("named.service", "member.service")]
    ran = compare(units, "sleep 200", [*enabled, "product.target.wants/member.service"])
    assert ran["order"] == "profiles plain firewall links client named member kiosk"


def test_calendar_timers(compare):
    times = {"nightly": "*-*-* 03:00", "tuesday": "Tue 03:00", "twice": "02:45\nOnCalendar=3:10"}
    units = {}
    for name, when in times.items():
        units[f"{name}.timer"] = f"[Timer]\nOnCalendar={when}\nAccuracySec=1s\n"
        units[f"{name}.service"] = f"{JOB}ExecStart=/bin/sh -c 'date +%%d.%%H:%%M >> /out/{name}'\n"
    units["end.service"] = JOB + "ExecStart=/bin/sh -c 'sleep 3000; cp -r /out /seen'\n"
    enabled = ["end.service", *(f"timers.target.wants/{name}.timer" for name in times)]
    script = "until test -e /seen; do sleep 100; done; sleep 1; mount --bind /seen /out"
    ran = compare(units, script, enabled, options=["-rtc", "base=2029-01-01T02:30:00,clock=vm"])
    assert ran == {"nightly": "01.03:00", "twice": "01.02:45 01.03:10"}


def test_restarts(compare):
    def unit(lines, command):
        return f"[Service]\nExecStart=/bin/sh -c '/note %N run; {command}'\n{lines}\n"

    units = {
        "loop.service": unit("Restart=on-failure", "exit 1"),
        "burst.service": unit("Restart=always\nStartLimitBurst=2", "exit 1"),
        "delayed.service": unit("Restart=always\nRestartSec=7", "sleep 6"),
        "final.service": unit("Restart=always\nRestartPreventExitStatus=3", "exit 3"),
        "normal.service": unit("Restart=on-abnormal", "exit 3"),
        "abnormal.service": unit("Restart=on-abnormal", "kill -SEGV $$$$"),
        "clean.service": unit("Restart=on-failure", "kill -TERM $$$$"),
        "early.service": unit("Type=notify\nRestart=on-failure", "exit 0"),
        "mute.service": unit("Type=notify\nRestart=on-failure\nRestartSec=20", "exec sleep 999"),
        "patient.service": unit(
            "Type=notify\nNotifyAccess=all\nWatchdogSec=5\nRestart=always",
            "sleep 8; /test/notify READY=1; while /test/notify WATCHDOG=1; do sleep 1; done",
        ),
        "fresh.service": unit(
            "Restart=always\nRestartSec=50\nRuntimeDirectory=fresh",
            "ls /run/fresh >> /out/fresh; touch /run/fresh/lock; exit 1",
        ),
    }
    ran = compare(units, "sleep 123")
    assert ran["loop"] == "run run run run run" and ran["patient"] == "run"


def test_environment_files(compare):
    choose = random.Random(1)
    pieces = ['"', "'", "\\", " ", "#", ";", "$", "=", "a", "b c", "\\\n", "\\n", "`", "\t"]

    def value():
        text = "".join(choose.choices(pieces, k=choose.randrange(6)))
        return choose.choice([text, f'"{text}"', f"'{text}'"])

    names = ["V1", "V2", " V3 ", "export V4", "#V5", "V 6", "V7"]
    files = {
        f"/env/{n}.conf": "".join(f"{choose.choice(names)}={value()}\n" for _ in range(3)).encode()
        for n in range(100)
    }
    files[
        "/show"
    ] = "#!/bin/sh\nfor n in 1 2 3 4 5 7; do eval printf '[%s]' \\\"\\${V$n-unset}\\\"; done | base64 > /out/$1\n"
    paths = [*(f"/env/{n}.conf" for n in range(100)), "/env/?.conf", "-/env/x*"]
    units = {
        f"e{n}.service": f"{JOB}EnvironmentFile={path}\nExecStart=/show e{n}\n"
        for n, path in enumerate(paths)
    }
    assert len(set(compare(units, "sleep 60", files=files).values())) > 60


def test_surroundings(compare):
    settings = {
        "plain": "",
        "pipe": "IgnoreSIGPIPE=Off",
        "user": "User=app\nUMask=0027\nNice=3",
        "folder": "StateDirectory=app\nWorkingDirectory=-/var/lib/app",
        "nowhere": "WorkingDirectory=-/missing",
        "limits": "LimitCPU=5m:1h\nLimitFSIZE=1M",
    }
    show = """
        #!/bin/sh
        exec > /out/$1
        id -u; id -g; umask; pwd; cut -d' ' -f19 /proc/self/stat
        grep SigIgn /proc/self/status; grep -E 'cpu time|Max file size' /proc/self/limits
        """
    units = {
        f"{n}.service": f"{JOB}{lines}\nExecStart=/show {n}\n" for n, lines in settings.items()
    }
    units["door.service"] = "[Service]\nExecStart=/test/idle\n"
    units[
        "door.socket"
    ] = "[Socket]\nListenStream=/run/door/in\nDirectoryMode=0700\nListenStream=2222\nBindIPv6Only=yes\n"
    script = """
        sleep 5; stat -c %a /run/door /run/door/in > /out/door
        daemon ask tcp 2222 || echo refused >> /out/door
        """
    seen = compare(units, script, files={"/show": show})
    assert seen["door"] == "700 666 refused" and "/var/lib/app" in seen["folder"]
