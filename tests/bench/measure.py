"""One guest, one contender."""

import re
import subprocess
import tempfile
from pathlib import Path

import initramfs
import qemu
from project import BUILD

# Guest time then counts instructions, one a nanosecond, and skips idle time.
ICOUNT = ["-icount", "shift=0,sleep=off", "-rtc", "base=2024-01-01,clock=vm"]


def empty_image():
    image = initramfs.Image()
    for folder in ("/dev", "/proc", "/sys", "/run", "/tmp", "/var/run", "/etc"):
        image.add_folder(folder)
    image.add("/dev/console", initramfs.Entry(0o20600, device=(5, 1)))
    for name in ("shim", "service", "floor", "properties"):
        image.add_file(f"/bench/{name}", (BUILD / "bench" / name).read_bytes(), 0o755)
    image.add_file("/bench/starts", b"", 0o666)
    return image


def boot(image, arguments, options):
    with tempfile.TemporaryDirectory(prefix="ainit-") as folder:
        archive, console = Path(folder, "initramfs"), Path(folder, "console")
        archive.write_bytes(image.archive())
        cmdline = "sysctl.kernel.printk=1 rdinit=/bench/shim androidboot.hardware=board"
        command = qemu.command(
            "x86_64", archive, f"{cmdline} PATH=/bin:/usr/bin -- {arguments}", 1024
        )
        command += ["-serial", f"file:{console}", "-no-reboot", *options]
        subprocess.run(command, stdin=subprocess.DEVNULL, check=True, timeout=3600)
        output = console.read_text(errors="replace")
    results = {name: int(value) for name, value in re.findall(r"result (\w+) (\d+)", output)}
    if not results.keys() & {"start_ns", "run_ns"}:
        raise RuntimeError(f"no result from '{arguments}':\n{output[-3000:]}")
    return results


def init(fill, count, options=ICOUNT, services=None, mode="init"):
    image = empty_image()
    command, size = fill(image, count)
    # systemd would take a bare digit on the kernel's command line for a runlevel.
    return boot(image, f"{mode} {services or count:04} {command}", options) | {"bytes": size}


def command(fill, options=ICOUNT):
    image = empty_image()
    return boot(image, f"run {fill(image)}", options)
