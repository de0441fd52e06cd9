"""Runs each TEST of the C files here in a process of its own."""

import os
import re
import subprocess
from pathlib import Path

import pytest

import project

CASES = [
    pytest.param(name, kind, id=f"{source.stem}-{name}")
    for source in sorted(Path(__file__).parent.glob("*.c"))
    for kind, name in re.findall(r"^(TEST|VECTOR_TEST)\((\w+)\)", source.read_text(), re.M)
]


@pytest.mark.parametrize("name, kind", CASES)
def test_unit(name, kind, tmp_path):
    environment = {**os.environ, "SAMPLES": str(Path(__file__).parent / "samples")}
    if kind == "VECTOR_TEST":
        vectors = project.shared("vectors")
        environment["VECTORS"] = str(vectors)
        for layout in ("single", "serialized"):
            (tmp_path / layout).mkdir()
            archive = vectors / f"{layout}.tar.gz"
            project.host_tool("tar", "--no-same-owner", "-xf", archive, "-C", tmp_path / layout)
    done = subprocess.run(
        [project.ROOT / os.environ.get("AINIT_UNIT", "build/unit") / "run", name],
        cwd=tmp_path,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        timeout=300 + int(environment.get("AINIT_SEEDS", 0)),
    )
    output = done.stdout.decode(errors="replace")
    assert done.returncode == 0 and "[  PASSED  ] 1 test(s)" in output, output
