"""Booting with the example policy. There is no /etc/selinux/config, on purpose."""

import re

import pytest

import initramfs
from disks import DISK_MODULES, UEVENTD_RC, ext4_disk
from guest import add_files, make_image
from project import BUILD, ROOT, host_tool

pytestmark = pytest.mark.selinux

EXAMPLE = ROOT / "rootdir/selinux"
# Runs each line that it finds in /data/app/ask, and leaves the output and the status beside it.
APP = """
    #!/bin/sh
    while :; do
        while ! test -e /data/app/ask; do sleep 0.05; done
        sh /data/app/ask > /data/app/output 2>&1
        echo $? > /data/app/status
        rm /data/app/ask
    done
"""
RC = """
on early-init
    restorecon /bin/app
    mkdir /data
    mkdir /data/app 0777
    mkdir /data/vendor
    mkdir /data/secret
    write /data/secret/key secret
    write /data/app/own own
    symlink /data /data/app/link
on boot
    start app
on property:boolean=*
    setsebool app_reads_secrets ${boolean}
    setprop boolean.is ${boolean}
on property:enforce=*
    setenforce ${enforce}
    setprop enforce.is ${enforce}
on property:relabel=1
    restorecon_recursive /data/app/new
    setprop relabelled 1
on property:become=*
    setcon ${become}
    setprop became 1
service app /bin/app
    socket app stream 0660
service helper /test/idle
    seclabel u:r:shell:s0
service other /test/idle
    seclabel u:r:shell:s0
service unlabelled /test/idle
service mislabelled /test/idle
    seclabel u:r:nosuchdomain:s0
"""
VENDOR_RC = """
on boot
    write /data/vendor/allowed yes
    write /data/secret/denied yes
    setprop vendor.allowed 1
    setprop app.denied 1
"""


@pytest.fixture(scope="module")
def policy(tmp_path_factory):
    path = tmp_path_factory.mktemp("policy") / "sepolicy"
    host_tool("secilc", "-M", "true", "-o", path, "-f", "/dev/null", EXAMPLE / "policy.cil")
    return path


def labelled_image(policy, rc=RC, at="/sepolicy"):
    files = {at: policy, "/bin/app": APP, "/vendor/etc/init/vendor.rc": VENDOR_RC}
    files |= {f"/{name}": EXAMPLE / name for name in ("file_contexts", "property_contexts")}
    return make_image(rc + UEVENTD_RC + "    seclabel u:r:ueventd:s0\n", files)


@pytest.fixture(scope="module")
def guest(boot_shared, policy):
    return boot_shared(image=labelled_image(policy), cmdline="security=selinux")


def app_can(guest, command):
    guest.run(f"echo '{command}' > /data/app/next; mv /data/app/next /data/app/ask")
    guest.wait_until("! test -e /data/app/ask")
    return guest.read("/data/app/status") == "0"


def domain_of(guest, pid):
    return guest.read(f"/proc/{pid}/attr/current").strip("\0")


def label_of(guest, path):
    return guest.run(f"label {path}").split(":")[2]


@pytest.mark.smoke
def test_it_is_enforcing_and_each_process_has_its_domain(guest):
    assert guest.read("/sys/fs/selinux/enforce") == "1"
    pids = [1, guest.pid("ueventd"), guest.started("app")]
    assert [domain_of(guest, pid) for pid in pids] == [
        "u:r:init:s0",
        "u:r:ueventd:s0",
        "u:r:app:s0",
    ]


def test_what_init_and_ueventd_make_is_labelled(guest):
    expected = {
        "/dev/null": "null_device",
        "/dev/mem": "secret",
        "/dev/socket/app": "app_socket",
        "/dev/socket/property_service": "property_socket",
        "/data/app": "app_data",
        "/data/app/link": "app_data",
        "/data/secret/key": "secret",
    }
    assert {path: label_of(guest, path) for path in expected} == expected


def test_a_service_without_a_domain_does_not_run(guest):
    guest.refused("start unlabelled")
    guest.refused("start mislabelled")
    assert "has no transition for /test/idle" in guest.console
    assert "has no label u:r:nosuchdomain:s0" in guest.console


@pytest.mark.smoke
def test_the_policy_decides_on_sets_even_for_root(guest):
    assert app_can(guest, "setprop app.allowed 1") and guest.getprop("app.allowed") == "1"
    assert not app_can(guest, "setprop sys.denied 1") and guest.getprop("sys.denied") == ""
    assert re.search(
        r"avc:  denied  \{ set \} for property=sys.denied pid=\d+ uid=0 gid=0 scontext=u:r:app:s0 "
        "tcontext=u:object_r:default_prop:s0 tclass=property_service permissive=0",
        guest.console,
    )
    guest.run("as 1234 1234 setprop sys.by.policy 1")


def test_the_policy_decides_on_service_control(guest):
    assert app_can(guest, "start helper") and guest.getprop("init.svc.helper") == "running"
    assert not app_can(guest, "start other") and guest.getprop("init.svc.other") == ""
    assert not app_can(guest, "stop helper") and not app_can(guest, "/sbin/reboot")
    assert "denied  { set } for property=ctl.start$other" in guest.console


def test_the_policy_decides_on_a_services_files(guest):
    assert app_can(guest, "cat /data/app/own") and not app_can(guest, "cat /data/secret/key")
    guest.run("setprop boolean 1; getprop --wait boolean.is 1")
    assert app_can(guest, "cat /data/secret/key")


def test_the_policy_decides_on_a_vendors_commands(guest):
    assert guest.read("/data/vendor/allowed") == "yes" and guest.getprop("vendor.allowed") == "1"
    assert not guest.holds("test -e /data/secret/denied") and guest.getprop("app.denied") == ""
    assert "vendor.rc:3: 'write /data/secret/denied yes' failed" in guest.console


def test_trees_are_relabelled_by_command_and_by_property(guest):
    guest.run("mkdir -p /one/deep /two/deep; mv /one /data/app/new; mv /two /data/vendor/new")
    assert label_of(guest, "/data/app/new/deep") == "rootfs"
    guest.run("mkdir -p /bound/in /data/app/new/m; mount --bind /bound /data/app/new/m")
    guest.run("setprop relabel 1; getprop --wait relabelled; umount /data/app/new/m")
    assert label_of(guest, "/bound/in") == "rootfs"
    assert label_of(guest, "/data/app/new/deep") == "app_data"
    guest.run("setprop selinux.restorecon_recursive /data/vendor")
    guest.wait_for_prop("selinux.restorecon_recursive", "/data/vendor")
    assert label_of(guest, "/data/vendor/new/deep") == "vendor_data"


def test_permissive_only_logs_until_setenforce(boot, policy):
    image = labelled_image(policy, at="/etc/selinux/mine/policy/policy.33")
    add_files(image, {"/etc/selinux/config": "SELINUX=enforcing\nSELINUXTYPE=mine\n"})
    guest = boot(image=image, cmdline="security=selinux androidboot.selinux=permissive")
    assert app_can(guest, "setprop sys.x 1") and "permissive=1" in guest.console
    guest.run("as 1234 1234 setprop sys.x 2")
    assert not app_can(guest, "/test/as 1234 1234 /sbin/setprop sys.x 2")
    guest.run("setprop enforce 1; getprop --wait enforce.is 1")
    assert not app_can(guest, "setprop sys.x 3")
    guest.run("setprop become u:r:shell:s0; getprop --wait became")
    assert domain_of(guest, 1) == "u:r:shell:s0"


@pytest.mark.parametrize(
    "damaged, cmdline, reason",
    [(True, "security=selinux", "Invalid argument"), (False, "", "the kernel has no SELinux")],
)
def test_a_policy_that_cannot_be_loaded_is_a_failed_boot(boot, policy, damaged, cmdline, reason):
    image = labelled_image(policy.read_bytes()[: 500 if damaged else None])
    guest = boot(image=image, cmdline=cmdline, wait=False)
    assert guest.wait_for_end() == "guest-reset"
    assert f"cannot load /sepolicy: {reason}" in guest.console and "early-init" not in guest.console


@pytest.mark.smoke
def test_init_survives_a_crash_and_a_reexec_in_its_domain(boot, policy):
    guest = boot(image=labelled_image(policy), cmdline="security=selinux")
    pid = guest.started("app")
    guest.run("kill -SEGV 1; getprop --wait init.crashes 1; initctl reexec; initctl reload")
    assert guest.read("/proc/1/attr/current").rstrip("\0") == "u:r:init:s0"
    assert guest.read("/sys/fs/selinux/enforce") == "1" and guest.pid("app") == pid
    assert app_can(guest, "setprop app.a 1") and not app_can(guest, "setprop vendor.a 1")
    guest.run("restart app")
    again = guest.started("app", pid)
    assert guest.read(f"/proc/{again}/attr/current").rstrip("\0") == "u:r:app:s0"


def edited_policy(folder, *edits):
    text = (EXAMPLE / "policy.cil").read_text()
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    (folder / "edited.cil").write_text(text)
    host_tool(
        "secilc", "-M", "true", "-o", folder / "edited", "-f", "/dev/null", folder / "edited.cil"
    )
    return folder / "edited"


@pytest.mark.parametrize(
    "config, cmdline, enforcing",
    [
        ('SELINUX="Permissive"\r\n', "", "0"),
        ("SELINUX=enforcing\n", "enforcing=0", "0"),
        ("SELINUX=permissive\n", "enforcing=1", "1"),
    ],
)
def test_the_mode_is_the_configs_unless_the_kernel_is_told(
    boot, policy, config, cmdline, enforcing
):
    image = labelled_image(policy, at="/etc/selinux/targeted/policy/policy.33")
    too_new = {"/etc/selinux/targeted/policy/policy.39": "for a later kernel"}
    add_files(image, {"/etc/selinux/config": config.encode(), **too_new})
    guest = boot(image=image, cmdline=f"security=selinux {cmdline}")
    assert guest.read("/sys/fs/selinux/enforce") == enforcing


def test_a_policy_that_is_required_but_missing_is_a_failed_boot(boot):
    files = {"/etc/selinux/config": "SELINUX=enforcing\n"}
    guest = boot("on init\n", files, cmdline="security=selinux", wait=False)
    assert guest.wait_for_end() == "guest-reset" and "there is no compiled policy" in guest.console
    assert "going on without SELinux" in boot("on init\n", files, cmdline="enforcing=0").console


def test_a_policy_that_only_the_ramdisk_has_is_a_failed_boot(boot, policy, tmp_path):
    make_image("on init\n").write_folder(tmp_path / "root")
    disk = ext4_disk(tmp_path / "disk", "-d", tmp_path / "root", mib=24)
    files = {"/sepolicy": policy, "/fstab": "/dev/vda / ext4 rw first_stage_mount"}
    guest = boot(
        "on init\n", files, DISK_MODULES, disks=[disk], cmdline="security=selinux", wait=False
    )
    assert guest.wait_for_end() == "guest-reset" and "the root has no policy" in guest.console


@pytest.mark.x86_only
def test_a_question_that_the_policy_forbids_is_no_no(boot, tmp_path):
    strict = edited_policy(
        tmp_path,
        ("(setenforce setbool load_policy)", "(setenforce setbool load_policy check_context)"),
        ("everything (security (all))", "everything (security (setenforce setbool load_policy))"),
        (
            "(allow domain property_socket (sock_file (write)))",
            "(allow vendor_init device (chr_file (all)))",
        ),
        ("(call use_files (app app))", "(allow vendor_init public (file (entrypoint)))"),
    )
    feeder = """
on init
    exec u:r:shell:s0 -- /bin/modprobe i6300esb
    wait /dev/watchdog
    start watchdogd
service watchdogd /sbin/watchdogd 1 2
    seclabel u:r:vendor_init:s0
"""
    image = labelled_image(strict, RC + feeder)
    image.add_modules(initramfs.modules_for(BUILD / "init"), ["i6300esb"])
    guest = boot(image=image, cmdline="security=selinux", options=["-device", "i6300esb"])
    assert guest.read("/data/vendor/allowed") == "yes" and not guest.holds(
        "test -e /data/secret/denied"
    )
    guest.wait_for_console("it may not ask PID 1")
    guest.run("sleep 4")
