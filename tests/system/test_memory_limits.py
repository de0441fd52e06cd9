"""A limit that is too small for a service's exec costs that service, and never init."""

INNER_RC = """
on init
    start roomy
    start limited
    start hooked
    start outside
service roomy /test/idle
service limited /test/idle
    cgroup memory.max 64
service hooked /test/idle
    memcg.limit_in_bytes 64
    before_start /bin/true
service outside /test/idle
    requires path:/limited
"""
# The container has a cgroup of its own, and may divide it.
ENTER = """#!/bin/sh
mkdir -p /jail /sys/fs/cgroup/box
mount -t tmpfs tmpfs /jail
cp -a /init /sbin /bin /test /jail
cp /inner.rc /jail/init.rc
echo ro.init.spare_host=0 > /jail/default.prop
for folder in dev proc sys; do mkdir /jail/$folder; mount --rbind /$folder /jail/$folder; done
unshare -pf sh -c 'echo 0 > /sys/fs/cgroup/box/cgroup.procs; exec chroot /jail /init' > /log 2>&1
echo $? > /ended
"""
RC = """
on init
    mount cgroup2 none /sys/fs/cgroup
    write /sys/fs/cgroup/cgroup.subtree_control +memory
service tiny /test/idle
    memcg.limit_in_bytes 64
    oneshot
    disabled
"""


def test_the_kernel_never_finds_inits_memory_in_a_cgroup_that_has_run_out(boot):
    guest = boot(RC, {"/inner.rc": INNER_RC, "/enter": ENTER})
    guest.refused("start --wait tiny")
    guest.run("/enter > /dev/null 2>&1 &")
    for name in ("limited", "hooked"):
        guest.wait_until(f"test -e /ended || grep -E \"'{name}'.*(signal 9|Out of memory)\" /log")
    group = "/sys/fs/cgroup/box/ainit/service.outside"
    guest.run(f"mkdir {group}; echo 64 > {group}/memory.max; touch /jail/limited")
    guest.wait_until("test -e /ended || grep -E \"'outside'.*(signal 9|Out of memory)\" /log")
    assert not guest.holds("test -e /ended") and "mm pinned" not in guest.run("dmesg")
