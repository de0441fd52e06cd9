"""What a new user tries first."""

import os
import pty
import select
import subprocess
import sys

import pytest

import project
from guest import TIMEOUT

DEMO = [sys.executable, project.ROOT / "rootdir/tools/demo.py", "--init", project.BUILD / "init"]


def run_demo(commands, data, *options):
    done = subprocess.run(
        [*DEMO, "--data", data, *options],
        input=commands,
        capture_output=True,
        text=True,
        timeout=TIMEOUT,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.smoke
def test_piped_commands_see_supervised_daemons_and_the_overlay(tmp_path):
    mine = tmp_path / "overlay/etc/init/mine.rc"
    mine.parent.mkdir(parents=True)
    mine.write_text("on boot\n    setprop mine here\n")
    mine.chmod(0o664)
    output = run_demo(
        "old=$(pidof httpd); kill $old\n"
        "while [ -d /proc/$old ] || ! wget -qO- 127.0.0.1; do sleep 0.1; done\n"
        "logger hel''lo; logread\n"
        "echo mine=$(getprop mine); setprop persist.mine kept\n",
        *[tmp_path / "data", "--overlay", tmp_path / "overlay"],
    )
    assert "Served by httpd" in output and "root: hello" in output and "mine=here" in output
    assert "failed" not in output and "Power down" in output
    output = run_demo("echo is=$(getprop persist.mine)\nsh\nreboot recovery\n", tmp_path / "data")
    assert "is=kept" in output and "Restarting system with command 'recovery'" in output


def test_the_shell_on_a_terminal_has_job_control(tmp_path):
    terminal, inner = pty.openpty()
    demo = subprocess.Popen(
        [*DEMO, "--data", tmp_path / "data"],
        stdin=inner,
        stdout=inner,
        stderr=inner,
        start_new_session=True,
    )

    def expect(text):
        screen = b""
        while text not in screen:
            assert select.select([terminal], [], [], TIMEOUT)[0], screen.decode()
            screen += os.read(terminal, 4096)

    try:
        expect(b":/# ")
        os.write(terminal, b"sh -c 'echo sle''eping; exec sleep 1000'\n")
        expect(b"sleeping")
        os.write(terminal, b"\x1a")
        expect(b"Stopped")
        os.write(terminal, b"poweroff\n")
        expect(b"Power down")
        assert demo.wait(TIMEOUT) == 0
    finally:
        if demo.poll() is None:
            os.killpg(demo.pid, 9)
        os.close(terminal)
        os.close(inner)
