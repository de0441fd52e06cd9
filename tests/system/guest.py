"""A QEMU guest whose PID 1 is ainit, and the ways to ask it things."""

import collections
import copy
import functools
import gzip
import json
import os
import re
import shlex
import socket
import subprocess
import tempfile
import textwrap
import time
from pathlib import Path

import initramfs
import project
import qemu

# Only ever reached by a test that fails, so it can be generous.
TIMEOUT = int(os.environ.get("AINIT_TIMEOUT", 120))
POLL_SECONDS = 0.02
# Such as 3.10: each guest's kernel then refuses what that one did not have.
OLD_KERNEL = os.environ.get("AINIT_OLD_KERNEL")

# Read after the test's own files. The last action runs in the sweep that ends the boot.
AGENT_RC = """
service agent /test/agent {minor}
    class test
    disabled
    restart_period 0
    setenv PATH /test:/sbin:/bin
    seclabel u:r:shell:s0
on early-init
    start agent
on property:ro.property_service.version=2
    setprop test.booted 1
"""

# `set -e` ignores the status of `! command`, so it counts only at the very end, or before `||`.
IGNORED_NEGATION = re.compile(r"(^|[;\n]|&&|\b(do|then|else)\b)\s*! ((?!\|\|)[^;\n])*[;\n]\s*\S")

Footprint = collections.namedtuple("Footprint", "descriptors kib")


@functools.cache
def base_image():
    init = project.BUILD / "init"
    image = initramfs.Image()
    image.add_ainit(init)
    image.add_busybox(initramfs.busybox_for(init))
    image.add_tree(project.BUILD / "test", "/test")
    image.add_link("/test/sh", "/bin/busybox")
    agent_rc = AGENT_RC.format(minor=65 if project.ARCH == "x86_64" else 64)
    image.add_file("/product/etc/init/agent.rc", agent_rc.encode())
    return image


def add_files(image, files):
    """Text is dedented; a script or a program becomes executable; a Path is copied."""
    for path, content in files.items():
        if isinstance(content, Path) and content.is_dir():
            image.add_tree(content, path)
            continue
        if isinstance(content, Path):
            content = content.read_bytes()
        if isinstance(content, str):
            content = textwrap.dedent(content).removeprefix("\n").encode()
        image.add_file(path, content, 0o755 if content.startswith((b"#!", b"\x7fELF")) else 0o644)


def make_image(rc=None, files=None, modules=()):
    image = copy.copy(base_image())
    image.entries = dict(image.entries)
    add_files(image, {**({} if rc is None else {"/init.rc": rc}), **(files or {})})
    if modules:
        image.add_modules(initramfs.modules_for(project.BUILD / "init"), modules)
    return image


class PackedImage:
    """An initramfs that a tool has written."""

    def __init__(self, path):
        self.path = path

    def archive(self):
        return gzip.decompress(self.path.read_bytes())


class Guest:
    def __init__(
        self,
        image,
        cmdline="",
        options=(),
        disks=(),
        may_reboot=False,
        memory=256,
        kernel=OLD_KERNEL,
        machine=None,
    ):
        """`machine` is a QEMU command line that boots by itself, in place of `image`."""
        # Not pytest's folder: a socket's path has to be short.
        self.temporary = tempfile.TemporaryDirectory(prefix="ainit-")
        self.folder = Path(self.temporary.name)
        self.events = []
        (self.folder / "console").touch()
        command = list(machine or self.direct_boot(image, cmdline, memory, kernel))
        for disk in disks:
            command += qemu.disk(disk)
        ours, theirs = zip(*(socket.socketpair() for _ in range(2)))
        for name, end in zip(("agent", "monitor"), theirs):
            command += ["-chardev", f"socket,id={name},fd={end.fileno()}"]
        port = "isa-serial,index=1" if command[0].endswith("x86_64") else "pci-serial"
        command += ["-serial", f"file:{self.folder}/console", "-device", f"{port},chardev=agent"]
        command += [
            "-mon",
            "monitor,mode=control",
            *options,
            *([] if may_reboot else ["-no-reboot"]),
        ]
        self.process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, pass_fds=[end.fileno() for end in theirs]
        )
        for own, other in zip(ours, theirs):
            own.settimeout(TIMEOUT)
            other.close()
        self.agent, self.monitor = (end.makefile("rwb") for end in ours)
        self.sockets = ours
        self.monitor.readline()
        self.qmp("qmp_capabilities")

    def direct_boot(self, image, cmdline, memory, kernel):
        archive = image.archive()
        if kernel:
            shim = initramfs.Image()
            add_files(shim, {"/old_kernel": project.BUILD / "test/old_kernel"})
            archive += shim.archive()
            cmdline = f"rdinit=/old_kernel OLD_KERNEL={kernel} {cmdline}"
        (self.folder / "initramfs").write_bytes(archive)
        cmdline = f"rodata=off mitigations=off {cmdline}"
        return qemu.command(project.ARCH, self.folder / "initramfs", cmdline, memory)

    def cut_power(self):
        self.process.kill()
        self.process.wait()

    def close(self):
        self.cut_power()
        self.temporary.cleanup()

    @property
    def console(self):
        return (self.folder / "console").read_text(errors="replace").replace("\r", "")

    def wait_for_console(self, pattern, count=1):
        deadline = time.monotonic() + TIMEOUT
        while True:
            running = self.process.poll() is None
            found = list(re.finditer(pattern, self.console, re.M))
            if len(found) >= count:
                return found[count - 1]
            assert running and time.monotonic() < deadline, f"the console never showed {pattern!r}"
            time.sleep(POLL_SECONDS)

    def wait_for_agent(self):
        while not (line := self.agent.readline()).endswith(b"ready\n"):
            assert line, "the guest ended before its agent started"

    def wait_for_boot(self):
        self.wait_for_agent()
        self.wait_for_prop("test.booted", "1")

    def send(self, command):
        """Start a command that will not answer, such as one that ends the guest."""
        encoded = textwrap.dedent(command).encode(errors="surrogateescape")
        self.agent.write(b"%d\n%s" % (len(encoded), encoded))
        self.agent.flush()

    def attempt(self, command):
        """The exit status and all the output of a shell command."""
        self.send(command)
        header = self.agent.readline()
        assert re.fullmatch(rb"\d+ \d+\n", header), f"no answer to {command!r}, but {header!r}"
        status, length = map(int, header.split())
        return status, self.agent.read(length).decode(errors="surrogateescape").removesuffix("\n")

    def run(self, command):
        assert not IGNORED_NEGATION.search(
            command
        ), f"a '!' in {command!r} cannot fail; use holds()"
        status, output = self.attempt("set -e\n" + textwrap.dedent(command))
        assert status == 0, f"{command!r} exited with {status}: {output}"
        return output

    def refused(self, command):
        """The output of a command that must exit with 1."""
        status, output = self.attempt(command)
        assert status == 1, f"{command!r} exited with {status}: {output}"
        return output

    def holds(self, condition):
        return self.attempt(condition)[0] == 0

    def wait_until(self, condition):
        deadline = time.monotonic() + TIMEOUT
        while not self.holds(condition):
            assert time.monotonic() < deadline, f"{condition!r} never held"
            time.sleep(POLL_SECONDS)

    def read(self, path):
        return self.run(f"cat {path}")

    def stat(self, path):
        """Mode, user and group, as in "660 0 1000"."""
        return self.run(f"stat -L -c '%a %u %g' {path}")

    def ask(self, command):
        return json.loads(self.run(f"initctl {command} --json"))

    def getprop(self, name):
        return self.run(f"getprop {name}")

    def wait_for_prop(self, name, value=None):
        wanted = "" if value is None else shlex.quote(value)
        return self.run(f"getprop --wait {name} {wanted}")

    def pid(self, service):
        return int(self.getprop(f"init.svc_debug_pid.{service}"))

    def started(self, service, other_than=0):
        """The service's pid, once it has got as far as its program."""
        self.wait_until(
            f'pid=$(getprop init.svc_debug_pid.{service}); [ -n "$pid" ]'
            f" && [ $pid != {other_than} ] && ! [ /proc/$pid/exe -ef /proc/1/exe ]"
            " && [ -e /proc/$pid/exe ]"
        )
        return self.pid(service)

    def status_of(self, pid):
        lines = (line.partition(":") for line in self.read(f"/proc/{pid}/status").splitlines())
        return {name: " ".join(value.split()) for name, _, value in lines}

    def environment_of(self, pid):
        return dict(v.split("=", 1) for v in self.read(f"/proc/{pid}/environ").split("\0") if v)

    def footprint(self):
        """What PID 1 holds. The least of several counts, as clients come and go."""
        held = self.run(
            "for i in 1 2 3; do ls /proc/1/fd 2> /dev/null | wc -l; done | sort -n | head -1"
        )
        status = self.status_of(1)
        return Footprint(int(held), sum(int(status[f].split()[0]) for f in ("RssAnon", "RssShmem")))

    def assert_flat(self, before):
        now = self.footprint()
        assert now.descriptors == before.descriptors and now.kib <= before.kib + 64, (before, now)

    def next_from_monitor(self):
        line = self.monitor.readline()
        assert line, "QEMU has ended"
        message = json.loads(line)
        if "event" in message:
            self.events.append(message)
        return message

    def qmp(self, command, **arguments):
        self.monitor.write(json.dumps({"execute": command, "arguments": arguments}).encode())
        self.monitor.flush()
        while "event" in (message := self.next_from_monitor()):
            pass
        assert "return" in message, message
        return message["return"]

    def wait_for_event(self, name):
        while not any(event["event"] == name for event in self.events):
            self.next_from_monitor()
        return next(event for event in self.events if event["event"] == name).get("data")

    def press(self, *keys):
        self.qmp("send-key", keys=[{"type": "qcode", "data": key} for key in keys])

    def wait_for_end(self):
        """ "guest-shutdown" or "guest-reset"."""
        reason = self.wait_for_event("SHUTDOWN")["reason"]
        assert self.process.wait(TIMEOUT) == 0
        assert "Kernel panic" not in self.console
        return reason
