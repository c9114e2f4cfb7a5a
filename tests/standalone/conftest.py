import os
import shutil
import subprocess

import pytest

from tests.standalone.material import ROOT, missing


@pytest.fixture(scope="session")
def built():
    """The folder of `make standalone`, brought up to date. A first build fetches a toolchain, which tests do not."""
    folder = ROOT / "build" / "standalone"
    if not (folder / "sctcodec.wasm").exists() or not shutil.which("make"):
        missing("run `make standalone` first")
    import fcntl

    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        made = subprocess.run(["make", "standalone"], cwd=ROOT, env=os.environ | {"MAKEFLAGS": ""}, capture_output=True)
    assert made.returncode == 0, made.stderr.decode()
    return folder
