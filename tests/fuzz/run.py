#!/usr/bin/python3
"""Run each fuzz target, from seeds that the project's own files make.

An input that fails is left in the build folder, and the exit status is 1.
"""

import argparse
import os
import re
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
TARGETS = [
    name
    for file in sorted(HERE.glob("*.c"))
    for name in re.findall(r"^FUZZ\((\w+)\)", file.read_text(), re.M)
]


def rc_seeds():
    """Each keyword with the arguments that the manual shows, and with plainer ones."""
    rows = re.findall(r"^\| `([a-z][^`]*)`", (ROOT / "docs/rc-language.md").read_text(), re.M)
    for row in rows:
        for line in (re.sub(r"[][]|\.\.\.", "", row), row.split()[0] + " 1 0644 ${a1}"):
            yield f"on a && property:b=*\n {line}\nservice s /s\n {line}\n".encode()
    yield (ROOT / "rootdir/init.rc").read_bytes()
    yield b"boot_check\n requires a path:/b property:c=1\n stable 1\n deadline 2\n"
    cycle = "service a /a\n after b\n socket s dgram+passcred 0660 a b\nservice b /b\n after a"
    yield cycle.encode("utf-16")


def area_seed():
    nodes = (
        struct.pack("<5I", 0, 0, 0, 0, 112)
        + bytes(92)
        + struct.pack("<5I4s", 2, 136, 0, 0, 0, b"ro")
    )
    return bytes(128) + nodes + struct.pack("<I92s", 0x32010000, b"v") + b"ro.x\0"


def superblock_seed(*fields):
    block = bytearray(2048)
    for offset, content in fields:
        block[offset : offset + len(content)] = content
    return bytes(block) + b"1"


SEEDS = {
    "rc": rc_seeds(),
    "ueventd_rc": [
        (ROOT / "rootdir/ueventd.rc").read_bytes(),
        b"subsystem a\n devname sys_name\n dirname /d/\n",
        b"/sys/a*b c 0644 a b no_fnm_pathname\nmtd@a 0 a b\n",
        b"external_firmware_handler /a* u g /p\n",
        b"firmware_directories /a\nuevent_socket_rcvbuf_size 1M\nmodule_loaders 2\n",
    ],
    "fstab": [
        b'LABEL="a\\040b" /a ext4 ro,context="a,b",loop,x-ainit.wait,pri=1,user 0 2\n',
        b"/a /b f2fs nosuid wait,length=-1,avb=a,zramsize=1%,verity_offset=1K,verity=/a:"
        + b"ab" * 16,
    ],
    "prop": [b"ro.build.version.sdk=30\nro.a=1\nro.a = 2\nb?=3\nimport /${a1} b*\n"],
    "contexts": [
        (ROOT / "docs/examples/android-4.4.property_perms").read_bytes()[200:600],
        *(
            b"a.b u exact %s\na. u prefix\n* u 1" % kind
            for kind in b"int uint size double bool".split()
        ),
        b"ctl.start u prefix enum a b\nctl.start$a* 1 -\n",
    ],
    "property_info": [b"a. u\na.b v exact int\na.b w\na.b.c. x\n* y\nab z prefix enum a b\n"],
    "boots": [b"ainit boots 1\n18\nended: panic\n\nout\n\n9\nboot: 1\n\n\n"],
    "slot_record": [b"_b\0\0BCAB\x01\x02\0\0\x8e\0\x2f\0"],
    "apex_manifest": [b"\x0a\x03x.y\x10\xac\x02\x2a\x01v\x45\0\0\0\0"],
    "compiled_contexts": [
        struct.pack("<3I4s3I2sI2s6I", 0xF97CFF8A, 4, 4, b"8.38", 0, 1, 2, b"a", 2, b"/", *[0] * 6)
    ],
    "super": [
        struct.pack("<12I", 0, 1, 52, 52, 1, 24, 0, 0, 0, 76, 2, 64)
        + struct.pack("<36s4IQIQI88x40s", b"a", 2, 0, 1, 0, 8, 0, 8, 1, b"b")
    ],
    "module_index": [
        b"k/a-b.ko.xz: c.ko\nalias pci:v* a_b\nsoftdep a_b pre: c\noptions c d=1\nblocklist c"
    ],
    "unit": [
        b'[S]\nExecStart=-@/a b "c\\"$D" %i ; /e\nType=oneshot\n'
        b'Environment="A=\\n" B\nUser=%p\nGroup=g\n' + end
        for end in (
            b"After=a.service\nRequires=b-c.mount\nLimitCORE=1K:infinity\n"
            b"CPUQuota=5%\nTimeoutSec=1min 2s\n",
            b"OnCalendar=*-*-* 1,2:0/5\nOnBootSec=1\nListenStream=[::]:1\n"
            b"ListenDatagram=/a\nSocketMode=1\n",
            b"CapabilityBoundingSet=~CAP_KILL\nReadWritePaths=-/a \\\n /b\n"
            b"StateDirectory=a/\nConditionPathExists=!/a\n",
        )
    ],
    "inittab": [
        b"::sysinit:/a $b\ntty1::respawn:-/bin/sh\nid:2:initdefault:\n"
        b"1:23:respawn:/sbin/getty - # c\n::once:a|b"
    ],
    "rc_word": [b'a "b"\n\\#\xc2\xa0'],
    "settings": [b'f+ "/%t/a b" ~0644 :u g - \\x41%m', b'export A=\'b\'"c\\"" # d\nE=\\\n'],
    "fat": [
        struct.pack("<11xHBHBH3xH", 512, 1, 1, 1, 16, 1).ljust(1024, b"\0")
        + b"LABEL      \x08".ljust(512, b"\0")
    ],
    "json": [b'{"P": [{"N": "b"}, {"N": "a", "A": [{"N": "x\\n"}, {"N": -1}]}]}'],
    "persist": [b"\x0a\x0e\x0a\x09persist.a\x12\x01b" * 2],
    "requests": [b"-jw\0status\0a\0\0", b"\1\0\2\0\1\0\0\0a\1\0\0\0b", b"\1\0\0\0a" + bytes(123)],
    "uevent": [b"add@/a\0ACTION=add\0DEVPATH=/devices/a\0DEVNAME=a/b\0MAJOR=1\0PARTN=2\0\0"],
    "superblock": [
        superblock_seed((1080, b"\x53\xef"), (1128, b"uuid"), (1144, b"label")),
        superblock_seed((1024, b"\x10\x20\xf5\xf2"), (1148, b"l\0\0\xd8\0\xdc")),
        superblock_seed((82, b"FAT32"), (510, b"\x55\xaa")),
        superblock_seed(
            (512, b"EFI PART"), (584, struct.pack("<QII", 2, 4, 128)), (1040, b"u" * 90)
        ),
    ],
    "state": [path.read_bytes() for path in sorted(ROOT.glob("tests/unit/samples/state-*"))],
    "sources": [path.read_bytes() for path in sorted(ROOT.glob("tests/unit/samples/sources-*"))],
    "area": [
        area_seed(),
        struct.pack("<13I", 1, 1, 256, 24, 24, 32, 1, 0, 0, 1, 32, 1, 32).ljust(256, b"\0"),
    ],
}


def run(binary, target, limit):
    corpus = binary.parent / "corpus" / target
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(SEEDS[target]):
        (corpus / f"seed-{number}").write_bytes(seed)
    options = [
        "-timeout=20",
        "-max_len=8192",
        f"-artifact_prefix={binary.parent}/{target}-",
        *limit,
    ]
    done = subprocess.run(
        [binary, *options, corpus], env={**os.environ, "FUZZ_TARGET": target}, capture_output=True
    )
    lines = done.stderr.decode(errors="replace").splitlines()
    print(f"{target}: " + "\n".join(lines[-40:] if done.returncode else lines[-1:]), flush=True)
    return done.returncode == 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("targets", nargs="*", default=TARGETS)
    parser.add_argument("--seconds", type=int, help="for each; by default a short, seeded pass")
    args = parser.parse_args()
    limit = [f"-max_total_time={args.seconds}"] if args.seconds else ["-seed=1", "-runs=30000"]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        passed = list(pool.map(lambda target: run(args.binary, target, limit), args.targets))
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()
