"""The unmodified root of an Android release, with stand-ins for its daemons."""

import re

from guest import add_files, make_image
from project import shared

# What a device's own files would bring.
BOARD_RC = """
on fs
    mount tmpfs tmpfs /data
    mount tmpfs tmpfs /cache
    setprop ro.crypto.state unencrypted
    trigger nonencrypted
on boot
    setprop board.booted 1
"""
# Android 9 defines these in files that belong to the daemons' own projects.
MORE_SERVICES = """
service netd /system/bin/netd
    class main
service media /system/bin/mediaserver
    class main
"""


def android_image(release):
    root = shared("corpus") / release
    image = make_image()
    image.add_tree(root)
    rc = "\n".join(file.read_text() for file in root.rglob("*.rc"))
    image.add_link("/system/bin/ueventd", "/init")
    for program in re.findall(r"^service \S+ (/\S+)", rc + MORE_SERVICES, re.M):
        if program not in image.entries:
            image.add_link(program, "/test/idle")
    for program in re.findall(r"^\s*exec\w* .*-- (/\S+)", rc, re.M):
        image.add_file(program, b"#!/bin/sh\n", 0o755)
    for folder in ["/data", "/cache", "/acct", "/mnt", "/config", "/storage"]:
        image.add_folder(folder)
    board_rc = BOARD_RC + (MORE_SERVICES if release == "aosp-9" else "")
    add_files(image, {"/init.board.rc": board_rc, "/default.prop": "ro.zygote=zygote32\n"})
    return image
