#!/usr/bin/python3
"""Pack an initramfs that boots with ainit. It needs no root: in the archive all is root's.

The image holds ainit with its links, the default rc files and busybox. Each overlay folder is
laid over that in turn.
"""

import argparse
import gzip
import os
import stat
import sys
from pathlib import Path, PurePosixPath
from typing import Iterable, NamedTuple

import debian
import modules

ROOTDIR = Path(__file__).resolve().parent.parent
# Each default file, with its place first, and then the others where the user's would replace it.
# ueventd reads all of its files, so one in another place adds to the default rules.
DEFAULT_FILES = {
    "init.rc": ["/init.rc", "/system/etc/init/hw/init.rc", "/etc/init.rc"],
    "ueventd.rc": ["/ueventd.rc"],
    "fstab": ["/etc/fstab", "/fstab"],
}
# It tells init that the ramdisk is only a way to the root that the kernel's command line names.
FOLLOWS_THE_KERNEL = "/.kernel-root"
LINKS = {
    "/sbin": ["init", "ueventd", "watchdogd", "reboot", "poweroff", "halt", "shutdown"],
    "/bin": ["getprop", "setprop", "watchprops", "start", "stop", "restart", "initctl"],
}
ALIASES_PATH = "/etc/profile.d/ainit.sh"
ALIASES = f"""\
# busybox's shell may prefer its own applets to these programs, and its reboot takes no target.
alias reboot=/sbin/reboot poweroff=/sbin/poweroff halt=/sbin/halt init=/sbin/init
# A shell that is started from this one reads this file too.
export ENV="${{ENV:-{ALIASES_PATH}}}"
"""
ELF_MACHINES = {62: "x86_64", 183: "aarch64", 40: "armhf"}


class Entry(NamedTuple):
    mode: int
    content: bytes = b""
    device: tuple[int, int] = (0, 0)


class Image:
    """A tree of files in memory. A later entry replaces an earlier one of the same path."""

    def __init__(self) -> None:
        self.entries: dict[str, Entry] = {}

    def resolve_parent(self, path: str) -> str:
        """Make the folders above `path`, following links such as /bin -> usr/bin."""
        folder = "/"
        for name in PurePosixPath("/", path).parent.parts[1:]:
            folder = os.path.join(folder, name)
            for _ in range(40):
                entry = self.entries.get(folder)
                if entry is None or not stat.S_ISLNK(entry.mode):
                    break
                target = os.path.join(os.path.dirname(folder), os.fsdecode(entry.content))
                folder = self.resolve_parent(os.path.normpath(target))
            entry = self.entries.setdefault(folder, Entry(stat.S_IFDIR | 0o755))
            if not stat.S_ISDIR(entry.mode):
                raise ValueError(f"{path} cannot be added: {folder} is not a folder")
        return os.path.join(folder, PurePosixPath(path).name)

    def add(self, path: str, entry: Entry) -> None:
        path = self.resolve_parent(path)
        old = self.entries.get(path)
        if old and stat.S_ISLNK(old.mode) and stat.S_ISDIR(entry.mode):
            return
        self.entries[path] = entry
        if old and stat.S_ISDIR(old.mode) and not stat.S_ISDIR(entry.mode):
            below = {p: e for p, e in self.entries.items() if p.startswith(path + "/")}
            for inner in below:
                del self.entries[inner]
            # A link takes a folder's place: what was in the folder moves to where it leads.
            for inner, moved in below.items() if stat.S_ISLNK(entry.mode) else []:
                if self.resolve_parent(inner) not in self.entries:
                    self.add(inner, moved)

    def has(self, path: str) -> bool:
        return (
            os.path.dirname(path) in ("/", *self.entries)
            and self.resolve_parent(path) in self.entries
        )

    def add_folder(self, path: str, mode: int = 0o755) -> None:
        self.add(path, Entry(stat.S_IFDIR | mode))

    def add_file(self, path: str, content: bytes, mode: int = 0o644) -> None:
        self.add(path, Entry(stat.S_IFREG | mode, content))

    def add_link(self, path: str, target: str) -> None:
        self.add(path, Entry(stat.S_IFLNK | 0o777, os.fsencode(target)))

    def add_tree(self, source: Path, at: str = "/") -> None:
        for file in sorted(source.iterdir()):
            path, mode = os.path.join(at, file.name), file.lstat().st_mode
            # A checkout's modes follow its owner's umask, and init refuses files that others can
            # write.
            tidy_mode = stat.S_IMODE(mode) if mode & stat.S_ISVTX else mode & 0o6755
            if stat.S_ISLNK(mode):
                self.add_link(path, os.readlink(file))
            elif stat.S_ISDIR(mode):
                self.add_folder(path, tidy_mode | 0o700)
                self.add_tree(file, path)
            elif stat.S_ISREG(mode):
                self.add_file(path, file.read_bytes(), tidy_mode)
            else:
                raise ValueError(f"{file} is not a file, folder or link")

    def add_ainit(self, binary: Path) -> None:
        self.add_file("/init", binary.read_bytes(), 0o755)
        for folder, names in LINKS.items():
            for name in names:
                self.add_link(f"{folder}/{name}", "/init")
        for folder in ["/dev", "/proc", "/sys"]:
            self.add_folder(folder)
        self.add("/dev/console", Entry(stat.S_IFCHR | 0o600, device=(5, 1)))

    def add_busybox(self, binary: Path) -> None:
        """Link every applet whose name is free. A foreign binary cannot be asked for its list."""
        content = binary.read_bytes()
        self.add_file("/bin/busybox", content, 0o755)
        start = content.find(b"[\0[[\0")
        if start < 0:
            raise ValueError(f"{binary} does not look like a busybox with its `test` applets")
        previous = ""
        for applet in content[start : start + 8192].decode("latin-1").split("\0"):
            if applet <= previous or not applet.isprintable() or "/" in applet:
                break
            if not any(f"{folder}/{applet}" in self.entries for folder in LINKS):
                self.add_link(f"/bin/{applet}", "busybox")
            previous = applet

    def add_modules(self, folder: Path, names: Iterable[str]) -> None:
        for path, content in modules.subset(folder, names).items():
            place = self.resolve_parent(f"/lib/modules/{folder.name}/{path}")
            if place not in self.entries:
                self.add_file(place, content)

    def write_folder(self, folder: Path) -> None:
        """For tools such as mksquashfs. Device nodes are left out: init makes them."""
        folder.mkdir()
        for path, entry in sorted(self.entries.items()):
            file = folder / path[1:]
            if stat.S_ISLNK(entry.mode):
                file.symlink_to(os.fsdecode(entry.content))
            elif stat.S_ISDIR(entry.mode):
                file.mkdir()
            elif stat.S_ISREG(entry.mode):
                file.write_bytes(entry.content)
            if stat.S_ISDIR(entry.mode) or stat.S_ISREG(entry.mode):
                file.chmod(stat.S_IMODE(entry.mode))

    def archive(self) -> bytes:
        """The kernel's "newc" cpio format. The same tree always gives the same bytes."""
        out = bytearray()
        # Without an entry of its own, the root keeps the mode 1777 that a tmpfs starts with.
        members = [(".", Entry(stat.S_IFDIR | 0o755))]
        members += [(path[1:], self.entries[path]) for path in sorted(self.entries)]
        for inode, (path, entry) in enumerate([*members, ("TRAILER!!!", Entry(0))], 1):
            name = os.fsencode(path) + b"\0"
            fields = [inode, entry.mode, 0, 0, 1, 0, len(entry.content), 0, 0, *entry.device]
            out += b"070701" + b"".join(b"%08x" % field for field in [*fields, len(name), 0])
            for part in [name, entry.content]:
                out += part
                out += bytes(-len(out) % 4)
        return bytes(out)


def architecture_of(binary: Path) -> str:
    machine = int.from_bytes(binary.read_bytes()[18:20], "little")
    if machine not in ELF_MACHINES:
        raise ValueError(f"Debian has no kernel or busybox here for {binary}; name your own")
    return ELF_MACHINES[machine]


def busybox_for(init: Path) -> Path:
    given = os.environ.get("BUSYBOX")
    return Path(given) if given else debian.guest(architecture_of(init)) / "bin/busybox"


def modules_for(init: Path) -> Path:
    return next(debian.guest(architecture_of(init)).glob("lib/modules/*"))


def add_default_files(image: Image) -> None:
    if not any(is_configuration(path) for path in image.entries):
        image.add_file(FOLLOWS_THE_KERNEL, b"")
    for name, places in DEFAULT_FILES.items():
        if not any(image.has(place) for place in places):
            image.add_file(places[0], (ROOTDIR / name).read_bytes())


def add_aliases(image: Image) -> None:
    """A login shell reads both profiles, so the first that no overlay has brought will do."""
    if not image.has(ALIASES_PATH):
        image.add_file(ALIASES_PATH, ALIASES.encode())
    for profile in ["/etc/profile", "/root/.profile"]:
        if not image.has(profile):
            image.add_file(profile, f". {ALIASES_PATH}\n".encode())
            return


def is_configuration(path: str) -> bool:
    name = os.path.basename(path)
    return (
        name.startswith("fstab")
        or "/etc/init/" in path
        or name.endswith(".rc")
        and not name.startswith("ueventd")
    )


def default_image(init: Path, busybox: Path | None, overlays: Iterable[Path] = ()) -> Image:
    image = Image()
    image.add_ainit(init)
    if busybox:
        image.add_busybox(busybox)
        # Scripts may call it by the path that busybox's applet would have.
        image.add_link("/bin/halt", "/init")
    for folder in ["/etc/init", "/data", "/root", "/run"]:
        image.add_folder(folder)
    image.add_folder("/tmp", 0o1777)
    for overlay in overlays:
        image.add_tree(overlay)
    add_default_files(image)
    if busybox:
        add_aliases(image)
    return image


def default_init() -> Path:
    """The binary of this checkout or installation."""
    built = ROOTDIR.parent / "build" / os.uname().machine / "init"
    return built if built.exists() else ROOTDIR.parent.parent / "lib/ainit/init"


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("-o", "--output", type=Path, required=True, help="gzipped if the name ends in .gz")
    add("--folder", action="store_true", help="write a new folder instead of an archive")
    add("--init", type=Path, default=default_init(), help="ainit's binary (%(default)s)")
    add("--overlay", type=Path, action="append", default=[], metavar="FOLDER")
    add("--busybox", metavar="FILE", help="a static busybox, or 'none' (default: Debian's)")
    add("--module", action="append", default=[], metavar="NAME", help="with all that it needs")
    add(
        "--modules-from",
        type=Path,
        metavar="FOLDER",
        help="lib/modules/RELEASE (default: Debian's)",
    )
    return parser.parse_args()


def main() -> None:
    args = parse_arguments()
    try:
        busybox = Path(args.busybox) if args.busybox else busybox_for(args.init)
        image = default_image(args.init, None if args.busybox == "none" else busybox, args.overlay)
        if args.module:
            image.add_modules(args.modules_from or modules_for(args.init), args.module)
        if args.folder:
            image.write_folder(args.output)
            return
        archive = image.archive()
        compress = args.output.suffix == ".gz"
        args.output.write_bytes(gzip.compress(archive, mtime=0) if compress else archive)
    except (OSError, ValueError) as error:
        sys.exit(f"{Path(sys.argv[0]).name}: {error}")


if __name__ == "__main__":
    main()
