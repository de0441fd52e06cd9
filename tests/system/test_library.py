"""The client library, built as its users build with it."""

import re

import pytest

from project import BUILD, ROOT, host_tool, libraries_of

API = ROOT / "tests/system/programs/api.c"
EXAMPLE = ROOT / "docs/examples/brightness.c"
MUSL_GCC = ["gcc", f"-specs={BUILD}/sysroot/gcc.specs"]
SERVICE = """
service api_{0} /api_{0}
    oneshot
    socket api-socket stream 0600
    file /dev/kmsg w
    setenv LD_LIBRARY_PATH /{1}
"""
LONG_VALUE = {"/default.prop": "ro.api.a.name.of.more.than.31.bytes=" + "x" * 200}
FLAVOURS = {
    "musl_shared": (MUSL_GCC, "lib", []),
    "glibc_static": (["gcc"], "lib-glibc", ["-static"]),
    "glibc_shared": (["gcc"], "lib-glibc", []),
    "cplusplus": (["g++", "-x", "c++"], "lib-glibc", ["-static"]),
}


def build(compiler, folder, flags, source, output):
    package = BUILD / folder / "pkgconfig/ainit.pc"
    from_package = host_tool("pkg-config", "--cflags", "--libs", package).split()
    host_tool(*compiler, "-Wall", "-Werror", *flags, source, *from_package, "-o", output)
    return output


def result_of(guest, service):
    guest.run(f"setprop api.result ''; start {service}; getprop --wait init.svc.{service} stopped")
    return guest.getprop("api.result")


@pytest.mark.smoke
def test_every_call_works_in_a_static_musl_program(boot):
    rc = "on init\n" + SERVICE.format("musl", "lib")
    guest = boot(rc, {"/api_musl": BUILD / "test/api", **LONG_VALUE})
    assert result_of(guest, "api_musl") == "passed"


@pytest.mark.x86_only
def test_shared_glibc_and_cplusplus_programs_and_the_example_work(boot, tmp_path):
    files = {f"/api_{name}": build(*how, API, tmp_path / name) for name, how in FLAVOURS.items()}
    files["/example"] = build(*FLAVOURS["glibc_static"], EXAMPLE, tmp_path / "example")
    files["/lib/ld-musl-x86_64.so.1"] = BUILD / "sysroot/lib/libc.so"
    for folder in ("lib", "lib-glibc"):
        files[f"/{folder}/libainit.so.0"] = BUILD / folder / "libainit.so.0"
    files.update(libraries_of("/bin/true"))
    rc = "on init\n" + "".join(SERVICE.format(name, how[1]) for name, how in FLAVOURS.items())
    guest = boot(rc, {**files, **LONG_VALUE})
    assert {name: result_of(guest, f"api_{name}") for name in FLAVOURS} == dict.fromkeys(
        FLAVOURS, "passed"
    )

    guest.run("/example > /shown &")
    guest.wait_until("grep -q 'brightness 50' /shown")
    guest.run("setprop persist.display.brightness 80")
    guest.wait_until("grep -q 'brightness 80' /shown")


def test_the_manual_shows_the_example_as_it_is():
    assert EXAMPLE.read_text() in (ROOT / "docs/properties.md").read_text()


@pytest.mark.x86_only
@pytest.mark.parametrize("folder", ["lib", "lib-glibc"])
@pytest.mark.parametrize("library, option", [("libainit.a", "-g"), ("libainit.so.0", "-D")])
def test_it_exports_what_its_headers_declare_and_nothing_else(folder, library, option):
    headers = "".join(header.read_text() for header in (ROOT / "include/public").rglob("*.h"))
    declared = set(re.findall(r"^\w[\w ]*[ *](\w+)\(", headers, re.M))
    symbols = host_tool("nm", option, "--defined-only", BUILD / folder / library)
    assert set(re.findall(r"^\w+ \w (\w+)", symbols, re.M)) == declared
