"""Time and memory, measured the same way by every benchmark."""

import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

# A child's peak includes that of the process that started it, so a small go-between starts it.
GO_BETWEEN = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def best_seconds(function: Callable[[], object], repeats: int = 3) -> float:
    """The shortest wall-clock time of several calls."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def in_turns(calls: Mapping[str, Callable[[], object]], rounds: int = 5) -> dict[str, float]:
    """The shortest time of each. Taking turns lets a slow spell of the machine fall on all of them alike."""
    times = [{name: best_seconds(call, 1) for name, call in calls.items()} for _ in range(rounds)]
    return {name: min(each[name] for each in times) for name in calls}


def twice_at_once(function: Callable[[], object]) -> None:
    """Two calls that share nothing show how much a second thread can gain on this machine."""
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(function)
        function()
        other.result()


def peak_megabytes(argv: Sequence[str | Path]) -> float:
    """The peak resident memory of a command, in units of 10^6 bytes."""
    run = subprocess.run([sys.executable, "-c", GO_BETWEEN, *map(str, argv)], check=True, stdout=subprocess.PIPE)
    return int(run.stdout) * (1 if sys.platform == "darwin" else 1024) / 1e6
