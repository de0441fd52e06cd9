"""A build with sanitizers boots in a container that has no privilege, and one call fails."""

import itertools
import os
import re
import shutil
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pytest

from guest import TIMEOUT, make_image
from project import ROOT, libraries_of

pytestmark = pytest.mark.x86_only

BINARY = ROOT / "build/unit/injecting-init"
NOBODY = 65534
BATCH = 16
RC = """
import /more.rc
on early-init
    export NAME value
    mkdir /data 0755
    write /data/file text
    copy /data/file /data/copy
    symlink /data /data/link
    load_persist_props
on boot
    setprop persist.a ${from.file}
    exec -- /test/idle-not-there
    exec -- /bin/true
    class_start default
on boot
    start driver
on property:ask=*
    setprop answer ${ask}
service daemon /test/idle
    socket daemon stream 0660
    log file=/data/log
    restart_period 0
    onrestart setprop restarted 1
service confined /test/idle
    priority 1
service once /bin/true
    oneshot
service driver /bin/sh /driver.sh
    disabled
    restart_period 0
"""
SESSION = """
    setprop ask 1; setprop persist.b 2; restart --wait daemon
    initctl status; initctl why daemon; initctl reload
    kill -TERM 1; exec /test/idle
"""


def boot_once(root, failing_call=0):
    """Its output. Each boot has a /dev and a /data of its own."""
    dropping = f"setpriv --reuid {NOBODY} --regid {NOBODY} --clear-groups" * (os.getuid() == 0)
    setup = """
        mount -t tmpfs none dev; touch dev/null; mount --bind /dev/null dev/null
        mount -t tmpfs none data; mount -t proc none proc; mount --bind $0 reports
        exec /usr/sbin/chroot . /injecting/init > reports/log 2>&1
    """
    command = [*dropping.split(), "unshare", "-Urpfm", "--kill-child", "sh", "-ec", setup]
    environment = {"FAIL_CALL": str(failing_call), "PATH": "/sbin:/usr/bin:/bin"}
    environment |= dict.fromkeys(("ASAN_OPTIONS", "UBSAN_OPTIONS"), "log_path=/reports/report")
    with tempfile.TemporaryDirectory(prefix="ainit-") as reports:
        os.chmod(reports, 0o777)
        try:
            done = subprocess.run([*command, reports], cwd=root, env=environment, timeout=TIMEOUT)
            ending = done.returncode
        except subprocess.TimeoutExpired:
            ending = "a hang"
        output = "".join(report.read_text() for report in sorted(Path(reports).iterdir()))
    assert ending == 0 and "no leak" in output, f"call {failing_call}: {ending}\n{output[-5000:]}"
    assert not re.search("crashed|Sanitizer|runtime error", output), output[-5000:]
    return output


def descriptors(output):
    return int(re.search(r"no leak, (\d+)", output)[1])


@pytest.fixture
def root_with():
    folder = Path(tempfile.mkdtemp(prefix="ainit-"))
    folder.chmod(0o755)

    def write(script):
        files = {
            "/injecting/init": BINARY,
            "/driver.sh": script,
            "/more.rc": "on init\n    setprop more 1\n",
            "/default.prop": "from.file=1\n",
            "/product/etc/init/agent.rc": "",
        }
        image = make_image(RC, files | libraries_of(BINARY))
        for name in ("/dev", "/data", "/proc", "/reports"):
            image.add_folder(name)
        image.write_folder(folder / "root")
        return folder / "root"

    yield write
    shutil.rmtree(folder)


def test_each_call_of_a_boot_can_fail(root_with):
    root = root_with(SESSION)
    usual = descriptors(boot_once(root))
    failed = []
    with ThreadPoolExecutor(4) as pool:
        for first in itertools.count(1, BATCH):
            outputs = list(pool.map(partial(boot_once, root), range(first, first + BATCH)))
            for output in outputs:
                assert descriptors(output) <= usual, output
            if not (names := re.findall(r"descriptors; failed: (\w+)", "".join(outputs))):
                break
            failed += names
    print(f"{len(failed)} calls failed in turn")
    assert set(failed) >= {"calloc", "realloc", "fork", "raw_clone", "open", "write", "pwrite"}


def test_ten_thousand_cycles_and_a_thousand_reloads_are_clean(root_with):
    script = """
        idle() { ls /proc/1/fd | wc -l; }
        /test/client cycle 10 daemon; /test/client reload 1; before=$(idle)
        /test/client cycle 10000 daemon && /test/client reload 1000 && [ $(idle) -le $before ]
        /sbin/poweroff $?; exec /test/idle
    """
    assert "has been reloaded" in boot_once(root_with(script))
