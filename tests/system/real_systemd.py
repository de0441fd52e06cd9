"""Boots the same units under Debian's systemd, and imported under ainit."""

import re
from pathlib import Path

import debian
import project
from guest import add_files, make_image

PACKAGES = ["systemd", "tzdata"]
UNITS, OWN = "/lib/systemd/system", "/etc/systemd/system"
ICOUNT = ["-icount", "shift=0,sleep=off"]
BASE = {
    "/etc/passwd": "root:x:0:0::/root:/bin/sh\napp:x:1000:1000::/home/app:/bin/sh\n",
    "/etc/group": "root:x:0:\napp:x:1000:\n",
    "/etc/hostname": "board\n",
    "/etc/machine-id": "0123456789abcdef0123456789abcdef\n",
    "/etc/os-release": "ID=test\n",
    "/out/.keep": "",
    "/var/tmp/.keep": "",
}
AGENT = """
[Unit]
DefaultDependencies=no
[Service]
Environment=PATH=/test:/sbin:/bin
IgnoreSIGPIPE=no
ExecStart=/test/agent 65
"""
# Tests call these by ainit's names.
REQUEST = '#!/bin/sh\nexec /bin/systemctl $(basename $0) --no-block "$@"\n'


def userland():
    return debian.userland("x86_64", PACKAGES)


def programs(*paths):
    """Those of systemd's, with their libraries, as files for a guest."""
    tree = userland()
    folders = [
        "lib/x86_64-linux-gnu",
        "usr/lib/x86_64-linux-gnu",
        "usr/lib/x86_64-linux-gnu/systemd",
    ]
    loader = tree / folders[0] / "ld-linux-x86-64.so.2"
    search = ":".join(str(tree / folder) for folder in folders)
    files = {"/lib64/ld-linux-x86-64.so.2": loader}
    for path in paths:
        files[path] = tree / path[1:]
        listing = project.host_tool(loader, "--library-path", search, "--list", files[path])
        for library in re.findall(r"=> (/\S+)", listing):
            files[f"/lib/x86_64-linux-gnu/{Path(library).name}"] = Path(library)
    return files


def image_with(units, enabled, files):
    """A name in `enabled` is wanted by multi-user.target, unless it says TARGET.wants/NAME."""
    image = make_image(files={**BASE, **{f"{OWN}/{n}": text for n, text in units.items()}, **files})
    image.add_folder("/out", 0o1777)
    for name in enabled:
        link = name if "/" in name else f"multi-user.target.wants/{name}"
        image.add_link(f"{OWN}/{link}", f"../{Path(name).name}")
    targets = (userland() / UNITS[1:]).glob("*.target")
    add_files(image, {f"{UNITS}/{t.name}": t for t in targets if not t.is_symlink()})
    image.add_link(f"{UNITS}/default.target", "multi-user.target")
    return image


def boot_systemd(boot, units, enabled, files=None, cmdline="", **options):
    image = image_with(units, enabled, files or {})
    add_files(image, programs("/lib/systemd/systemd", "/bin/systemctl"))
    add_files(image, {f"/test/{verb}": REQUEST for verb in ("start", "stop", "restart")})
    add_files(image, {f"{UNITS}/agent.service": AGENT})
    image.add_link(f"{UNITS}/sysinit.target.wants/agent.service", "../agent.service")
    cmdline += " rdinit=/lib/systemd/systemd systemd.log_target=kmsg systemd.show_status=0"
    guest = boot(image=image, wait=False, cmdline=cmdline, memory=512, kernel=None, **options)
    guest.wait_for_agent()
    return guest


def boot_imported(boot, folder, units, enabled, files=None, **options):
    """Gives the guest, and what the import has said."""
    shipped = (project.ROOT / "rootdir/init.rc").read_text()
    files = {"/etc/init.rc": shipped[: shipped.index("# A root shell")], **(files or {})}
    image = image_with(units, enabled, files)
    image.write_folder(folder)
    done = project.tool("initctl", "import", "--root", folder)
    assert done.returncode == 0, done.stdout + done.stderr
    add_files(image, {"/etc/init": folder / "etc/init"})
    return boot(image=image, memory=512, **options), done.stdout
