"""No service and no user can hold PID 1 up, or trip the watchdog."""

import pytest

from disks import WITH_UEVENTD, ext4_disk, packaged_programs

RC = """
on init
    ifup lo
on boot
    start listener
service listener /bin/sh -c "while :; do /test/notify WATCHDOG=1; done"
    watchdog 3
service locker /test/awkward lock
    user 1000
    log
    disabled
    restart_period 0
service talker /bin/sh -c "echo heard; exec /test/idle"
    log
    disabled
service remote /served/program
    disabled
"""


@pytest.fixture(scope="module")
def guest(boot_shared):
    return boot_shared(RC)


def while_init_is_held(guest, command):
    guest.run(
        f"""
        rm -f /held; hold 1 > /held & holder=$!
        until test -s /held; do sleep 0.05; done
        {command}
        kill $holder
        """
    )


@pytest.mark.smoke
def test_a_locked_log_pipe_holds_up_neither_init_nor_other_logs(guest):
    guest.run("start locker")
    locker = guest.started("locker")
    guest.wait_until(f"grep -q unix /proc/{locker}/wchan")
    guest.run("start talker")
    guest.wait_until("initctl log talker | grep -q heard")
    guest.run("initctl reexec; restart --wait locker; stop --wait locker")
    guest.wait_until("[ $(initctl log locker | grep -c locking) = 2 ]")


def test_output_outlives_the_logger(guest):
    guest.run("restart --wait talker; killall -9 init-log")
    guest.run(f"echo again > /proc/{guest.pid('talker')}/fd/1")
    guest.wait_until("initctl log talker | grep -q again")


@pytest.mark.parametrize(
    "how, socket",
    [
        (how, socket)
        for how in ("request", "behind", "urgent", "cycle")
        for socket in ("initctl", "property_service")
    ]
    + [("request", "notify")],
)
def test_a_descriptor_that_is_slow_to_close_holds_up_nobody(guest, how, socket):
    while_init_is_held(
        guest,
        f"""rm -f /sent; as 1000 1000 awkward pass {how} /dev/socket/{socket} > /sent &
        until test -s /sent; do sleep 0.05; done""",
    )
    guest.run(f"sleep 0.3; setprop served {how}; initctl status; killall -9 awkward")


def test_messages_that_waited_out_a_stall_count_before_the_deadline(guest):
    pid = guest.started("listener")
    while_init_is_held(guest, "sleep 4")
    guest.run("sleep 0.5")
    assert guest.pid("listener") == pid


@pytest.mark.x86_only
def test_a_program_on_a_hung_file_system_holds_up_only_its_service(boot, tmp_path):
    files = {
        **WITH_UEVENTD,
        **packaged_programs("fuse2fs"),
        "/image": ext4_disk(tmp_path / "image", mib=2),
    }
    guest = boot(RC, files, ["fuse"])
    guest.run("modprobe fuse; until test -c /dev/fuse; do sleep 0.1; done")
    guest.run(
        "mkdir /real; ln -s /real /served; fuse2fs /image /real; ls /served; killall -STOP fuse2fs"
    )
    guest.run("start remote; start --wait talker; stop remote")


@pytest.mark.x86_only
def test_a_flood_of_connections_does_not_trip_the_watchdog(boot):
    rc = """
        on init
            exec /bin/modprobe i6300esb
            wait /dev/watchdog
            start watchdogd
        service watchdogd /sbin/watchdogd 1 2
    """
    guest = boot(rc, WITH_UEVENTD, ["i6300esb"], options=["-device", "i6300esb"])
    guest.wait_for_console("feeding it every")
    guest.run(
        "as 1000 1000 awkward connect /dev/socket/property_service & sleep 8; setprop served 1"
    )
    guest.qmp("query-status")
    assert "does not answer" not in guest.console and not guest.events


def test_a_service_cannot_lock_the_pipe_that_is_a_containers_log(guest):
    guest.run(
        """
        mkdir -p /jail/dev /jail/proc; cp -a /init /test /jail
        printf 'on init\\n start locker\\n wait /none 1\\n powerctl shutdown\\n' > /jail/init.rc
        printf 'service locker /test/awkward lock\\n stdio_to_kmsg\\n' >> /jail/init.rc
        unshare -pfm sh -c 'mount --rbind /dev /jail/dev; mount -t proc none /jail/proc; exec chroot /jail /init' | cat > /log
        """
    )
    assert "locking" in guest.read("/log") and "shutting down" in guest.read("/log")


@pytest.mark.x86_only
def test_a_suspend_in_which_the_clock_runs_on_counts_against_no_watchdog(boot):
    # It pauses, so that no heartbeat is still in the socket when the guest wakes.
    rc = RC.replace("WATCHDOG=1; done", "WATCHDOG=1; sleep 0.5; sleep 0.5; done")
    guest = boot(rc, cmdline="suspend.pm_test_delay=5")
    pid = guest.started("listener")
    guest.run("echo platform > /sys/power/pm_test; echo freeze > /sys/power/state; sleep 1")
    assert "Waiting for 5 second" in guest.console and guest.pid("listener") == pid
