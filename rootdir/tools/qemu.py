"""The QEMU command line for a guest of each architecture."""

import os
from pathlib import Path
from typing import NamedTuple

import debian


class Machine(NamedTuple):
    options: list[str]
    console: str


MACHINES = {
    "x86_64": Machine(["qemu-system-x86_64", "-M", "pc"], "ttyS0"),
    "aarch64": Machine(["qemu-system-aarch64", "-M", "virt", "-cpu", "cortex-a53"], "ttyAMA0"),
    "armhf": Machine(
        ["qemu-system-arm", "-M", "virt,highmem=off", "-cpu", "cortex-a15"], "ttyAMA0"
    ),
}


def command(
    arch: str, initramfs: Path, kernel_options: str = "", memory_mib: int = 256
) -> list[str]:
    """A guest without network, screen or serial port: the caller adds a -serial for its console."""
    machine = MACHINES[arch]
    kernel = os.environ.get("KERNEL") or debian.guest(arch) / "kernel"
    # /dev/kvm can exist and yet hang the guest, so it has to be asked for.
    accelerator = "kvm" if os.environ.get("KVM") == "1" else "tcg"
    # The kernel is quiet until it starts init. Its self-tests alone take a second under TCG.
    cmdline = f"console={machine.console} quiet sysctl.kernel.printk=7 panic=-1 cryptomgr.notests"
    return [
        *machine.options,
        *["-accel", accelerator, "-m", str(memory_mib), "-nodefaults", "-nic", "none"],
        *["-display", "none", "-kernel", str(kernel), "-initrd", str(initramfs)],
        *["-append", f"{cmdline} {kernel_options}".strip()],
    ]


def disk(image: Path) -> list[str]:
    return ["-drive", f"file={str(image).replace(',', ',,')},format=raw,if=virtio"]
