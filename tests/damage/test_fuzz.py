"""The fuzzer's targets take their seeds, a run can be resumed, and each kind of failure is noticed."""

import importlib.util
import os
import re
import subprocess
import sys

import pytest

# Prints how many of each target's seeds are accepted, and fails with the first that is a failure.
SEEDS = """
import pathlib, sys
from tools.fuzz.__main__ import load_targets, prepare_process
from tools.fuzz.target import ACCEPTED, attempt, raise_warnings_later

prepare_process()
caught = raise_warnings_later()
for target in load_targets([]):
    results = [attempt(target, path.read_bytes(), caught) for path in pathlib.Path(sys.argv[1], target.name).iterdir()]
    for _, failure in results:
        if failure:
            raise failure
    print(target.name, results.count((ACCEPTED, None)))
"""
# Fuzzes a target whose fault lies behind four comparisons, which blind changes would seldom pass.
GUIDED = """
import os, pathlib, sys, time, warnings
import atheris
from tools.fuzz import engine, target

def fuzz(name, fault, seed):
    @atheris.instrument_func
    def run(data):
        if len(data) > 3 and data[0] == 70 and data[1] == 65 and data[2] == 73 and data[3] == 76:
            fault()

    for _ in range(1000):  # it takes some 50 as a rule, and blind changes would take hours
        store = engine.Store(pathlib.Path(sys.argv[1]), target.Target(name, run, list, longest=4))
        store.dictionary.write_text('"no"')
        store.add([seed])
        before = store.seconds
        engine.fuzz(store, 0.1)
        if any(store.failures.iterdir()):
            return
        assert store.seconds >= before + 0.099 and sum(store.counts[:4]) > 0, "the counts do not go on"

engine.HANG_SECONDS, engine.MOST_CRASHES = 2, 1
fuzz("ZeroDivisionError", lambda: 1 / 0, b"1234")
fuzz("RuntimeWarning", lambda: warnings.warn("overflow", RuntimeWarning), b"FAIL")
fuzz("deadly signal", os.abort, b"FAIL")
fuzz("timeout", lambda: time.sleep(99), b"FAIL")
"""
pytestmark = pytest.mark.extended
needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="the fuzzer needs Linux")
needs_atheris = pytest.mark.skipif(not importlib.util.find_spec("atheris"), reason="needs the extra `fuzz`")


@pytest.fixture(scope="module")
def python(root):
    def run(*arguments):
        command, environment = [sys.executable, *map(str, arguments)], {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
        result = subprocess.run(command, capture_output=True, text=True, cwd=root, env=environment, timeout=600)
        assert result.returncode == 0, result.stderr
        return result.stdout

    return run


@pytest.fixture(scope="module")
def seeded(python, tmp_path_factory):
    python("-m", "tools.fuzz", "--folder", folder := tmp_path_factory.mktemp("fuzz"), "seed")
    return folder


@needs_linux
def test_every_target_accepts_some_of_its_seeds_and_fails_on_none(python, seeded):
    accepted = dict(line.split() for line in python("-c", SEEDS, seeded / "corpus").splitlines())
    assert len(accepted) > 40
    assert [name for name, count in accepted.items() if count == "0"] == []


@needs_linux
@needs_atheris
def test_a_run_counts_its_inputs_and_adds_to_the_corpus(python, seeded):
    before = set((seeded / "corpus" / "container").iterdir())
    row = python("-m", "tools.fuzz", "--folder", seeded, "run", "--seconds", 0.3, "container")
    assert re.match(r"container +[1-9]", row)
    assert set((seeded / "corpus" / "container").iterdir()) - before


@needs_linux
@needs_atheris
def test_each_kind_of_failure_is_found_and_its_input_saved(python, tmp_path):
    python("-c", GUIDED, tmp_path)
    for cause in ("ZeroDivisionError", "RuntimeWarning", "deadly signal", "timeout"):
        saved = [path.read_bytes() for path in (tmp_path / "failures" / cause).iterdir()]
        assert b"FAIL" in saved and any(cause.encode() in data for data in saved)
