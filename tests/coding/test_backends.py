"""Every backend of the vector layer gives the bits of plain C, and compiles without a warning."""

import os
import platform
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from sctcodec.coding.simd.cpu import vector_path

HARNESS = Path(__file__).with_name("kernels.c")
FLAGS = ["-O2", "-Wall", "-Werror", "-ffp-contract=off", "-fno-math-errno", "-fwrapv"]
CROSS = ["aarch64-linux-gnu-gcc", "-static"]
# The compiler, what runs its program, and the further tools that both need.
BUILDS = {
    "gcc": (["gcc"], [], []),
    "clang": (["clang"], [], []),
    "arm": (CROSS, ["qemu-aarch64"], []),
    "arm-dot-product": (
        ["clang", "--target=aarch64-linux-gnu", "-static", "-march=armv8.2-a+dotprod"],
        ["qemu-aarch64"],
        CROSS[:1],
    ),
}


def build(compiler, root, folder, tools=()):
    if missing := [tool for tool in (compiler[0], *tools) if not shutil.which(tool)]:
        (pytest.fail if os.environ.get("SCTCODEC_ALL_BACKENDS") else pytest.skip)(f"{missing[0]} is not installed")
    program = folder / "kernels"
    done = subprocess.run([*compiler, *FLAGS, f"-I{root}", HARNESS, "-o", program, "-lm"], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return program


def results(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()


@pytest.fixture(scope="module")
def plain(root, tmp_path_factory):
    return results(build(["cc", "-DSCT_PLAIN"], root, tmp_path_factory.mktemp("plain")))


def test_the_harness_runs_every_kernel(root, plain):
    headers = [path for path in root.glob("sctcodec/**/*.h") if path.parent.name != "simd"]
    kernels = {name for path in headers for name in re.findall(r"SCT_CHOOSE\((\w+)", path.read_text("utf-8"))}
    digests = {}
    for line in plain:
        digests.setdefault(line.split()[0], set()).add(line)
    assert len(kernels) > 20 and kernels <= set(digests)
    assert all(len(lines) > 10 for lines in digests.values())
    assert not any(re.search(r"\b_mm|intrin\.h|arm_neon", path.read_text("utf-8")) for path in headers)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.extended] * (name != "gcc")) for name in BUILDS]
)
def test_a_backend_gives_the_bits_of_plain_c(root, tmp_path, plain, name):
    compiler, runner, tools = BUILDS[name]
    program = build(compiler, root, tmp_path, runner + tools)
    assert results(*runner, program) == plain
    if not runner and platform.machine() == "x86_64" and vector_path():
        assert results(program, "avx2") == plain
