"""Output capture, and the protocols of daemons that were written for other inits."""

import json

import pytest

from disks import host_programs

RC = """
on init
    export PATH /test:/bin
    mount cgroup2 cgroup2 /sys/fs/cgroup
    mkdir /small
    mount tmpfs tmpfs /small size=64k
    mkdir /run 0777
on property:init.ready.database=1
    setprop database.announced 1
service database /bin/sh -c "notify STATUS=loading; until test -e /run/go; do sleep 0.05; done; notify READY=1; exec idle"
    notify
    user system
service migrate /bin/true
    oneshot
    after database
service application /test/idle
    after database migrate
service impatient /test/idle
    after never timeout=0.3
service never /test/idle
service detached /bin/sh -c "(setsid notify READY=1 &); exec idle"
    notify
service heartbeat /bin/sh -c "while ! test -e /run/freeze; do notify WATCHDOG=1; done; rm /run/freeze; exec idle"
    watchdog 2
    restart_period 0
service syslogd /bin/syslogd -n -O /run/messages
service copied /bin/sh -c "echo one; printf tw; sleep 0.1; echo o > /dev/stderr; printf three"
    oneshot
    user system
    log kmsg syslog file=/run/copied.log
service counter /bin/seq 20000
    oneshot
    log file=/run/counter.log size=64K
service flood /bin/yes
    log file=/small/flood.log
service unmarked /bin/echo kept anyway
    oneshot
"""


@pytest.fixture(scope="module")
def guest(boot_shared):
    return boot_shared(RC, {"/default.prop": "ro.init.log_services=1"})


def status_of(guest, service):
    return json.loads(guest.run(f"initctl status --json {service}"))


@pytest.mark.smoke
def test_after_holds_a_start_until_its_own_processes_say_ready(guest):
    guest.run("start application migrate database")
    guest.wait_until("initctl status database | grep -q loading")
    guest.run("NOTIFY_SOCKET=/dev/socket/notify notify READY=1")
    guest.wait_for_console(r"a notification from pid \d+ is ignored")
    assert guest.getprop("init.svc.application") == "waiting"
    assert "waits for 'database'" in status_of(guest, "application")["reason"]
    guest.run("touch /run/go; start --wait application; getprop --wait database.announced")
    starts = [
        int(guest.getprop(f"ro.boottime.{name}")) for name in ("database", "migrate", "application")
    ]
    assert starts == sorted(starts)
    guest.run("stop --wait database")
    assert guest.getprop("init.ready.database") == "0"


def test_after_gives_up_at_its_timeout(guest):
    guest.run("start --wait impatient")
    assert "'impatient' starts although 'never' is not ready" in guest.console


def test_an_orphan_in_the_services_cgroup_may_speak_for_it(guest):
    guest.run("start --wait detached")


def test_a_service_that_stops_reporting_is_restarted(guest):
    guest.run("start heartbeat")
    first = guest.started("heartbeat")
    assert guest.environment_of(first)["WATCHDOG_USEC"] == "2000000"
    guest.wait_until("initctl status heartbeat | grep -q 'uptime  *[3-9]\\.'")
    guest.run("touch /run/freeze")
    guest.started("heartbeat", other_than=first)
    assert "missing its watchdog" in status_of(guest, "heartbeat")["reason"]
    guest.run("stop heartbeat")


def test_output_is_copied_line_by_line(guest):
    guest.run("start syslogd")
    guest.wait_until("test -S /dev/log")
    guest.run("start --wait copied unmarked")
    guest.wait_until("grep -q 'copied: three' /run/messages")
    assert guest.read("/run/copied.log") == "one\ntwo\nthree"
    assert guest.run("dmesg | grep -o 'copied: .*'") == "copied: one\ncopied: two\ncopied: three"
    assert guest.run("initctl log unmarked") == "kept anyway"


def test_the_file_is_capped_and_the_ring_bounded(guest):
    guest.run("start --wait counter")
    guest.wait_until("grep -q 20000 /run/counter.log")
    assert all(int(size) <= 65536 for size in guest.run("stat -c %s /run/counter.log*").split())
    assert guest.holds(
        "seq 20000 > /run/all; cat /run/counter.log.1 /run/counter.log | cmp - /run/all"
    )
    kept = guest.run("initctl log counter").split()
    assert (
        kept == [str(number) for number in range(int(kept[0]), 20001)] and 2000 < len(kept) < 3000
    )


def test_endless_output_to_a_full_disk_is_dropped_and_counted(guest):
    guest.run("start flood")
    guest.wait_until("initctl status flood | grep -q dropped")
    pid = guest.pid("flood")
    guest.run("setprop served yes; restart --wait never")
    assert status_of(guest, "flood")["dropped_bytes"] > 0 and guest.pid("flood") == pid
    guest.run("stop --wait flood")
    assert guest.console.count("the output of 'flood' is being dropped") == 1


BUS_CONFIG = """
<busconfig>
  <listen>systemd:</listen>
  <policy context="default">
    <allow user="*"/> <allow send_destination="*"/> <allow receive_sender="*"/>
  </policy>
</busconfig>
"""


@pytest.mark.x86_only
def test_debians_dbus_daemon_gets_its_socket_and_says_it_is_ready(boot):
    rc = """
        on init
            start client
            start dbus
        service dbus /sbin/dbus-daemon --config-file=/bus.conf --nofork
            socket bus stream 0666
            notify
            log
        service client /sbin/dbus-send --bus=unix:path=/dev/socket/bus --print-reply \\
                --dest=org.freedesktop.DBus / org.freedesktop.DBus.ListNames
            oneshot
            after dbus timeout=1000
            log
    """
    files = {"/bus.conf": BUS_CONFIG, "/etc/passwd": "root:x:0:0::/:", "/etc/group": "root:x:0:"}
    guest = boot(rc, {**files, **host_programs("dbus-daemon", "dbus-send")})
    guest.wait_for_prop("init.svc.client", "stopped")
    assert 'string "org.freedesktop.DBus"' in guest.run("initctl log client")
    assert guest.getprop("init.ready.dbus") == "1"
    environment = guest.environment_of(guest.pid("dbus"))
    assert (environment["LISTEN_PID"], environment["LISTEN_FDNAMES"]) == (
        str(guest.pid("dbus")),
        "bus",
    )
