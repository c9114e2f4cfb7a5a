import gc
import io
import os
import re
import subprocess
import sys
import warnings
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import numpy as np
import png
import pytest
import soundfile
from hypothesis import HealthCheck, settings
from PIL import Image

from sctcodec.cli import run, workers
from sctcodec.transforms import hooks, registry

pytest_plugins = ["tests.browser"]

ROOT = Path(__file__).resolve().parent.parent
OUR_PRELOADS = r"sctcodec\.(media|files(?!\.cluster)|image|audio|coding|transforms|filters|cli)"
OTHER_PRELOADS = ("numpy.ma", "numpy.random", "numpy.fft", "scipy.fft", "scipy.linalg", "hashlib", "imagecodecs._png")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line("markers", "extended: needs a browser, a cluster, other compilers or the fuzzer")
    config.addinivalue_line("markers", "in_process: the `cli` fixture forks no workers for this test")


def pytest_collection_finish():
    """Or each full collection of garbage walks through every library and every test."""
    gc.freeze()


def read_only(array):
    array.setflags(write=False)
    return array


@pytest.fixture(autouse=True)
def fresh_registry(monkeypatch):
    """What one test registers must not reach another."""
    monkeypatch.delenv(hooks.ENVIRONMENT_VARIABLE, raising=False)
    fresh = registry.Registry()
    monkeypatch.setattr(registry, "REGISTRY", fresh)


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def samples():
    return ROOT / "samples"


@pytest.fixture(scope="session")
def photo(samples):
    """512×512 RGB, uint8."""
    return read_only(np.array(Image.open(samples / "astronaut.png")))


@pytest.fixture(scope="session")
def music(samples):
    """Two seconds of int16 stereo, and the sample rate."""
    frames, rate = soundfile.read(samples / "guitar.flac", frames=88200, dtype="int16")
    return read_only(frames), rate


@pytest.fixture(scope="session")
def corpus():
    """Larger public test data, which is not part of the project."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the external test data is absent")
    return folder


@dataclass
class Result:
    status: int
    stdout: bytes
    err: str

    @property
    def out(self):
        return self.stdout.decode()

    def refused(self, status, *words):
        """One line on standard error, with all of these words, and nothing on standard output."""
        assert (self.status, self.stdout) == (status, b""), self.err
        assert len(self.err.splitlines()) == 1, self.err
        assert all(word in self.err for word in words), self.err


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def preloaded():
    """Whatever a worker imports is lost with it, so hundreds of workers would each import the same modules."""
    # By their sources, since an old build may have left compiled modules that no longer load.
    sources = sorted(ROOT.glob("sctcodec/**/[a-z]*.py"))
    ours = (".".join(path.relative_to(ROOT).with_suffix("").parts) for path in sources)
    for name in (*(name for name in ours if re.match(OUR_PRELOADS, name)), *OTHER_PRELOADS):
        with suppress(ImportError):  # which is for the tests that need this module to report
            import_module(name)
    Image.init()
    gc.freeze()


@pytest.fixture
def cli(here, capfdbinary, monkeypatch, request):
    """Runs a command line from this process, in an empty folder. Forked workers do the work, as they do for users.

    They see what a test has patched, but what they change in memory does not come back. The forks cost more than a tiny
    file does, so a sweep over many files may be marked `in_process`, as the tests of file formats all are.
    """
    sweep = request.node.get_closest_marker("in_process") or request.path.is_relative_to(ROOT / "tests" / "media")
    if forks := hasattr(os, "fork") and not sweep:
        request.getfixturevalue("preloaded")
    # The command's own answer would be no, since pytest has replaced the streams and may have threads.
    monkeypatch.setattr(workers, "can_fork", lambda: forks)

    def call(*arguments, stdin=b""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "This process .* is multi-threaded", DeprecationWarning)
            status = run([str(argument) for argument in arguments])
        out, err = capfdbinary.readouterr()
        return Result(status, out, err.decode())

    return call


@pytest.fixture
def ok(cli):
    """`cli` for a run that must succeed. Tiny test files often grow, so the warning about that is left out."""

    def call(*arguments, **keywords):
        result = cli(*arguments, **keywords)
        assert result.status == 0, result.err
        result.err = "".join(line for line in result.err.splitlines(True) if "is larger than its source" not in line)
        return result

    return call


@pytest.fixture
def process(here):
    """Runs a command line as a user does."""

    def call(*arguments, stdin=b"", **keywords):
        argv = [sys.executable, "-m", "sctcodec", *map(str, arguments)]
        done = subprocess.run(argv, input=stdin, capture_output=True, check=False, **keywords)
        return Result(done.returncode, done.stdout, done.stderr.decode())

    return call


@pytest.fixture
def trip(ok):
    """Encodes a file and decodes it to `target`; gives the warnings of both."""

    def call(source, target, *options):
        encoded = ok("encode", source, "-o", "trip.sctc", "-f", *options)
        return encoded.err + ok("decode", "trip.sctc", "-o", target, "-f").err

    return call


@pytest.fixture
def crop(photo):
    return photo[96:144, 180:244]


@pytest.fixture
def picture_file(here, crop):
    Image.fromarray(crop).save("a.png")
    return here / "a.png"


@pytest.fixture
def sound_file(here, music):
    soundfile.write("s.wav", music[0][:11025], music[1])
    return here / "s.wav"


@pytest.fixture(scope="session")
def read_png():
    """By pypng, which shares no code with libpng or Pillow: (height, width, channels) of 8 or 16 bits."""

    def read(path):
        with open(path, "rb") as file:  # noqa: PTH123
            reader = png.Reader(bytes=file.read())
        reader.preamble()
        reader.sbit = None  # or it would shift the samples
        width, height, rows, facts = reader.asDirect()
        samples = np.array([list(row) for row in rows]).reshape(height, width, -1)
        bits = facts["bitdepth"]
        return samples.astype(np.uint16) if bits == 16 else (samples * (255 // (2**bits - 1))).astype(np.uint8)

    return read


@pytest.fixture(scope="session")
def psnr():
    def measure(first, second, peak=255):
        assert np.shape(first) == np.shape(second)
        error = np.mean((np.asarray(first, float) - np.asarray(second, float)) ** 2)
        return 10 * np.log10(peak**2 / error) if error else np.inf

    return measure
