"""The random seed and the saved clock, on a device that never shuts down."""

from disks import DISK_MODULES, WITH_UEVENTD, ext4_disk

RC = """
on late-init
    mkdir /data
    mount ext4 /dev/vda /data wait
    load_clock
    load_random_seed
on property:save=*
    save_clock
    save_random_seed
    setprop saved ${save}
"""
SEED = "/data/ainit/random-seed"
AT_REST = "! pidof init-seed init-record"


def test_both_outlast_a_power_cut_and_a_full_disk_and_go_to_no_other_disk(boot, tmp_path):
    disks = [ext4_disk(tmp_path / "data", mib=4), ext4_disk(tmp_path / "other", mib=4)]
    guest = boot(RC, WITH_UEVENTD, DISK_MODULES, disks=disks)
    assert guest.run(f"stat -c '%s %a' {SEED}") == "512 600"
    guest.wait_until("test -s /data/ainit/clock")
    guest.run("initctl reexec; cat /dev/zero > /data/a || sync; head -c 1 /dev/random")
    guest.wait_until(AT_REST)
    assert "No space left" in guest.attempt("dd if=/dev/zero of=/data/b bs=1k; sync")[1]
    guest.run("date -s 2035-06-01")
    guest.wait_until(f"[ $(cat /data/ainit/clock) -gt 2060000000 ] && {AT_REST}")
    seed = guest.run(f"md5sum {SEED}")

    guest.cut_power()
    guest = boot(RC, WITH_UEVENTD, DISK_MODULES, disks=disks)
    assert guest.run("date +%Y") == "2035"
    assert guest.run(f"md5sum {SEED}") != seed and guest.run(f"wc -c < {SEED}") == "512"

    guest.wait_until("test -b /dev/vdb")
    guest.run("mount /dev/vdb /data; setprop save 1; getprop --wait saved 1")
    assert guest.run("ls /data") == "lost+found"
    assert "the disk that it was loaded from is not mounted there" in guest.console
