"""Why the last boots ended, and kexec."""

import pytest

import debian
from disks import DISK_MODULES, WITH_UEVENTD, ext4_disk
from guest import make_image
from project import ARCH, released

RC = """
on late-init
    mkdir /data
    mount ext4 /dev/vda /data wait
    load_persist_props
on boot-undecided
    exec -- /bin/sh -c "echo x >> /data/undecided"
on boot-failed
    exec -- /bin/sh -c "echo x >> /data/failed"
service watchdogd /sbin/watchdogd 1 1
service app /bin/sh -c "echo cannot open the database; exit 4"
    notify
service vital /bin/false
    critical
    restart_period 0
"""
CHECK = "boot_check\n    requires app\n"
RAMOOPS = (
    "mem=200M ramoops.mem_address=0xe000000 ramoops.mem_size=0x40000 ramoops.record_size=0x8000"
)


def restart(guest, command):
    guest.wait_until(
        "grep -q $(cat /proc/sys/kernel/random/boot_id) /data/property/boots && ! pidof init-record"
    )
    if command:
        guest.send(command)
    else:
        guest.qmp("system_reset")
    guest.wait_for_boot()
    return guest.ask("last-reboot")


@pytest.mark.x86_only
def test_each_kind_of_end_is_told_apart(boot, tmp_path):
    rc = RC + "on init\n    exec /bin/modprobe deflate\n    exec /bin/modprobe ramoops\n"
    modules = [*DISK_MODULES, "i6300esb", "deflate", "ramoops"]
    guest = boot(
        rc,
        WITH_UEVENTD,
        modules,
        disks=[ext4_disk(tmp_path / "data")],
        options=["-device", "i6300esb"],
        cmdline=RAMOOPS + " rauc.slot=B",
        may_reboot=True,
    )
    panic = restart(guest, "echo c > /proc/sysrq-trigger")
    assert panic["ended"] == "panic" and panic["cause"] == "a kernel panic: sysrq triggered crash"
    assert any("Kernel panic - not syncing" in line for line in panic["output"])
    # The entry is still in pstore, and must not count again.
    assert restart(guest, None)["ended"] == "power-cut"
    crash = restart(
        guest, "for i in 1 2; do derail jump; getprop --wait init.crashes $i; done; derail jump"
    )
    assert crash["ended"] == "crash" and "three crashes within a minute" in crash["cause"]
    guest.run("start watchdogd")
    guest.wait_for_console("has a timeout of 2 s")
    watchdog = restart(guest, "hold 1")
    assert (watchdog["ended"], watchdog["slot"]) == ("watchdog", "B")
    assert {"request", "cause", "time", "uptime", "output"} < set(watchdog)
    guest.run("start watchdogd; getprop --wait ro.init.watchdog_reset 1")
    endings = [record["ended"] for record in guest.ask("last-reboot --all")]
    assert endings == ["watchdog", "crash", "power-cut", "panic"]
    before = guest.run("stat -c '%i %y' /data/property/boots")
    guest.run("initctl reexec; initctl reload; sleep 1")
    assert guest.run("stat -c '%i %y' /data/property/boots") == before


def test_a_failed_check_outlasts_a_power_cut_with_the_culprits_words(boot, tmp_path):
    rc = RC + CHECK + "    stable 1\n    deadline 5\non init\n    start app\n"
    guest = boot(
        rc, WITH_UEVENTD, DISK_MODULES, disks=[ext4_disk(tmp_path / "data")], may_reboot=True
    )
    guest.wait_until("grep -q 'check: failed' /data/property/boots")
    record = restart(guest, None)
    assert (record["ended"], record["check"], record["service"]) == ("power-cut", "failed", "app")
    assert "status 4" in record["problem"] and record["output"][-1] == "cannot open the database"


def test_an_early_reboot_is_undecided_but_not_for_ever_and_a_crash_loop_is_a_failure(
    boot, tmp_path
):
    guest = boot(
        RC + CHECK,
        WITH_UEVENTD,
        DISK_MODULES,
        disks=[ext4_disk(tmp_path / "data")],
        may_reboot=True,
    )
    for given_back in (1, 2, 3, 3):
        assert restart(guest, "/sbin/reboot")["check"] == "pending"
        assert guest.run("wc -l < /data/undecided") == str(given_back)
    record = restart(guest, "start vital")
    assert (record["check"], record["service"]) == ("failed", "vital")
    assert guest.read("/data/failed") == "x" and guest.run("wc -l < /data/undecided") == "3"


def test_an_orderly_end_is_recorded_on_a_disk_without_blocks_or_inodes(boot, tmp_path):
    fill = """
        i=0; while i=$((i+1)); touch /data/$i; do :; done
        cat /dev/zero >> /data/1; sync; dd if=/dev/zero bs=1k >> /data/2
    """
    rc = RC + (
        'service loud /bin/sh -c "seq -s x 100; seq -s y 300; exit 4"\n'
        "    log\n    reboot_on_failure reboot\n"
    )
    disks = [ext4_disk(tmp_path / "data", "-N", "32", mib=4)]
    guest = boot(rc, WITH_UEVENTD, DISK_MODULES, disks=disks, may_reboot=True)
    guest.wait_until("test -e /data/property/boots && ! pidof init-record")
    assert "No space left" in guest.attempt(fill)[1]
    record = restart(guest, "start loud")
    assert (record["ended"], record["service"]) == ("shutdown", "loud")
    assert record["output"][-1].endswith("y300")
    # This boot has begun on a full disk, and has no reserve either.
    guest.wait_until("! pidof init-record")
    assert "No space left" in guest.attempt(f"rm -f /data/property/reserve; {fill}")[1]
    guest.send("/sbin/reboot again")
    guest.wait_for_boot()
    assert guest.ask("last-reboot")["request"] == "reboot,again"
    assert "request: reboot,again" in guest.read("/data/property/last_reboot")


def test_the_first_release_and_this_one_read_each_others_records(boot, tmp_path):
    disks = [ext4_disk(tmp_path / "data")]
    old = make_image(RC, {**WITH_UEVENTD, "/init": released("e3571ff")}, DISK_MODULES)
    new = make_image(RC, WITH_UEVENTD, DISK_MODULES)
    for number, image in enumerate([old, new, old, new]):
        guest = boot(image=image, disks=disks)
        if number:
            assert guest.ask("last-reboot")["request"] == f"reboot,number{number - 1}"
        records = guest.ask("last-reboot --all") if number == 3 else []
        guest.send(f"/sbin/reboot number{number}")
        guest.wait_for_end()
    assert [record["request"][-1] for record in records] == ["2", "1", "0"]


@pytest.mark.x86_only
def test_kexec_follows_an_orderly_shutdown_or_else_a_reboot_does(boot, tmp_path):
    rc = RC + 'on shutdown\n    exec -- /bin/sh -c "echo x >> /data/shutdowns"\n'
    (tmp_path / "ramdisk").write_bytes(make_image(rc, WITH_UEVENTD, DISK_MODULES).archive())
    files = {
        **WITH_UEVENTD,
        "/kernel": next(debian.guest(ARCH).glob("boot/vmlinuz-*")),
        "/ramdisk": tmp_path / "ramdisk",
    }
    guest = boot(rc, files, DISK_MODULES, disks=[ext4_disk(tmp_path / "data")], memory=512)
    guest.run('load_kernel /kernel /ramdisk "$(cat /proc/cmdline) second"')
    assert restart(guest, "/sbin/reboot kexec")["request"] == "reboot,kexec"
    assert guest.read("/proc/cmdline").endswith(" second") and guest.read("/data/shutdowns") == "x"
    assert "recovery complete" not in guest.run("dmesg")
    guest.send("/sbin/reboot kexec 2> /dev/console")
    assert guest.wait_for_end() == "guest-reset"
    assert "no kernel is loaded" in guest.console
