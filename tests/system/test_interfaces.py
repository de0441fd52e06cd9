"""Network interfaces that come, go and are renamed."""

import random

import pytest

from disks import UEVENTD_RC, packaged_programs

RC = """
on property:load=1
    load_sysctl
    setprop loaded 1
on property:net.link.late0=up
    setprop seen.late0 ${net.link.late0}
on device-added-/sys/class/net/odd+name
    setprop odd.events ${odd.events:-:}+
on device-removed-/sys/class/net/odd+name
    setprop odd.events ${odd.events:-:}-
service linked@ /test/idle
    requires property:net.link.%i=up
"""
SETTINGS = """
net.ipv4.conf.*.arp_ignore = 2
-net.ipv4.conf.spared.arp_ignore
-net.ipv4.conf.default.arp_ignore
net.ipv4.conf.vlan/7.arp_ignore = 3
net/ipv6/neigh/vlan.7/ucast_solicit = 9
net.ipv6.conf.wan.hop_limit = 11
kernel.domainname = loaded
"""


@pytest.fixture(scope="module")
def guest(boot_shared):
    guest = boot_shared(UEVENTD_RC + RC, {"/etc/sysctl.d/50-a.conf": SETTINGS}, ["dummy", "bridge"])
    guest.run("modprobe dummy numdummies=0")
    return guest


def add(guest, name):
    guest.run(f"ip link add {name} type dummy; getprop --wait net.link.{name} down")


def parameter(guest, path):
    return guest.read(f"/proc/sys/net/{path}")


def test_settings_reach_late_interfaces_once_they_have_been_loaded(guest):
    add(guest, "early")
    assert parameter(guest, "ipv4/conf/early/arp_ignore") == "0"
    guest.run("setprop load 1; getprop --wait loaded 1; sysctl kernel.domainname=mine")
    guest.run("sysctl net.ipv4.conf.early.arp_ignore=1")
    expected = {"plain": "2", "spared": "0", "vlan.7": "3"}
    for name in expected:
        add(guest, name)
    assert {name: parameter(guest, f"ipv4/conf/{name}/arp_ignore") for name in expected} == expected
    assert parameter(guest, "ipv6/neigh/vlan.7/ucast_solicit") == "9"
    for _ in range(10):
        guest.run("echo 64 > /proc/sys/net/ipv6/conf/plain/hop_limit")
        guest.run("ip link set plain name wan; getprop --wait net.link.wan down")
        assert parameter(guest, "ipv6/conf/wan/hop_limit") == "11"
        guest.run("ip link set wan name plain; getprop --wait net.link.plain down")
    guest.run("ip link set plain name wan; getprop --wait net.link.wan down")
    assert guest.getprop("net.link.plain") == ""

    guest.run("stop ueventd; getprop --wait init.svc.ueventd stopped")
    guest.run("ip link del wan; ip link add unseen type dummy; start ueventd")
    guest.wait_for_prop("net.link.unseen", "down")
    assert parameter(guest, "ipv4/conf/unseen/arp_ignore") == "2"
    assert parameter(guest, "ipv4/conf/early/arp_ignore") == "1"
    assert guest.run("getprop net.link.wan; cat /proc/sys/kernel/domainname") == "\nmine"


def test_an_interface_comes_and_goes_once_whatever_its_name_or_bridge(guest):
    guest.run("modprobe bridge; ip link add odd+name type dummy; brctl addbr br0")
    guest.run("brctl addif br0 odd+name; ip link set odd+name up; brctl delif br0 odd+name")
    guest.run("ip link del odd+name")
    add(guest, "after")
    guest.wait_for_prop("odd.events", ":+-")


def test_online_follows_a_route_that_goes_with_its_interface(guest):
    add(guest, "uplink")
    script = """
        for round in $(seq 20); do
            ip link set uplink up; ip route add default dev uplink
            getprop --wait net.online 1
            ip link set uplink down
            getprop --wait net.online 0
        done
    """
    guest.run(script)


def test_passing_interfaces_leave_nothing_and_later_ones_still_show(guest):
    def churn(prefix, count):
        guest.run(f"for i in $(seq {count}); do ip link add {prefix}$i type dummy; done")
        guest.wait_for_prop(f"net.link.{prefix}{count}", "down")
        guest.run("rmmod dummy; modprobe dummy numdummies=0")
        guest.wait_until("! getprop | grep -v -e link.lo -e br0 | grep -E ': .(up|down).$'")
        return guest.run("od -N4 -An -tu4 /dev/__properties__; ls /dev/.net-links || :")

    churn("a", 64)
    assert churn("b", 2) == churn("c", 20)

    guest.run("watchprops net.link.late > /watched 2>&1 &")
    guest.wait_until("grep -q futex /proc/$(pidof watchprops)/wchan")
    add(guest, "late0")
    guest.run("ip link set late0 up; getprop --wait seen.late0 up; start --wait linked@late0")
    guest.wait_until("grep -qxF '[net.link.late0]: [up]' /watched")
    assert "[net.link.late0]: [up]" in guest.run("getprop").splitlines()
    assert guest.run("as 1000 1000 getprop net.link.late0") == "up"
    pid = guest.pid("linked@late0")
    guest.run("initctl reexec; initctl reload")
    assert guest.pid("linked@late0") == pid
    guest.run("ip link del late0; getprop --wait init.svc.linked@late0 waiting")
    guest.wait_until("grep -qxF '[net.link.late0]: []' /watched")
    assert "[net.link.late0]:" not in guest.run("getprop")


NAMES = ["e0", "e1", "e0.5", "w0"]
PARAMETERS = ["ipv4/conf/{}/tag", "ipv4/neigh/{}/app_solicit", "ipv6/conf/{}/dad_transmits"]


def random_line(choose):
    key = "net/" + choose(PARAMETERS).format(choose([*NAMES, "*", "e*", "e?", "[ew]0", "*.5"]))
    key = choose([key, key, key.replace("ipv4", "ipv?"), "/" + key, key.replace("/", "//", 1)])
    if "//" not in key and key[0] != "/" and choose([True, False]):
        key = key.translate(str.maketrans("./", "/."))
    value = choose(range(2, 6))
    return choose([f"{key} = {value}", f"{key}={value}", f"-{key} = {value}", f"-{key}"])


@pytest.mark.x86_only
def test_generated_settings_have_the_effect_that_systemd_sysctl_gives_them(boot):
    files = packaged_programs("systemd-sysctl", packages=["systemd"])
    guest = boot(UEVENTD_RC + "on init\n    load_sysctl\n", files, ["dummy"])
    guest.run("modprobe dummy numdummies=0; mkdir -p /etc/sysctl.d /usr/lib/sysctl.d")
    paths = " ".join(path.format(name) for name in NAMES for path in PARAMETERS)
    show = f"cd /proc/sys/net; grep . {paths}"
    groups = [f"ipv{version}/{kind}" for version in "46" for kind in ("conf", "neigh")]
    prefixes = " ".join(f"--prefix=/net/{group}/{name}" for name in NAMES for group in groups)
    for seed in range(4):
        choose = random.Random(seed).choice
        for path in ("/etc/sysctl.d/b.conf", "/usr/lib/sysctl.d/a.conf"):
            lines = "\n".join(random_line(choose) for _ in range(12))
            guest.run(f"echo '{lines}' > {path}")
        for name in NAMES:
            add(guest, name)
        ours = guest.run(show)
        guest.run(f"cd /proc/sys/net; for path in {paths}; do echo 0 > $path; done")
        guest.run(
            "for path in /proc/sys/net/ipv6/conf/[ew]*/dad_transmits; do echo 1 > $path; done"
        )
        assert guest.run(show) != ours
        guest.run(f"systemd-sysctl {prefixes}")
        assert guest.run(show) == ours, seed
        guest.run("rmmod dummy; modprobe dummy numdummies=0")
        guest.wait_until("! getprop | grep -v link.lo | grep ': .down.$'")
