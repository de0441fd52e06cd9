"""Nodes, links and rules, with the kernel's real drivers."""

import pytest

from disks import UEVENTD_RC

RULES = """
/dev/null        0666 root root
/dev/tty*        0660 root system
/dev/tty1        0620 shell log
/dev/tty2        0666 nosuchuser root
/dev/tun         0660 system vpn
"""


@pytest.fixture(scope="module")
def guest(boot_shared):
    return boot_shared(UEVENTD_RC, {"/ueventd.rc": RULES}, ["tun"])


@pytest.mark.smoke
def test_coldplug_makes_a_node_for_every_device(guest):
    nodes = guest.run("find /dev -type c -o -type b | xargs stat -c %t:%T").split()
    numbers = {"{}:{}".format(*(int(part, 16) for part in node.split(":"))) for node in nodes}
    assert numbers >= set(guest.run("ls /sys/dev/char").split())


def test_the_last_matching_rule_wins(guest):
    assert guest.stat("/dev/tty3") == "660 0 1000"
    assert guest.stat("/dev/tty1") == "620 2000 1007"
    assert guest.stat("/dev/mem") == "600 0 0"


def test_a_rule_with_an_unknown_owner_opens_nothing(guest):
    assert guest.stat("/dev/tty2") == "600 0 0"
    assert "/ueventd.rc:4: the rule is not applied to /dev/tty2: no user" in guest.console


@pytest.mark.smoke
def test_a_hotplugged_device_is_at_both_paths_until_it_is_removed(guest):
    guest.run("modprobe tun")
    guest.wait_until("test -c /dev/net/tun")
    assert guest.stat("/dev/tun") == guest.stat("/dev/net/tun") == "660 1000 1016"
    guest.run("rmmod tun")
    guest.wait_until("! test -e /dev/tun -o -L /dev/net/tun")
