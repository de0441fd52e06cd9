"""From the kernel's exec to the end of the boot."""

import re

import pytest

from disks import WITH_UEVENTD
from guest import make_image

STAGES = (
    "early-init init late-init charger early-fs fs post-fs post-fs-data early-boot boot".split()
)


def note_stages(stages):
    return "".join(f"on {stage}\n    setprop seen ${{seen:-:}}{stage},\n" for stage in stages)


@pytest.fixture(scope="module")
def plain(boot_shared):
    rc = note_stages(STAGES) + (
        "on late-init\n    trigger boot\n"
        "on init\n    setprop early 1\n    frobnicate now\n    setprop after.bad.line 1\n"
        "on property:early=1\n    setprop seen ${seen}sweep\n"
    )
    files = {"/default.prop": "ro.oem_unlock_supported=1\nro.hardware=late\nplain = value\n"}
    cmdline = "androidboot.hardware=board androidboot.verifiedbootstate=orange qemu=1 -h"
    return boot_shared(rc, files, cmdline=cmdline)


@pytest.mark.smoke
def test_stages_come_in_order_and_property_triggers_last(plain):
    assert plain.getprop("seen") == ":early-init,init,late-init,boot,sweep"


def test_a_bad_line_is_logged_and_the_boot_goes_on(plain):
    assert re.search(r"init: /init.rc:\d+: error: unknown command 'frobnicate'", plain.console)
    assert plain.getprop("after.bad.line") == "1"


def test_the_log_has_levels(plain):
    assert re.search(r"^<27>.*frobnicate", plain.run("dmesg -r"), re.M)
    assert re.search(r"^<30>.*action 'init'", plain.run("dmesg -r"), re.M)


def test_the_basic_file_systems_and_nodes_are_there(plain):
    mounts = {line.split()[1]: line.split()[2] for line in plain.read("/proc/mounts").splitlines()}
    assert mounts.items() >= {"/dev": "tmpfs", "/dev/pts": "devpts", "/sys": "sysfs"}.items()
    assert plain.run("for n in 0 1 2; do readlink /proc/1/fd/$n; done").split() == ["/dev/null"] * 3
    assert plain.stat("/dev/socket/property_service") == "666 0 0"
    assert plain.stat("/dev/__properties__") == "444 0 0"
    assert plain.holds("test -e /dev/.booting")
    assert plain.status_of(1)["Umask"] == "0000"


@pytest.mark.smoke
def test_properties_come_from_the_command_line_and_default_prop(plain):
    expected = {
        "ro.hardware": "board",
        "ro.bootmode": "unknown",
        "ro.factorytest": "0",
        "ro.kernel.qemu": "1",
        "ro.boot.flash.locked": "0",
        "plain": "value",
    }
    assert {name: plain.getprop(name) for name in expected} == expected
    assert 0 < int(plain.getprop("ro.boottime.init")) < int(plain.getprop("ro.boottime.agent"))


@pytest.mark.x86_only
def test_the_kernel_is_hardened(plain):
    assert plain.read("/proc/sys/vm/mmap_rnd_bits") == "32"
    assert plain.read("/proc/sys/kernel/kptr_restrict") == "2"


def test_an_idle_init_does_not_wake_up(plain):
    switches = "grep ^voluntary_ctxt /proc/1/status"
    plain.wait_until("! ps | grep -q '[i]nit-worker'")
    before, after = plain.run(f"sleep 0.2; {switches}; sleep 2; {switches}").splitlines()
    assert before == after


def test_init_changes_nothing_unless_it_is_pid_1(plain):
    status, output = plain.attempt("/init")
    assert status == 2 and "only as PID 1" in output


def test_without_late_init_the_stages_of_android_4_are_queued(boot):
    files = {"/default.prop": "ro.oem_unlock_supported=1"}
    guest = boot(note_stages(stage for stage in STAGES if stage != "late-init"), files)
    assert guest.getprop("seen") == (
        ":early-init,init,early-fs,fs,post-fs,post-fs-data,early-boot,boot,"
    )
    assert not guest.holds("test -e /dev/.booting")
    assert guest.getprop("ro.boot.flash.locked") == "1"


def test_charger_mode_and_a_chosen_rc_file(boot):
    cmdline = "androidboot.mode=charger androidboot.init_rc=/other.rc"
    guest = boot(
        "on init\n    setprop seen wrong", {"/other.rc": note_stages(STAGES)}, cmdline=cmdline
    )
    assert guest.getprop("seen") == ":early-init,init,charger,"


@pytest.mark.x86_only
def test_the_built_in_steps_use_the_devices_that_coldplug_found(boot):
    guest = boot(
        "on init\n    copy /dev/vcs1 /screen\n    setprop coldplug.was ${ro.cold_boot_done}\n",
        WITH_UEVENTD,
        ["virtio_pci", "virtio_rng"],
        options=["-device", "virtio-rng-pci", "-vga", "std"],
    )
    assert guest.getprop("coldplug.was") == "true"
    assert "mixed 512 bytes of hw_random" in guest.console
    assert "ainit 0." in guest.read("/screen")


@pytest.mark.x86_only
def test_the_usb_controller_is_named(boot):
    shim = """
        #!/bin/sh
        mount -t sysfs sysfs /sys
        mount -t tmpfs tmpfs /sys/class
        mkdir -p /sys/class/udc/b.usb /sys/class/udc/a.usb
        exec /init
    """
    guest = boot("on init\n", {"/shim": shim}, cmdline="rdinit=/shim")
    assert guest.getprop("sys.usb.controller") == "a.usb"


@pytest.mark.x86_only
def test_the_wait_for_coldplug_is_bounded(boot):
    rc = "on early-init\n    start ueventd\nservice ueventd /test/idle\non init\n    powerctl shutdown\n"
    guest = boot(rc, wait=False, options=["-icount", "shift=0,sleep=off"])
    assert guest.wait_for_end() == "guest-shutdown"
    assert "'wait_for_coldplug' failed: gave up waiting after 30 s" in guest.console


def test_it_boots_on_mounts_that_are_there_and_a_read_only_root(boot):
    shim = """
        #!/bin/sh
        mount -t proc proc /proc
        mount -t sysfs sysfs /sys
        mount -t devtmpfs devtmpfs /dev
        mount -t tmpfs tmpfs /sys/fs/cgroup
        mkdir /sys/fs/cgroup/cpu
        mount -t cgroup -o cpu cgroup /sys/fs/cgroup/cpu
        mount -o remount,ro,bind /
        exec /init 7</shim
    """
    guest = boot(
        "on init\n    mkdir /test\n", {"/shim": shim, **WITH_UEVENTD}, cmdline="rdinit=/shim"
    )
    points = [line.split()[1] for line in guest.read("/proc/mounts").splitlines()]
    assert [points.count(point) for point in ("/proc", "/sys", "/dev", "/dev/pts")] == [1] * 4
    assert not guest.holds("touch /x")
    assert "/shim" not in guest.attempt("ls -l /proc/1/fd")[1]
    assert "failed" not in guest.console


@pytest.mark.parametrize("rc", [None, "\x01garbage\non\n"], ids=["no rc file", "nothing valid"])
def test_without_a_usable_rc_file_it_says_so_and_lives(boot, rc):
    image = make_image(rc)
    del image.entries["/product/etc/init/agent.rc"]
    guest = boot(image=image, wait=False, cmdline="sysctl.kernel.printk=4")
    guest.wait_for_console("no rc file has a valid action")
    assert ("/init.rc:1: error: there is no rc file" in guest.console) == (rc is None)
    assert guest.qmp("query-status")["running"] and "panic" not in guest.console
