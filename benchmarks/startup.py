"""How long `sctcodec --help`, and `sctcodec decode` of a photograph to PNG, take on one core beside importing NumPy."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from importlib.metadata import version
from pathlib import Path

from benchmarks.measure import in_turns
from sctcodec import encode_file

REPEATS, EVERY = 10, 6
COMMANDS = {
    "numpy": ["-c", "import numpy"],
    "help": ["-m", "sctcodec", "--help"],
    "encode_help": ["-m", "sctcodec", "encode", "--help"],
    "decode": ["-m", "sctcodec", "decode", "a.sctc", "-o", "a.png", "-f"],
    "decode_effort_1": ["-m", "sctcodec", "decode", "fast.sctc", "-o", "a.png", "-f"],
}


def run(folder: Path) -> dict:
    """Modules load from bytecode, as they do once installed, whatever the environment says."""
    seconds = dict.fromkeys(COMMANDS, 0.0)
    paths = sorted(folder.glob("kodak/*.png"))[::EVERY]
    with tempfile.TemporaryDirectory() as place:
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": place}
        start = partial(subprocess.run, check=True, capture_output=True, cwd=place, env=environment, preexec_fn=_pin)
        calls = {name: partial(start, [sys.executable, *argv]) for name, argv in COMMANDS.items()}
        for path in paths:
            encode_file(path, Path(place, "a.sctc"), force=True)
            encode_file(path, Path(place, "fast.sctc"), force=True, effort=1)
            for name, best in in_turns(calls, REPEATS).items():
                seconds[name] += best / len(paths)
    return {
        "seconds": seconds,
        **{f"{name}_over_numpy": seconds[name] / seconds["numpy"] for name in ("help", "decode", "decode_effort_1")},
        "versions": {name: version(name) for name in ("numpy", "click")},
    }


def _pin() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
