"""Runs on a Dask cluster, even those that are cut off or whose workers die. Starting one is slow, so all are here."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from sctcodec import SctError, info
from sctcodec.files.batch import open_executor

pytestmark = pytest.mark.extended

PLUGIN = """
import os, signal, numpy as np, scipy.linalg
from sctcodec import Transform, hookimpl

def matrix(size):
    {}

@hookimpl
def sctcodec_transforms():
    return [Transform.from_matrix("mine", matrix, [8])]
"""
KILLER = """
import os, signal
from sctcodec.media import output

def replace(file, draft, path, force, real=output._replace):
    real(file, draft, path, force)
    if path.name == "200.sctc" and os.path.exists({fuse!r}):
        os.unlink({fuse!r})
        os.kill(os.getpid(), signal.SIGKILL)

output._replace = replace
"""
ARGUMENTS = ("encode", "-t", "mine", "--plugin", "mine.py", "-f")


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "silence_logs": 50}
    # Or the cluster gives up the worker for good if it is absent 15 seconds after a death, as it may be after another.
    patience = pytest.importorskip("dask.config").set({"distributed.deploy.lost-worker-timeout": "1h"})
    with patience, distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        cluster.scheduler.allowed_failures = 0  # each restart is slow
        yield cluster


@pytest.fixture
def address(cluster):
    return cluster.scheduler_address


def test_it_gives_the_same_bytes_and_sees_an_edited_plugin(process, ok, picture_file, sound_file, address):
    for matrix in ("np.eye(size)", "scipy.linalg.hadamard(size)"):
        Path("mine.py").write_text(PLUGIN.format(f"return {matrix}"))
        result = process(*ARGUMENTS, "a.png", "s.wav", "missing.png", "-o", "far", "--scheduler", address)
        assert result.status == 1 and re.fullmatch("sctcodec: .*missing.png: no such file.*\n", result.err)
    ok(*ARGUMENTS, "a.png", "s.wav", "-o", "near")
    assert all(Path("far", name).read_bytes() == Path("near", name).read_bytes() for name in ("a.sctc", "s.sctc"))


def test_an_archive_goes_there_and_back(ok, picture_file, sound_file, address):
    Path("in/empty").mkdir(parents=True)
    Path("in/link").symlink_to("a.png")
    for path in (picture_file, sound_file):
        shutil.copy(path, "in")
    for _ in range(2):
        ok("encode", "in", "-o", "out", "--archive", "--scheduler", address)
    assert sorted(path.name for path in Path("out").iterdir()) == ["a.png", "empty", "link", "s.wav.sctc"]
    ok("decode", "out", "-o", "back", "--archive", "--scheduler", address)
    assert subprocess.run(["diff", "-r", "in", "back"]).returncode == 0


def test_an_archive_copies_the_file_that_kills_its_workers(sound_file, process, address):
    sound_file.rename("deadly.wav")
    Path("mine.py").write_text(
        "import os\nfrom sctcodec.files import archive\npack = archive.pack\n"
        "archive.pack = lambda s, *rest: os.kill(os.getpid(), 9) if 'deadly' in s.name else pack(s, *rest)"
    )
    result = process("encode", "deadly.wav", "-o", "out", "--archive", "--plugin", "mine.py", "--scheduler", address)
    assert result.status == 0 and "copied (each Dask worker" in result.out, result.err
    assert [path.name for path in Path("out").iterdir()] == ["deadly.wav"]


def test_a_comparison_gives_the_same_results_with_a_file_plugin(cli, picture_file, sound_file, cluster):
    Path("mine.py").write_text(PLUGIN.format("return scipy.linalg.hadamard(size)"))
    Path("broken.png").write_text("not a picture")
    arguments = "compare . --plugin mine.py -t mine -t dst1 --qualities 20,80 -e 1 --search-gamma 30 --json"

    def results(*more):
        result = cli(*arguments.split(), *more)
        assert (result.status, len(result.err.splitlines())) == (1, 1), result.err
        return json.loads(result.out)

    before = cluster.scheduler.n_tasks
    remote = results("--scheduler", cluster.scheduler_address)
    assert cluster.scheduler.n_tasks >= before + 6
    assert remote == results()
    assert [curve["medium"] for curve in remote["curves"] if curve["name"] == "mine"] == ["image", "audio"]


def test_a_run_after_ctrl_c_uses_the_edited_plugin(process, ok, here, picture_file, address):
    os.mkfifo("gate")
    Path("mine.py").write_text(PLUGIN.format(f"open({str(here / 'gate')!r}).read(); return np.eye(size)"))
    argv = [sys.executable, "-m", "sctcodec", *ARGUMENTS, "a.png", "-o", "cut.sctc", "--scheduler", address]
    with (
        subprocess.Popen(argv, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as command,
        Path("gate").open("w"),  # which returns once the worker is in the plugin, and holds it there
    ):
        command.send_signal(signal.SIGINT)
        assert command.wait(30) == 130 and not list(here.glob("*.part"))
        Path("mine.py").write_text(PLUGIN.format("return scipy.linalg.hadamard(size)"))
        assert process(*ARGUMENTS, "a.png", "-o", "far.sctc", "--scheduler", address, timeout=60).status == 0
        Path("gate").unlink()
    ok(*ARGUMENTS, "a.png", "-o", "near.sctc")
    assert not Path("cut.sctc").exists()
    assert Path("far.sctc").read_bytes() == Path("near.sctc").read_bytes()


@pytest.mark.parametrize(
    ("source", "spec", "plugin"),
    [
        ("a.png", "graphs+mine.csv/dst7+planar:4:[[0,1],[1,0]]", "graph.py"),
        ("s.wav", "mdct-kbd+mdst", "windows.py"),
    ],
)
def test_every_kind_gives_the_same_results_there(ok, root, picture_file, sound_file, address, source, spec, plugin):
    """The worker has another folder, so it cannot read the matrix file by that name."""
    Path("mine.csv").write_text("1,1,1,1\n2,1,-1,-2\n1,-1,-1,1\n1,-2,2,-1\n")
    chosen, results = (source, "-t", spec, "--plugin", root / "plugins" / plugin, "-e", 1), []
    for place in ((), ("--scheduler", address)):
        ok("encode", *chosen, "-o", "out.sctc", "-f", *place)
        rows = ok("compare", *chosen, "--qualities", "30,70", "--table", "markdown", *place).out
        results.append((Path("out.sctc").read_bytes(), rows))
    assert results[0] == results[1]
    assert "Real bytes" in results[0][1]


def test_a_worker_that_dies_costs_one_file(process, picture_file, address):
    fault = (
        "from sctcodec.media import output\nreplace = output._replace\n"
        "output._replace = lambda *a: os.kill(os.getpid(), signal.SIGKILL) if 'bad' in a[2].name else replace(*a)\n"
        # Dask says this only if the worker dies between finishing a file and handing it over.
        "import logging; logging.getLogger('distributed.client').warning('Could not gather 1 keys')\n"
    )
    Path("mine.py").write_text(PLUGIN.format("return scipy.linalg.hadamard(size)") + fault)
    names = [shutil.copy("a.png", name) for name in ("bad.png", "b.png", "c.png")]
    result = process(*ARGUMENTS, *names, "-o", "out", "--scheduler", address, timeout=120)
    (line,) = (line for line in result.err.splitlines() if "warning" not in line)
    assert result.status == 1 and "bad.png: each Dask worker that took it crashed" in line
    assert sorted(path.name for path in Path("out").iterdir()) == ["b.sctc", "c.sctc"]


def test_a_batch_outlives_a_worker_that_is_killed(process, here, crop, cluster, monkeypatch):
    """The worker dies just after it has put an output in place. One of the 400 outputs is somebody else's file."""
    monkeypatch.setattr(cluster.scheduler, "allowed_failures", 3)  # the default
    Path("killer.py").write_text(KILLER.format(fuse=str(here / "fuse")))
    Path("in").mkdir()
    for number in range(400):
        Path(f"in/{number:03}.pgm").write_bytes(b"P5 %d 1 255\n" % (number + 1) + crop.tobytes()[: number + 1])
    Path("out").mkdir()
    Path("out/201.sctc").write_text("theirs")
    Path("fuse").touch()
    arguments = ("in", "-o", "out", "--lossless", "--json", "--plugin", "killer.py")
    result = process("encode", *arguments, "--scheduler", cluster.scheduler_address, timeout=300)
    assert not Path("fuse").exists()
    (failed,) = (record for record in json.loads(result.out) if record["status"])
    assert "201.sctc: already exists" in failed["error"] and Path("out/201.sctc").read_text() == "theirs"
    widths = {path.name: info(path)["width"] for path in Path("out").iterdir() if path.name != "201.sctc"}
    assert widths == {f"{number:03}.sctc": number + 1 for number in range(400) if number != 201}


def test_a_lost_result_whose_second_try_fails_does_not_hang(here, address):
    class Fatal:
        def __reduce__(self):
            os.kill(os.getpid(), signal.SIGKILL)

    def task(_):
        """The first time, the worker dies as it hands the result over."""
        if (here / "tried").exists():
            raise SctError("the second try")
        (here / "tried").touch()
        return Fatal()

    with open_executor(scheduler=address) as executor:
        error = executor.submit(task, 0).exception(timeout=120)
    assert str(error) == "the second try"
