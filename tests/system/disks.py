"""Disk images, made on the host without root."""

from project import host_tool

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
