"""Requirements, the ways to start, stop and reload, and what a service finds around it."""

import json

import pytest

from guest import make_image
from project import tool

SCRIPT = """#!/bin/sh
# Notes its first argument, and each signal, in the file /run/$2.
for signal in HUP USR1 INT TERM; do trap "echo $signal >> /run/$2; [ $signal = HUP -o $signal = USR1 ] || exit" $signal; done
echo "$1" >> /run/$2
while [ "$1" = main ]; do sleep 1000 & wait; done
"""
RC = """
defaults
    disabled
    restart_period 0
on early-init
    export PATH /test:/bin
    ifup lo
    mkdir /run 0777
    mount tmpfs tmpfs /run
    mkdir /tmp 01777
    mkdir /mnt
    {cgroups}
on poke
    reload plain
    signal plain USR1
service needy /test/idle
    requires path:/run/deep/link mount:/mnt/
service unlock /bin/test -e /run/key
    oneshot
service locked /test/idle
    requires unlock
service hooked /note main hooked
    user app
    log
    before_start /bin/sh -c "id -u >> /run/hooked; echo said before"
    before_start optional /bin/false
    after_start /note after_start hooked
    to_reload /bin/sh -c "kill -USR1 $$MAINPID; test ! -e /run/refuse"
    to_stop /note to_stop hooked
    stop_signal INT
    kill_mode mixed
    after_stop privileged /bin/sh -c "id -u >> /run/hooked"
service slow /test/idle
    before_start timeout=0.5 /bin/sleep 100
    restart_policy never
service plain /note main plain
service spare /bin/sh -c "/note main spared & exec idle"
    kill_mode main
    stop_timeout 100
service mixed /bin/sh -c "/note main helper & exec /note main mixed"
    kill_mode mixed
service kept /note setup kept
    remain
    to_stop /note teardown kept
service forker /test/daemon fork
    forking
service named /test/daemon fork /run/named.pid
    forking /run/named.pid
    stop_timeout 100
service relay /test/daemon relay
    forking
    restart_policy never
service stale /test/daemon fork
    forking /run/stale.pid
service undeclared /test/daemon fork
    restart_period 100
service job /bin/true
    restart_period 0.05
service probed /test/idle
    probe every=0.1 failures=2 /bin/test -e /run/healthy
service piped /bin/sh -c "printf x >&5; until test -e /run/line; do sleep 0.05; done; echo >&5; exec idle"
    ready_fd 5
service never /test/idle
    notify
    start_timeout 0.3
    restart_policy never
service placed /bin/sh -c "echo $$HOME $$STATE_DIRECTORY $$(umask) $$(id -G) $$B > /run/placed/seen"
    oneshot
    user app
    full_account
    umask 027
    env_file /etc/default/placed -/etc/default/none
    runtime_directory placed 0750
    state_directory a/b
service expanded /bin/printf [%s] $$OPTIONS $${{B}}x $$NONE
    log
    oneshot
    env_file /etc/default/placed
    expand_variables
service unread /test/idle
    env_file /etc/default/none
service printer /test/daemon print
    log pty
service answerer /test/daemon answer
    on_demand
    listen tcp 7000 name=a
    listen udp 127.0.0.1:7000 name=b
    listen stream /run/new/answerer name=c mode=0660 group=app
service clobber /test/idle
    listen stream /etc/passwd
service ticker /note tick ticks
    every 0.2
service nap@ /bin/sleep %i
    setenv INSTANCE %i
service boxed /test/idle
    read_only
    writable /run/open -/run/none
    hidden /etc/default /etc/group
    private_tmp
    private_dev
    log_directory boxed
    after_start /bin/sh -c "for p in /x /run/x /dev/x /run/open/x /var/log/boxed/x /tmp/x; do touch $$p && echo $$p; done > /run/open/made; mount -o remount,rw / || cat /etc/group || ls /dev/kmsg /tmp/outer || echo sealed >> /run/open/made"
service unboxed /bin/touch /run/ran
    hidden /no/such
"""
# The processes whose whole command line matches $1.
PIDS = """#!/bin/sh
ps -o pid,args | sed 's/{.*} //' | grep -E "^ *[0-9]+ ($1)$" | awk '{ print $1 }' | grep .
"""
FILES = {
    "/bin/pids": PIDS,
    "/note": SCRIPT,
    "/etc/passwd": "app:x:500:501::/home/app:/bin/ash\n",
    "/etc/group": "app:x:501:\naudio:x:29:other,app\nvideo:x:44:application\n",
    "/etc/default/placed": "OPTIONS=\"-a 'b c'\"\r\nB=two words\r\n",
}


@pytest.fixture(
    scope="module", params=["mount cgroup2 none /sys/fs/cgroup", ""], ids=["cgroups", "bare"]
)
def either(boot_shared, request):
    return boot_shared(RC.format(cgroups=request.param), FILES)


@pytest.fixture(scope="module")
def guest(boot_shared):
    return boot_shared(RC.format(cgroups="mount cgroup2 none /sys/fs/cgroup"), FILES)


def status(guest, service):
    return json.loads(guest.run(f"initctl status --json {service}"))


def notes(guest, name):
    return guest.read(f"/run/{name}").split()


@pytest.mark.smoke
def test_a_path_and_a_mount_are_followed_through_links_and_a_reexec(guest):
    guest.run("start needy")
    assert status(guest, "needy")["missing"] == ["path:/run/deep/link", "mount:/mnt/"]
    guest.run(
        "mount -t tmpfs none /mnt; mkdir /run/deep; ln -s /mnt/a/b /run/deep/link; mkdir /mnt/a"
    )
    assert "path:/run/deep/link, which does not exist" in guest.run("initctl why needy")
    guest.run("touch /mnt/a/b")
    pid = guest.started("needy")
    guest.run("initctl reexec; initctl reload; start --wait needy")
    assert guest.pid("needy") == pid
    guest.run("rm /mnt/a/b; getprop --wait init.svc.needy waiting; touch /mnt/a/b")
    guest.started("needy", other_than=pid)
    guest.run("umount /mnt; getprop --wait init.svc.needy waiting; stop needy")


def test_a_failed_requirement_is_named_and_tried_again_on_request(guest):
    assert "it requires 'unlock', which is stopped" in guest.refused("start --wait locked")
    assert "exited with status 1" in guest.run("initctl why locked")
    assert "'locked', which requires it" in guest.run("initctl why unlock")
    guest.run("touch /run/key; start --wait locked")


@pytest.mark.smoke
def test_programs_run_around_a_start_a_reload_and_a_stop(either):
    either.run("start --wait hooked")
    either.wait_until("grep -q main /run/hooked")
    either.run("initctl reload hooked")
    either.wait_until("grep -q USR1 /run/hooked")
    assert "to_reload program /bin/sh exited with status 1" in either.refused(
        "touch /run/refuse; initctl reload hooked"
    )
    either.wait_until("[ $(grep -c USR1 /run/hooked) = 2 ]")
    either.run("kill -SEGV 1; getprop --wait init.crashes 1; stop --wait hooked")
    seen = notes(either, "hooked")
    assert seen[0] == "500" and sorted(seen[1:3]) == ["after_start", "main"]
    assert seen[3:] == ["USR1", "USR1", "to_stop", "INT", "0"]
    assert "said before" in either.run("initctl log hooked")


def test_a_program_or_a_start_that_takes_too_long_fails_it(guest):
    assert "before_start program /bin/sleep ran out of time" in guest.refused("start --wait slow")
    assert "was not ready within its start_timeout" in guest.refused("start --wait never")
    assert guest.getprop("init.svc_debug_pid.slow") == ""


def test_reload_and_signal_by_name(guest):
    assert "it is not running" in guest.refused("initctl reload plain")
    guest.run("start --wait plain")
    guest.wait_until("test -s /run/plain")
    for count, command in enumerate(["initctl reload plain", "initctl signal plain sigusr1"], 2):
        guest.run(command)
        guest.wait_until(f"[ $(wc -l < /run/plain) = {count} ]")
    guest.run("initctl trigger poke")
    guest.wait_until("[ $(wc -l < /run/plain) = 5 ]")
    assert sorted(notes(guest, "plain")) == ["HUP", "HUP", "USR1", "USR1", "main"]
    assert "is not a signal" in guest.refused("initctl signal plain NOPE")
    assert "permission denied" in guest.refused("as 500 500 initctl signal plain KILL")


def test_kill_modes(either):
    either.run("start --wait spare mixed")
    either.wait_until("test -s /run/spared -a -s /run/helper -a -s /run/mixed")
    either.run("stop --wait spare mixed")
    assert notes(either, "mixed") == ["main", "TERM"] and notes(either, "helper") == ["main"]
    either.wait_until("! pids '/bin/sh /note main helper'")
    assert notes(either, "spared") == ["main"] and either.holds(
        "kill $(pids '/bin/sh /note main spared')"
    )


def test_a_job_that_remains_is_undone_by_its_stop(guest):
    guest.run("start --wait kept; initctl reexec; start --wait kept")
    assert guest.getprop("init.svc.kept") == "running"
    guest.run("stop --wait kept")
    assert notes(guest, "kept") == ["setup", "teardown"]


@pytest.mark.smoke
@pytest.mark.parametrize("name", ["forker", "named"])
def test_a_daemon_is_followed_through_two_forks(either, name):
    is_main = f"grep -q forked /proc/$(getprop init.svc_debug_pid.{name})/cmdline"
    either.run(f"start --wait {name}")
    either.wait_until(f"{is_main} && pids worker")
    worker = either.run("pids worker")
    either.run(f"initctl reexec; kill -9 {either.pid(name)}")
    either.wait_until(f"! test -e /proc/{worker} && {is_main} && pids worker")
    assert status(either, name)["signal"] == 9
    either.run(f"stop --wait {name}")
    assert not either.holds("pids 'worker|forked'")


def test_a_daemon_that_forks_while_it_is_looked_for_is_not_lost(either):
    for _ in range(5):
        either.run("start --wait relay")
        either.wait_until("grep -q relayed /proc/$(getprop init.svc_debug_pid.relay)/cmdline")
        either.run("stop --wait relay")


def test_a_foreign_pid_file_gets_no_one_signalled(either):
    either.run("idle > /dev/null 2>&1 & echo $! > /run/stale.pid; start stale")
    either.wait_until("pids worker")
    assert "to write its pid file" in status(either, "stale")["reason"]
    either.run("stop --wait stale; kill $(cat /run/stale.pid)")
    assert not either.holds("pids 'worker|forked'")


def test_status_tells_a_daemon_that_forks_from_a_job_that_succeeds(either):
    either.run("start undeclared job; getprop --wait init.svc.undeclared restarting")
    assert "add 'forking'" in status(either, "undeclared")["reason"]
    either.wait_until("initctl status job | grep -E 'restarts +([6-9]|..)'")
    assert "crash loop" not in either.run("initctl status job") and "'job'" not in "".join(
        line for line in either.console.splitlines() if "keeps exiting" in line
    )
    either.run("stop undeclared job; sleep 0.5; kill $(pids 'worker|forked') || true")


def test_a_probe_makes_it_ready_and_restarts_it_once_it_fails(guest):
    guest.run("start probed")
    pid = guest.started("probed")
    assert "its probe has not succeeded" in status(guest, "probed")["reason"]
    guest.run(
        "touch /run/healthy; getprop --wait init.ready.probed 1; initctl reexec; rm /run/healthy"
    )
    guest.started("probed", other_than=pid)
    assert "its probe program /bin/test exited with status 1" in status(guest, "probed")["reason"]
    guest.run("stop --wait probed")


def test_a_line_on_a_descriptor_makes_it_ready(guest):
    guest.run("start piped; sleep 0.5; initctl reexec")
    assert not status(guest, "piped")["ready"]
    guest.run("touch /run/line; start --wait piped")


def test_account_folders_and_environment_files(guest):
    guest.run("start --wait placed expanded")
    assert guest.read("/run/placed/seen") == "/home/app /var/lib/a/b 0027 501 29 two words"
    assert [guest.stat(p) for p in ("/run/placed", "/var/lib/a", "/var/lib/a/b")] == [
        "750 500 501",
        "755 0 0",
        "755 500 501",
    ]
    assert guest.run("initctl log expanded") == "[-a][b c][two wordsx]"
    assert "cannot read its env_file /etc/default/none" in guest.refused("start --wait unread")


def test_lines_arrive_through_a_pty(guest):
    guest.run("start printer")
    guest.wait_until("initctl log printer | grep -qx second")


@pytest.mark.smoke
def test_sockets_start_it_and_are_held_until_it_is_stopped(guest):
    guest.run("start --wait answerer")
    assert (
        guest.getprop("init.svc.answerer") == "listening"
        and guest.stat("/run/new/answerer") == "660 0 501"
    )
    pids = set()
    for address, between in [
        ("tcp 7000", "initctl reexec"),
        ("udp 7000", "initctl reload"),
        ("unix /run/new/answerer", "restart answerer"),
    ]:
        pid, names = guest.run(f"daemon ask {address}").split()
        assert names == "a:b:c"
        pids.add(pid)
        guest.run(f"getprop --wait init.svc.answerer listening; {between}")
    assert len(pids) == 3
    guest.run("stop --wait answerer")
    assert not guest.holds("test -e /run/new/answerer") and not guest.holds("daemon ask tcp 7000")
    guest.run("start --wait answerer; stop answerer")
    assert "File exists" in guest.refused("start clobber")


def test_a_periodic_job_goes_on_after_a_reexec(guest):
    guest.run("start ticker; initctl reexec; : > /run/ticks")
    guest.wait_until("[ $(wc -l < /run/ticks) -ge 3 ]")
    guest.run("stop --wait ticker")


def test_instances_outlive_a_reload_and_a_crash(guest):
    assert "is a template" in guest.refused("start nap@")
    guest.run("start --wait nap@1000 nap@2000; stop --wait nap@2000")
    pid = guest.pid("nap@1000")
    assert guest.run("initctl reload") == ""
    guest.run("kill -SEGV 1; getprop --wait init.crashes 1; start --wait nap@1000")
    assert guest.pid("nap@1000") == pid and guest.environment_of(pid)["INSTANCE"] == "1000"
    assert "has not been started" in guest.refused("initctl status nap@2000")


@pytest.mark.smoke
def test_a_sandbox_holds_root_and_fails_closed(guest):
    guest.run("mkdir /run/open; touch /tmp/outer; start --wait boxed")
    assert notes(guest, "open/made") == ["/run/open/x", "/var/log/boxed/x", "/tmp/x", "sealed"]
    assert guest.run(f"ls /proc/{guest.pid('boxed')}/root/etc/default") == ""
    assert not guest.holds("test -e /tmp/x") and guest.holds("touch /x")
    assert "cannot hide /no/such" in guest.refused("start --wait unboxed")
    assert not guest.holds("test -e /run/ran")


def test_a_program_that_is_gone_for_a_while_comes_back(boot):
    guest = boot(
        "on init\n start a\nservice a /idle\n restart_period 0\n",
        {"/idle": make_image().entries["/test/idle"].content},
    )
    guest.run(
        f"mv /idle /away; kill {guest.started('a')}; getprop --wait init.svc.a restarting; sleep 2; mv /away /idle"
    )
    guest.wait_for_prop("init.svc.a", "running")


def test_a_shared_terminal_stays_up_and_a_raw_one_is_reset(boot):
    guest = boot(
        """
        service first /bin/sh -c "stty -a > /modes; stty raw -echo; exec /test/idle"
            console tty2
            restart_period 0
        service second /bin/sh -c "until test -e /go; do sleep 0.05; done; echo x && touch /wrote"
            console tty2
            oneshot
        """
    )
    guest.run("mknod /dev/tty2 c 4 2; start first")
    guest.wait_until("[ /proc/$(getprop init.svc_debug_pid.first)/exe -ef /test/idle ]")
    guest.run("start --wait --timeout 0.5 second || rm /modes; restart --wait first; touch /go")
    guest.wait_until("test -e /wrote && test -s /modes")
    assert {"icanon", "echo", "icrnl"} <= set(guest.read("/modes").split())


def test_a_shutdown_keeps_the_order_and_one_that_hangs_costs_no_other_its_term(boot):
    trap = "/bin/sh -c \"trap '{}' TERM; while :; do sleep 1000 & wait; done\""
    say = "echo stopping {} > /dev/kmsg; sleep 0.3; echo stopped {} > /dev/kmsg; exit"
    rc = "defaults\n stop_timeout 3\non init\n class_start default\n"
    for name, needs in {
        "logger": "",
        "db": "after logger",
        "app": "requires db",
        "base": "",
    }.items():
        rc += f"service {name} {trap.format(say.format(name, name))}\n {needs}\n"
    for name, needs in {"deaf1": "base", "deaf2": "deaf1", "deaf3": "deaf2"}.items():
        rc += f"service {name} {trap.format('')}\n after {needs}\n"
    guest = boot(rc, FILES)
    guest.wait_until("[ $(pids 'sleep 1000' | wc -l) = 7 ]")
    guest.send("/sbin/poweroff")
    guest.wait_for_end()
    said = [line.split("] ")[-1] for line in guest.console.splitlines() if "] stop" in line]
    assert [line for line in said if "base" not in line] == [
        f"{v} {n}" for n in ("app", "db", "logger") for v in ("stopping", "stopped")
    ]
    assert "stopped base" in said


def test_plan_and_check_know_all_of_it(tmp_path):
    (tmp_path / "a").touch(0o755)
    (tmp_path / "init.rc").write_text(
        "on boot\n start app\n start lost\n start web@x\n start web@80\n"
        "service db /a\n forking\n before_start /nope\nservice app /a\n requires db path:/key\n"
        "service lost /a\n requires dbb\nservice web@ /a\n listen tcp %i\n on_demand\n"
    )
    steps = json.loads(tool("initctl", "plan", "--json", "--root", tmp_path).stdout)["steps"]
    assert [
        f"{s['kind']} {s['text']}" for s in steps if s["kind"] in ("start", "assume", "hold")
    ] == [
        "start db",
        "assume path:/key, for app",
        "start app",
        "hold lost until it has dbb",
        "hold web@80 until it has a client",
    ]
    said = tool("initctl", "check", "--root", tmp_path).stdout
    assert "/nope does not exist" in said and "did you mean 'db'" in said and "no 'web@x'" in said


def test_a_name_that_ends_in_an_at_sign_is_a_template_only_if_it_is_used_as_one(boot):
    guest = boot(
        """
        on init
            class_start default
            start pool@1
        service odd@ /test/idle 100%%
        service pool@ /test/idle
        service real@ /test/idle
            setenv INSTANCE %i
        """
    )
    assert guest.read(f"/proc/{guest.started('odd@')}/cmdline") == "/test/idle\0" "100%%\0"
    guest.run("initctl reexec; stop --wait odd@; start --wait odd@ odd@a pool@1")
    assert guest.getprop("init.svc.pool@") == guest.getprop("init.svc.real@") == ""
    guest.run("start --wait pool@")
    assert "is a template" in guest.refused("start real@")
