"""The shipped rc files for boot loaders, with Debian's fw_setenv and grub-editenv.

tests/soak/ab_product.py has the real U-Boot and RAUC.
"""

import struct
import zlib

import pytest

from disks import DISK_MODULES, WITH_UEVENTD, blank_disk, packaged_programs, write_at
from project import ROOT

pytestmark = pytest.mark.x86_only

FOLDER = "/usr/share/ainit/boot-loaders"
PACKAGES = ["libubootenv-tool", "grub-common"]
TRIAL = "upgrade_available=1 bootlimit=3 bootcount="
SETTLED = "upgrade_available=0 bootlimit=3 bootcount=0"
FALLEN_BACK = "upgrade_available=0 bootlimit=3 bootcount=4"
STAYS, ROLLS_BACK = "nothing to fall back to", "rolling back"

# The loader, the verdict, the variables before, those that change, and what is said.
CASES = [
    ("u-boot", "good", TRIAL + "1", "upgrade_available=0 bootcount=0", ""),
    ("u-boot", "good", TRIAL + "0", "", ""),
    ("u-boot", "good", TRIAL + "4", "", ""),
    ("u-boot", "good", SETTLED, "", ""),
    ("u-boot", "undecided", TRIAL + "2", "bootcount=1", ""),
    ("u-boot", "failed", TRIAL + "1", "bootcount=4", ROLLS_BACK),
    ("u-boot", "failed", TRIAL + "4", "", STAYS),
    ("u-boot", "failed", SETTLED, "", STAYS),
    ("swupdate", "good", TRIAL + "1 ustate=1", "upgrade_available=0 bootcount=0 ustate=2", ""),
    ("swupdate", "good", SETTLED + " ustate=2", "", ""),
    ("swupdate", "failed", SETTLED + " ustate=2", "", STAYS),
    ("swupdate", "good", TRIAL + "0 ustate=1", "", ""),
    ("swupdate", "good", TRIAL + "4 ustate=1", "ustate=3", ""),
    ("swupdate", "good", FALLEN_BACK + " ustate=1", "bootcount=0 ustate=3", ""),
    ("swupdate", "failed", FALLEN_BACK + " ustate=1", "ustate=3", STAYS),
    ("swupdate", "failed", TRIAL + "1 ustate=2", "bootcount=4 ustate=3", ROLLS_BACK),
    ("swupdate", "failed", "ustate=1", "ustate=3", ROLLS_BACK),
    ("swupdate", "failed", "ustate=3", "", STAYS),
    ("grub", "good", "boot_counter=1 boot_success=0", "boot_counter= boot_success=1", ""),
    ("grub", "good", "boot_counter=-1 boot_success=0", "", ""),
    ("grub", "undecided", "boot_counter=0 boot_success=0", "boot_counter=1", ""),
    ("grub", "failed", "boot_counter=2 boot_success=0", "boot_counter=-1", ROLLS_BACK),
    ("grub", "failed", "boot_counter=-1 boot_success=0", "", STAYS),
    ("rauc", "good", "BOOT_ORDER=B_A BOOT_B_LEFT=0", "BOOT_B_LEFT=3", ""),
    (
        "rauc",
        "failed",
        "BOOT_ORDER=B_A BOOT_A_LEFT=a BOOT_B_LEFT=2",
        "BOOT_ORDER=A BOOT_B_LEFT=0",
        ROLLS_BACK,
    ),
    ("rauc", "failed", "BOOT_ORDER=B_A BOOT_A_LEFT=0 BOOT_B_LEFT=2", "BOOT_B_LEFT=3", STAYS),
    ("rauc", "failed", "ORDER=B_A A_OK=1 A_TRY=0 B_OK=1 B_TRY=1", "B_OK=0 B_TRY=0", ROLLS_BACK),
    ("rauc", "undecided", "ORDER=B_A A_OK=1 A_TRY=0 B_OK=1 B_TRY=1", "B_TRY=0", ""),
    ("rauc", "undecided", "ORDER=B_A A_OK=1 A_TRY=0 B_OK=0 B_TRY=0", "", ""),
    ("rauc", "failed", "ORDER=B_A A_OK=0 A_TRY=0 B_OK=1 B_TRY=1", "B_TRY=0", STAYS),
]


def variables(text):
    pairs = (word.split("=") for word in text.split())
    return {name: value.replace("_", " ") for name, value in pairs}


def with_tools(files):
    return {
        **packaged_programs("fw_printenv", "fw_setenv", "grub-editenv", packages=PACKAGES),
        FOLDER: ROOT / "rootdir/boot-loaders",
        "/etc/fw_env.config": "/env 0x0 0x200\n",
        **files,
    }


def u_boot_block(values):
    data = b"".join(f"{name}={value}\0".encode() for name, value in values.items()).ljust(
        508, b"\0"
    )
    return struct.pack("<I", zlib.crc32(data)) + data


def test_each_verdict_leaves_the_variables_as_the_boot_loader_expects(boot):
    blocks = {f"/blocks/{n}": u_boot_block(variables(case[2])) for n, case in enumerate(CASES)}
    # The request for a reboot is noted, so that one guest can try them all.
    files = with_tools({**blocks, "/spy/setprop": '#!/bin/sh\necho "$@"\n'})
    guest = boot(
        "on init\n    mkdir /etc/rauc\n    setprop ro.grub.env /grubenv\n",
        files,
        cmdline="rauc.slot=B",
    )
    for number, (loader, verdict, before, changes, said) in enumerate(CASES):
        is_grub = loader == "grub" or before.startswith("ORDER")
        settings = " ".join(f"'{name}={value}'" for name, value in variables(before).items())
        guest.run(
            f"cp /blocks/{number} /env; printf 'bootloader={'grub' if is_grub else 'uboot'}\\ngrubenv=/grubenv\\n' > /etc/rauc/system.conf"
        )
        if is_grub:
            guest.run(f"grub-editenv /grubenv create; grub-editenv /grubenv set {settings}")
        output = guest.run(f"PATH=/spy:$PATH {FOLDER}/tell {loader} {verdict}")
        listing = guest.run("grub-editenv /grubenv list" if is_grub else "fw_printenv")
        wanted = {
            name: value for name, value in (variables(before) | variables(changes)).items() if value
        }
        assert dict(line.split("=") for line in listing.splitlines()) == wanted, CASES[number]
        assert ("sys.powerctl reboot" in output) == (said == ROLLS_BACK), CASES[number]
        assert said in output and ("init.boot_check.note" in output) == bool(said), CASES[number]
        is_told = verdict != "undecided" and said != ROLLS_BACK
        assert ("init.boot_check.told 1" in output) == is_told, CASES[number]
    guest.run("setprop ro.swupdate.good_ustate 0; cp /blocks/0 /env; fw_setenv ustate 2")
    assert guest.run(f"{FOLDER}/tell swupdate good; fw_printenv ustate") == "ustate=0"
    guest.run("dd if=/dev/zero of=/env count=1")
    assert "fw_printenv has failed" in guest.refused(f"{FOLDER}/tell u-boot failed")
    assert "so the boot loader is not told" in guest.run(
        "initctl status; getprop init.boot_check.note"
    )


def test_only_a_good_boot_confirms_a_slot_where_rauc_counts_no_tries(boot):
    files = {FOLDER: ROOT / "rootdir/boot-loaders", "/bin/rauc": '#!/bin/sh\necho "$2" >> /calls\n'}
    guest = boot("on init\n", files)

    def confirming_verdicts(backend, folder="/etc/rauc"):
        return guest.run(
            f"""
            rm -rf /etc/rauc; mkdir -p {folder}; echo 'bootloader = {backend} ' > {folder}/system.conf
            for verdict in good undecided failed; do
                : > /calls; {FOLDER}/tell rauc $verdict 2> /dev/null
                if grep -q mark-good /calls; then echo $verdict; fi
            done
            """
        ).split()

    for backend in ("efi", "custom", ""):
        assert confirming_verdicts(backend) == ["good"], backend
    assert confirming_verdicts("barebox", "/usr/lib/rauc") == ["good", "undecided", "failed"]


def test_an_imported_file_rolls_a_stuck_boot_back(boot):
    rc = f"""
        import {FOLDER}/u-boot.rc
        boot_check
            requires path:/never
            stable 0
            deadline 2
        on init
            wait_for_prop never 1
        on shutdown
            exec -- /bin/sh -c "fw_printenv bootcount > /dev/console"
    """
    guest = boot(rc, with_tools({"/env": u_boot_block(variables(TRIAL + "1"))}), wait=False)
    assert guest.wait_for_end() == "guest-reset"
    assert "rolling back" in guest.console and "bootcount=4" in guest.console


def slot_record(*slots):
    """Each slot is its priority, its tries and its success."""
    packed = b"".join(
        bytes([priority | tries << 4 | success << 7, 0]) for priority, tries, success in slots
    )
    body = b"_b\0\0" + struct.pack("<IBBxx", 0x42414342, 1, len(slots)) + packed.ljust(16, b"\0")
    return body + struct.pack("<I", zlib.crc32(body))


def test_the_slot_record_in_androids_misc_partition(boot, tmp_path):
    old, new, unproven = (14, 0, 1), (15, 0, 0), (14, 7, 0)
    cases = [
        ("good", slot_record(old, new), slot_record(old, (15, 1, 1))),
        ("undecided", slot_record(old, (15, 2, 0)), slot_record(old, (15, 3, 0))),
        ("failed", slot_record(old, (15, 1, 1)), slot_record(old, (15, 1, 1))),
        ("failed", slot_record(unproven, new), slot_record(unproven, (15, 1, 0))),
        ("good", slot_record(old, new)[:-1] + b"?", slot_record(old, new)[:-1] + b"?"),
    ]
    rc = f"import {FOLDER}/android.rc\non property:step=*\n    setprop done ${{step}}\n"
    files = {
        **WITH_UEVENTD,
        FOLDER: ROOT / "rootdir/boot-loaders",
        "/fstab": "/dev/block/vda /misc emmc defaults defaults\n",
    }
    misc = blank_disk(tmp_path / "misc", 1)
    guest = boot(rc, files, DISK_MODULES, disks=[misc], cmdline="androidboot.slot_suffix=_b")
    for step, (verdict, before, after) in enumerate(cases):
        write_at(misc, 2048, before)
        guest.run(
            f"blockdev --flushbufs /dev/vda; initctl trigger boot-{verdict}; setprop step {step}; getprop --wait done {step}"
        )
        assert misc.read_bytes()[2048:2080] == after, step
    assert "no sound slot record" in guest.console and STAYS in guest.console
    write_at(misc, 2048, slot_record(old, new))
    guest.send("blockdev --flushbufs /dev/vda; initctl trigger boot-failed")
    assert guest.wait_for_end() == "guest-reset"
    assert misc.read_bytes() == (bytes(2048) + slot_record((14, 1, 1), (0, 0, 0))).ljust(
        1 << 20, b"\0"
    )
