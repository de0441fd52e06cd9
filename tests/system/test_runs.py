"""A service's run beside a reload, a re-exec, a crash, a shutdown and a shortage."""

import itertools
import re

import pytest

from guest import OLD_KERNEL
from project import BUILD, ROOT, released
from test_saved_files import check

BASE = """
import /more.rc
defaults
    disabled
    restart_period 0
on early-init
    export PATH /test:/bin:/sbin
    mkdir /run 0777
    mkdir /tmp 01777
    {cgroups}
"""
CGROUPS = "mount cgroup2 none /sys/fs/cgroup"
TAKEOVERS = {"reexec": "initctl reexec", "crash": "kill -SEGV 1; getprop --wait init.crashes 1"}
# Says what is written to its FIFO, each line from a process that exits at once.
SPEAKER = """#!/bin/sh
[ -p /run/$1 ] || mkfifo /run/$1
while read -r line; do notify "$(printf "$line")" quick; done <> /run/$1
"""
both_ways = pytest.mark.parametrize("cgroups", [CGROUPS, ""], ids=["cgroups", "bare"])


def start(boot, rc, cgroups=CGROUPS, files=None, **options):
    files = {"/more.rc": rc, "/speaker": SPEAKER, **(files or {})}
    return boot(BASE.format(cgroups=cgroups), files, **options)


def say(guest, service, message):
    guest.wait_until(f"test -p /run/{service}")
    guest.run(f"echo '{message}' > /run/{service}")


def wait_for_phase(guest, service, phase):
    guest.wait_until(f'initctl status --json {service} | grep -q \'"phase": *"{phase}"\'')


@pytest.mark.parametrize("way", TAKEOVERS)
def test_a_run_keeps_its_lines_when_a_reload_changes_or_removes_them(boot, way):
    rc = """
        service changed /test/idle
            socket old stream 0660
            to_stop /bin/touch /run/old-way
        service removed /test/idle
            to_stop /bin/sh -c "until test -e /run/go; do sleep 0.05; done"
            after_stop /bin/touch /run/cleaned
        """
    guest = start(boot, rc)
    guest.run("start --wait changed removed")
    pid = guest.pid("changed")
    guest.run(
        "printf 'service changed /test/idle\\n watchdog 0.1\\n' > /more.rc; initctl reload;"
        f"{TAKEOVERS[way]}; sleep 0.5"
    )
    assert guest.pid("changed") == pid and guest.ask("status changed")["changed"]
    assert guest.getprop("init.svc.removed") == "stopping"
    guest.run("touch /run/go; stop --wait changed; getprop --wait init.svc.removed stopped")
    guest.run("test -e /run/old-way; test -e /run/cleaned; test ! -e /dev/socket/old")


@pytest.mark.smoke
def test_a_failure_is_told_from_a_stop_and_heard_by_one_hook(boot):
    rc = """
        on service-failed
            exec -- /bin/sh -c "echo ${init.failed.name} ${init.failed.result} ${init.failed.status} ${init.failed.final} >> /run/heard"
        service flaky /bin/sh -c "exit 3"
            failure_limit 3 1m
        service absent /no/such/program
        service fine /test/idle
        """
    guest = start(boot, rc)
    guest.run("start --wait fine; stop --wait fine; start flaky")
    guest.wait_until("grep -q '3 1' /run/heard")
    guest.refused("start absent")
    guest.wait_until("grep -q absent /run/heard")
    assert guest.read("/run/heard").splitlines() == [
        *["flaky exit 3 0"] * 2,
        "flaky exit 3 1",
        "absent start 127 1",
    ]
    guest.run("initctl reload; initctl reexec")
    flaky, fine = guest.ask("status flaky"), guest.ask("status fine")
    assert (flaky["state"], flaky["failed"], flaky["result"]) == ("stopped", True, "exit")
    assert "given up after 3 failures" in flaky["reason"]
    assert (fine["state"], fine["failed"]) == ("stopped", False)
    assert re.search(r"^flaky +failed", guest.run("initctl status"), re.M)
    assert guest.getprop("init.svc.flaky") == "stopped"
    guest.run("stop flaky")
    assert not guest.ask("status flaky")["failed"]


@both_ways
def test_status_counts_all_the_processes_of_a_service(boot, cgroups):
    rc = """
        service one /bin/sh -c "exec sleep 1000"
        service many /bin/sh -c "for i in 1 2 3; do sh -c 'x=$$(seq 200000); touch /run/'$$i'; sleep 1000; exit' & done; wait"
        """
    guest = start(boot, rc, cgroups)
    guest.run("start one many")
    guest.wait_until("[ $(pidof sleep | wc -w) = 4 ]")
    one, many = guest.ask("status one"), guest.ask("status many")
    assert (one["tasks"], many["tasks"]) == (1, 7)
    assert many["memory_bytes"] > one["memory_bytes"] + 3_000_000
    assert many["cpu_seconds"] > one["cpu_seconds"]


def test_a_service_waits_once_and_is_not_stopped_when_that_goes(boot):
    guest = start(
        boot, "service app /test/idle\n wait_for property:net=up path:/run/a mount:/tmp\n"
    )
    guest.run("start app; setprop net up; touch /run/a; initctl reexec")
    guest.wait_until("initctl status app | grep -q 'reason *it waits for mount:/tmp,[^;]*$'")
    assert "mount:/tmp" in guest.run("initctl why app")
    guest.run("mount -t tmpfs none /tmp")
    pid = guest.started("app")
    guest.run("setprop net down; rm /run/a; umount /tmp; initctl reload; initctl reexec; sleep 0.3")
    assert guest.pid("app") == pid
    guest.run(f"kill {pid}")
    guest.started("app", other_than=pid)


@both_ways
@pytest.mark.parametrize("confinement", ["", "user nobody\n private_dev\n private_tmp"])
def test_a_daemon_says_that_it_is_ready_and_reloads(boot, cgroups, confinement):
    guest = start(boot, f"service d /speaker d\n notify\n {confinement}\n", cgroups)
    guest.run("start d")
    say(guest, "d", "STATUS=warm\\nREADY=1")
    guest.wait_for_prop("init.ready.d", "1")
    assert guest.ask("status d")["status"] == "warm"
    say(guest, "d", "RELOADING=1")
    wait_for_phase(guest, "d", "reloading")
    guest.run("initctl reexec")
    say(guest, "d", "READY=1")
    wait_for_phase(guest, "d", "up")
    say(guest, "d", "STOPPING=1\\nSTATUS=a worker has left")
    guest.wait_until("initctl status d | grep -q 'a worker has left'")
    assert guest.getprop("init.svc.d") == "running"
    guest.run("stop --wait d; test ! -e /dev/socket/notify.d")


@both_ways
def test_a_new_main_process_is_followed_through_a_reexec(boot, cgroups):
    rc = """
        service d /bin/sh -c "idle & echo $$! > /run/pid; notify MAINPID=$$!; notify READY=1; until test -e /run/go; do sleep 0.05; done"
            notify
            restart_policy never
        """
    guest = start(boot, rc, cgroups)
    guest.run("start --wait d; initctl reexec; touch /run/go")
    pid = int(guest.read("/run/pid"))
    guest.wait_until(f"grep -q '^PPid:.1$' /proc/{pid}/status")
    guest.run("initctl reexec")
    assert guest.pid("d") == pid and guest.getprop("init.svc.d") == "running"
    guest.run(f"kill -USR1 {pid}; getprop --wait init.svc.d stopped")
    assert guest.ask("status d")["signal"] == 10


@pytest.mark.smoke
def test_a_message_behind_descriptors_counts_and_a_full_dev_keeps_no_daemon_down(boot):
    rc = "".join(
        f"service {n} /test/daemon hand-over\n notify\n restart_policy never\n" for n in "ab"
    )
    guest = start(boot, rc)
    guest.run("start --wait a; mount -o remount,nr_inodes=2000 /dev")
    guest.run("seq 2000 | sed 's|^|/dev/full|' > /names")
    guest.run("xargs touch < /names 2> /dev/null || :; start --wait b; sleep 0.5")
    assert not guest.holds("test -e /dev/socket/notify.b")
    for name in "ab":
        assert guest.read(f"/proc/{guest.pid(name)}/cmdline").startswith("successor")


def test_a_daemon_gets_the_time_that_it_asks_for_at_a_shutdown_too(boot):
    script = """
        #!/bin/sh
        trap '' HUP
        trap 'notify EXTEND_TIMEOUT_USEC=60000000; sleep 30; echo saved its work; exit' TERM
        notify EXTEND_TIMEOUT_USEC=20000000; sleep 10
        notify WATCHDOG_USEC=0; notify READY=1
        while :; do sleep 1000 & wait; done
        """
    rc = "service d /slow\n notify\n start_timeout 2\n watchdog 5\n kill_mode mixed\n console\n"
    guest = start(boot, rc, files={"/slow": script}, options=["-icount", "shift=0,sleep=off"])
    guest.run("start --wait d; sleep 20")
    assert guest.ask("status d")["restarts"] == 0
    guest.send("poweroff")
    assert guest.wait_for_end() == "guest-shutdown" and "saved its work" in guest.console


def test_why_keeps_the_cause_through_a_reload_and_a_reexec(boot):
    rc = "on property:go=1\n start app\nservice app /test/idle\n requires db\nservice db /test/idle\n"
    guest = start(boot, rc)
    guest.run("setprop go 1")
    guest.started("app")
    for change in ("sed -i '1i service new /test/idle' /more.rc", "sed -i '/start app/d' /more.rc"):
        guest.run(f"{change}; initctl reload; initctl reexec")
        assert "'start app' at /more.rc" in guest.run("initctl why app")
        assert "'app', which requires it" in guest.run("initctl why db")


@pytest.mark.parametrize("way", TAKEOVERS)
def test_what_outlives_a_stop_can_still_write(boot, way):
    rc = """
        service sessions /bin/sh -c "(until test -e /run/go; do sleep 0.05; done; echo late; touch /run/alive) & exec idle"
            kill_mode main
            log
        """
    guest = start(boot, rc)
    guest.run("start --wait sessions; stop --wait sessions")
    guest.run(f"{TAKEOVERS[way]}; touch /run/go")
    guest.wait_until("test -e /run/alive && initctl log sessions | grep -q late")


def test_lines_wait_for_a_syslog_daemon_through_a_reexec(boot):
    rc = """
        service early /bin/sh -c "seq 40; exec idle"
            log syslog file=/run/early
        service syslogd /bin/syslogd -n -O /run/messages
        """
    guest = start(boot, rc)
    guest.run("start early")
    guest.wait_until("grep -qx 40 /run/early")
    guest.run("initctl reexec; start syslogd")
    guest.wait_until("grep -q 'early.*: 40$' /run/messages")
    lines = re.findall(r"early.*: (\d+)$", guest.read("/run/messages"), re.M)
    assert lines == [str(number) for number in range(1, 41)]


def test_finished_instances_leave_init_flat(boot):
    guest = start(boot, "on init\n loglevel 3\nservice job@ /bin/echo %i\n oneshot\n log\n")
    jobs = "for i in $(seq {} {}); do setprop ctl.start job@$i; done; sleep 1"
    guest.run(jobs.format(1, 600))
    assert 64 <= len(guest.ask("status")["services"]) < 400
    assert guest.run("initctl log job@600").endswith("600")
    guest.run("initctl reload; sleep 0.5")
    assert [service["name"] for service in guest.ask("status")["services"]] == ["agent"]
    assert guest.run("ls /sys/fs/cgroup/ainit | grep -c job@ || :") == "0"


UPGRADE_RC = """
service gated /test/idle
    before_start /wait
    after_start /bin/touch /run/after_start
service speaker /speaker speaker
    notify
service needy /test/idle
    requires speaker
service forker /test/daemon fork
    forking
service kept /bin/true
    remain
    to_stop /bin/touch /run/torn-down
service leaving /test/idle
    to_stop /wait
    after_stop /bin/touch /run/after_stop
service answerer /test/daemon answer
    on_demand
    listen stream /run/answerer
service piped /bin/sh -c "/wait; echo >&5; exec idle"
    ready_fd 5
service ticker /bin/sh -c "echo >> /run/ticks"
    every 0.3
"""


@pytest.mark.skipif(OLD_KERNEL is not None, reason="the release is tried on the new kernel")
def test_runs_in_every_phase_are_taken_over_from_the_last_release(boot):
    wait = "#!/bin/sh\nuntil test -e /run/go; do sleep 0.05; done\n"
    files = {"/init": released("acfa9b7"), "/new": BUILD / "init", "/wait": wait}
    guest = start(boot, UPGRADE_RC, files=files)
    guest.run("start gated needy piped ticker; start --wait forker kept leaving answerer")
    guest.run("stop leaving")
    pids = {name: guest.started(name) for name in ("speaker", "forker", "piped")}
    guest.run("initctl reexec /new; test /proc/1/exe -ef /new; : > /run/ticks")
    phases = {service["name"]: service["phase"] for service in guest.ask("status")["services"]}
    names = ("gated", "speaker", "needy", "forker", "kept", "leaving", "piped")
    assert [phases[name] for name in names] == [
        *["before_start", "getting_ready", None],
        *["up", "up", "to_stop", "getting_ready"],
    ]
    # That release gave every service the shared socket, where the sender must be known.
    guest.run("touch /run/go")
    guest.wait_until("echo READY=1 > /run/speaker; test $(getprop init.svc.needy) = running")
    guest.wait_until("test -e /run/after_start -a -e /run/after_stop -a -s /run/ticks")
    guest.run("getprop --wait init.ready.piped 1; daemon ask unix /run/answerer")
    assert {name: guest.pid(name) for name in pids} == pids
    guest.run("stop --wait kept forker answerer; test -e /run/torn-down; test ! -e /run/answerer")
    assert not guest.holds(f"test -e /proc/{pids['forker']}")


EIGHT = {
    "oneshot": "oneshot",
    "remain": "remain",
    "forking": "forking",
    "notify": "notify",
    "probe": "probe /bin/true",
    "every": "every 5",
    "on_demand": "on_demand\n listen tcp 7",
    "critical": "critical",
}


def test_each_pair_of_options_is_in_the_manual_as_check_sees_it(tmp_path):
    text = (ROOT / "docs/services.md").read_text()
    for first, second in itertools.combinations(EIGHT, 2):
        found = check(tmp_path, {"a.rc": f"service a /a\n {EIGHT[first]}\n {EIGHT[second]}\n"})
        rows = [
            cells
            for cells in (line.split("|")[1:-1] for line in text.splitlines())
            if len(cells) == 3
            and any(
                f"`{a}`" in cells[0] and f"`{b}`" in cells[1]
                for a, b in itertools.permutations((first, second))
            )
        ]
        assert len(rows) == 1, (first, second)
        assert ("does not go with" in found) == rows[0][2].strip().startswith("A warning"), rows
