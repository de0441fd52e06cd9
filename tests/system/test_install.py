"""From a release to a booting image, outside the checkout."""

import os
import re

import pytest

from guest import PackedImage, make_image
from project import BUILD, ROOT, host_tool

pytestmark = pytest.mark.x86_only


@pytest.fixture(autouse=True)
def without_the_outer_make(monkeypatch):
    for name in ("MAKEFLAGS", "MFLAGS", "MAKELEVEL", "ARCH", "SELINUX", "BUILD", "LTO"):
        monkeypatch.delenv(name, raising=False)


def from_tarball(folder):
    host_tool("make", "-C", ROOT, "dist")
    tarball = max((ROOT / "build").glob("ainit-*.tar.gz"), key=os.path.getmtime)
    host_tool("tar", "-xf", tarball, "-C", folder)
    # As a distribution would build: with a toolchain and flags of its own.
    libraries = f"-lcap {BUILD}/obj/lib/debian/fortify.o"
    (folder / "libcap.pc").write_text(
        f"Name: libcap\nDescription:\nVersion: 2\nLibs: {libraries}\n"
    )
    return next(folder.glob("ainit-*")), [
        f"CC=gcc -specs={BUILD}/sysroot/gcc.specs",
        f"PKG_CONFIG=env PKG_CONFIG_LIBDIR={folder} pkg-config",
        *["CFLAGS=-O0", "SELINUX=0"],
    ]


def from_clone(folder):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    host_tool("git", "clone", "--quiet", ROOT, folder / "clone")
    return folder / "clone", ["CFLAGS=-O0"]


@pytest.mark.parametrize("source", [from_tarball, from_clone])
def test_an_installation_packs_an_image_that_boots(boot, tmp_path, source):
    tree, options = source(tmp_path)
    staged = tmp_path / "staged"
    (staged / "opt/bin").mkdir(parents=True)
    (staged / "opt/bin/start").write_text("someone else's")
    host_tool("make", "-j2", "-C", tree, "install", f"DESTDIR={staged}", "PREFIX=/opt", *options)
    assert [path.name for path in staged.iterdir()] == ["opt"]
    assert not {"init", "reboot", "poweroff"} & {path.name for path in staged.glob("opt/*bin/*")}
    assert (staged / "opt/bin/start").read_text() == "someone else's"
    for path in [
        "lib/libainit.so",
        "lib/pkgconfig/ainit.pc",
        "include/ainit/cutils/properties.h",
        "share/man/man8/initctl.8",
    ]:
        assert (staged / "opt" / path).exists()

    system = tmp_path / "system"
    host_tool("make", "-C", tree, "install", f"DESTDIR={system}", "AS_INIT=1", *options)
    assert os.readlink(system / "sbin/init") == "/usr/local/lib/ainit/init"
    assert (system / "etc/init.rc").exists()

    host_tool("rm", "-rf", tree)
    extras = make_image()
    del extras.entries["/init"]
    extras.write_folder(tmp_path / "overlay")
    packed = tmp_path / "initramfs.cpio.gz"
    host_tool(
        staged / "opt/bin/ainit-mkinitramfs", "-o", packed, "--overlay", "overlay", cwd=tmp_path
    )
    guest = boot(image=PackedImage(packed))
    guest.wait_for_console("BusyBox .* built-in shell")
    assert "failed" not in guest.console


@pytest.mark.parametrize("page", sorted((ROOT / "docs/man").iterdir()), ids=lambda page: page.name)
def test_each_man_page_renders(page):
    text = host_tool("sh", "-c", f"man --warnings -l {page} 2>&1")
    assert "SYNOPSIS" in text and "warning" not in text


def test_the_man_page_has_every_command_of_initctl():
    commands = re.findall(r'^    \{ "([a-z-]+)"', (ROOT / "init/tools/initctl.c").read_text(), re.M)
    page = (ROOT / "docs/man/initctl.8").read_text().replace("\\-", "-")
    assert len(commands) > 10 and [name for name in commands if name not in page] == []
