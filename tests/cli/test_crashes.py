"""A crash costs one file, and no process or temporary file outlives a command."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from sctcodec import info

# As a native library would, in the middle of reading or of writing a file whose name says how.
FAULTS = """
import ctypes, os, resource, signal, sys, time, warnings
import numpy as np
from sctcodec import Transform, register
from sctcodec.media import output

register(Transform.from_matrix("identity", np.eye, [4]))
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))

def fail(name):
    if "segv" in name or os.environ.get("ALWAYS"):
        ctypes.string_at(0)
    elif "abort" in name:
        os.abort()
    elif "kill" in name:
        os.kill(os.getpid(), signal.SIGKILL)
    elif "exit" in name:
        os._exit(0)
    elif "hang" in name:
        os.write(1, b"%d %d\\n" % (os.getpid(), os.getppid()))
        time.sleep(60)
    elif "chatty" in name:
        warnings.warn("a library has a remark")

def on_reading(event, details):
    if event == "open" and details[1] == "r" and str(details[0]).endswith((".png", ".part")):
        fail(os.path.basename(details[0]))

sys.addaudithook(on_reading)
replace = output._replace
output._replace = lambda file, draft, path, force: (fail(path.name), replace(file, draft, path, force))
"""
PLUGIN = ("--plugin", "faults.py")

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="workers are forked")


@pytest.fixture(autouse=True)
def faults(here, picture_file, monkeypatch):
    Path("faults.py").write_text(FAULTS)
    Path("tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(here / "tmp"))
    yield
    assert not list(here.rglob("*.part"))


def copies(*names):
    return [shutil.copy("a.png", f"{name}.png") for name in names]


@pytest.mark.parametrize("jobs", [1, 3])
def test_a_batch_goes_on(process, jobs):
    names = copies("b", "segv", "c", "abort", "kill", "exit", "d")
    result = process("encode", *names, "-o", "out", "-j", jobs, "--json", *PLUGIN, "-e", 1)
    assert (result.status, [record["status"] for record in json.loads(result.out)]) == (1, [0, 1, 0, 1, 1, 1, 0])
    causes = {"segv": "segmentation fault", "abort": "SIGABRT", "kill": "was killed", "exit": "status 0"}
    for line, (name, cause) in zip(result.err.splitlines(), causes.items(), strict=True):
        assert line.startswith(f"sctcodec: {name}.png: ") and cause in line
    assert {path.name: info(path)["width"] for path in Path("out").iterdir()} == {f"{n}.sctc": 64 for n in "bcd"}


@pytest.mark.parametrize(
    "command", [("encode", "a.png"), ("decode", "a.sctc"), ("filter", "a.png", "-k", "box")], ids=lambda c: c[0]
)
def test_a_crash_with_a_draft_open_leaves_the_old_file(ok, process, command):
    ok("encode", "a.png", "-e", 1)
    Path("segv.png").write_text("old")
    process(*command, "-fo", "segv.png", *PLUGIN).refused(1, f"{command[1]}: ", "crashed")
    assert Path("segv.png").read_text() == "old"


def test_the_copy_of_a_pipe_is_removed(process, picture_file):
    result = process("encode", "-", *PLUGIN, stdin=picture_file.read_bytes(), env={**os.environ, "ALWAYS": "1"})
    result.refused(1, "standard input: ", "SIGSEGV")


def test_compare_goes_on(process):
    result = process("compare", *copies("b", "segv", "c"), "-t", "identity", "--json", *PLUGIN)
    assert (result.status, json.loads(result.out)["sources"][0]["files"]) == (1, 2)
    assert result.err == "sctcodec: segv.png: the process working on it crashed: segmentation fault (SIGSEGV)\n"


def test_a_warning_of_many_workers_is_shown_once(process):
    result = process("encode", *copies("chatty1", "chatty2"), "-j", 2, *PLUGIN, "-e", 1)
    assert (result.status, result.err) == (0, "sctcodec: warning: a library has a remark\n")


@pytest.mark.parametrize(
    ("number", "send"),
    [(signal.SIGINT, os.killpg), (signal.SIGTERM, os.killpg), (signal.SIGTERM, os.kill), (signal.SIGKILL, os.kill)],
)
def test_no_worker_outlives_the_command(ok, number, send):
    ok("encode", *copies("hang1", "hang2"), "-e", 1)
    with subprocess.Popen(
        [sys.executable, "-m", "sctcodec", "decode", "hang1.sctc", "hang2.sctc", "-j2", *PLUGIN],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as command:
        (first, keeper), (second, _) = (map(int, command.stdout.readline().split()) for _ in range(2))
        assert len(list(Path().glob("*.part"))) == 2
        send(command.pid, number)
        err = command.communicate(timeout=30)[1]  # the pipes close only when every process has ended
    assert not list(Path().glob("*.decoded.*"))
    if number != signal.SIGKILL:
        assert (command.returncode, err) == (128 + number, b"sctcodec: interrupted\n")
    for pid in (first, second) if number == signal.SIGKILL else (first, second, keeper):
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)


def test_progress_comes_back_from_a_worker():
    script = (
        "import os; from sctcodec.cli.workers import isolated\n"
        "with isolated(lambda start, progress: (progress(start), progress(1), os.getpid())[2]) as call:\n"
        "    print(call(0.5, progress=print) != os.getpid())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["0.5", "1", "True"]


def test_the_commands_of_these_tests_run_in_workers(cli, monkeypatch):
    monkeypatch.setattr("sctcodec.files.conversion.encode_file", lambda *_, **__: os._exit(9))
    cli("encode", "a.png").refused(1, "a.png: the process working on it ended early, with status 9")


@pytest.mark.parametrize("name", ["a.tif", "a.webp", "a.jpg", "a.avif", "a.jxl", "s.flac", "s.ogg", "s.mp3", "s.aiff"])
def test_each_library_works_in_a_worker(ok, sound_file, name):
    ok("encode", "a.png" if name.startswith("a") else "s.wav", "-o", "first.sctc", "--lossless", "-e", 1)
    ok("decode", "first.sctc", "-o", name)
    ok("encode", name, "-o", "second.sctc", "--lossless", "-e", 1)
    first, second = (
        {key: info(file).get(key) for key in ("width", "frames")} for file in ("first.sctc", "second.sctc")
    )
    assert first == second
