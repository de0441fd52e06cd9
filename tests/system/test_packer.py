"""What the packer adds to an overlay."""

import pytest

import initramfs
from guest import make_image
from project import BUILD, ROOT


def pack(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    init = BUILD / "init"
    return initramfs.default_image(init, initramfs.busybox_for(init), [folder])


@pytest.mark.parametrize("place", ["etc", "system/etc", "vendor"])
def test_device_rules_add_to_the_default_ones(tmp_path, place):
    entries = pack(tmp_path, {f"{place}/ueventd.rc": "# mine"}).entries
    assert entries["/ueventd.rc"].content == (ROOT / "rootdir/ueventd.rc").read_bytes()
    assert entries[f"/{place}/ueventd.rc"].content == b"# mine"


def test_a_login_shell_runs_ainits_reboot_whatever_the_overlays_profile(boot, tmp_path):
    image = pack(tmp_path, {"etc/profile": "echo mine\n"})
    image.entries = make_image().entries | image.entries
    guest = boot(image=image)
    answer = guest.run("echo 'halt --version; poweroff --version' | HOME=/root sh -l").splitlines()
    assert answer == [
        "mine",
        *guest.run("/sbin/halt --version; /sbin/poweroff --version").split("\n"),
    ]
    guest.send("echo 'reboot recovery' | HOME=/root sh -l")
    guest.wait_for_console("Restarting system with command 'recovery'")


def test_the_root_folder_is_roots_alone_even_if_the_archive_does_not_say_so(boot):
    class Unnamed(initramfs.Image):
        def archive(self):
            whole = super().archive()
            return whole[whole.index(b"070701", 1) :]

    assert make_image().archive()[14:22] == b"%08x" % 0o40755
    image = Unnamed()
    image.entries = make_image("on init\n    setprop a 1\n").entries
    guest = boot(image=image)
    assert guest.stat("/") == "755 0 0"
    assert "denied" in guest.refused("as 1000 1000 mkdir /vendor")
