"""Disk images, made on the host without root."""

import re
import shutil
from pathlib import Path

import debian
from project import host_tool, libraries_of

MIB = 1024 * 1024
DISK_MODULES = ["virtio_pci", "virtio_blk", "ext4"]

# Loads the modules of the image for the devices that are there.
UEVENTD_RC = """
on early-init
    start ueventd
service ueventd /sbin/ueventd
    disabled
    restart_period 0
"""
WITH_UEVENTD = {
    "/system/etc/init/ueventd.rc": UEVENTD_RC,
    "/ueventd.rc": "modalias_handling enabled",
}


def blank_disk(path, mib=16):
    with open(path, "wb") as image:
        image.truncate(mib * MIB)
    return path


def ext4_disk(path, *options, mib=16):
    host_tool("mke2fs", "-q", "-t", "ext4", *options, blank_disk(path, mib))
    return path


def is_clean(path, offset=0):
    header = host_tool("dumpe2fs", "-h", f"{path}?offset={offset}")
    return "needs_recovery" not in header and "state:         clean" in header


def gpt_disk(path, partitions):
    """`partitions` maps each name to an image, or to a size in MiB for a blank one."""
    sizes = [p if isinstance(p, int) else -(-p.stat().st_size // MIB) for p in partitions.values()]
    starts = [1 + sum(sizes[:number]) for number in range(len(sizes))]
    table = "label: gpt\n" + "".join(
        f'start={start}MiB, size={size}MiB, name="{name}", uuid={partition_uuid(number)}\n'
        for number, (name, start, size) in enumerate(zip(partitions, starts, sizes), 1)
    )
    host_tool("sfdisk", "--quiet", blank_disk(path, sum(sizes) + 2), input=table)
    for start, content in zip(starts, partitions.values()):
        if not isinstance(content, int):
            write_at(path, start * MIB, content.read_bytes())
    return path


def partition_uuid(number):
    return f"0123abcd-0001-4002-8003-{number:012x}"


def write_at(path, offset, content):
    with open(path, "r+b") as image:
        image.seek(offset)
        image.write(content)


def host_programs(*names):
    """The host's own tools with their libraries, as files for an x86 guest."""
    files = {}
    for name in names:
        path = shutil.which(name, path="/usr/sbin:/sbin:/usr/bin")
        files |= {f"/sbin/{name}": Path(path), **libraries_of(path)}
    return files


# Unpacked, not installed: some of these would start daemons on the host.
STORAGE_PACKAGES = (
    "btrfs-progs dmsetup dosfstools fuse2fs genisoimage mdadm nilfs-tools udftools xfsprogs".split()
)


def packaged(name, packages=STORAGE_PACKAGES):
    """The command that runs a program of those packages on an x86 host."""
    tree = debian.userland("x86_64", packages)
    program = shutil.which(
        name,
        path=":".join(f"{tree}/{d}" for d in ("sbin", "usr/sbin", "bin", "usr/bin", "lib/systemd")),
    )
    libraries = ":".join(f"{tree}/{d}/x86_64-linux-gnu" for d in ("lib", "usr/lib"))
    libraries += f":{tree}/usr/lib/x86_64-linux-gnu/systemd"
    return [
        f"{tree}/lib/x86_64-linux-gnu/ld-linux-x86-64.so.2",
        "--library-path",
        libraries,
        program,
    ]


def packaged_programs(*names, packages=STORAGE_PACKAGES):
    """The same programs with their libraries, as files for an x86 guest."""
    files = {}
    for name in names:
        loader, *options, program = packaged(name, packages)
        listing = host_tool(loader, *options, "--list", program)
        files |= {f"/sbin/{name}": Path(program), "/lib64/ld-linux-x86-64.so.2": Path(loader)}
        for library in re.findall(r"=> (/\S+)", listing):
            files[f"/lib/x86_64-linux-gnu/{Path(library).name}"] = Path(library)
    return files
