import json
import shutil
import struct
import subprocess
from functools import cache
from pathlib import Path
from subprocess import PIPE

import numpy as np
import pytest
from PIL import ImageCms


@cache
def is_imagemagick():
    return subprocess.run(["convert", "-version"], capture_output=True).stdout.startswith(b"Version: ImageMagick")


@pytest.fixture
def tool(here):
    """Runs a program of the system and gives its output; the test is skipped if there is no such program."""

    def call(name, *arguments):
        if not shutil.which(name):
            pytest.skip(f"{name} is absent")
        if name == "convert" and not is_imagemagick():
            pytest.skip("the program named convert is not ImageMagick's")
        done = subprocess.run([name, *map(str, arguments)], capture_output=True, check=False)
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout

    return call


@pytest.fixture(scope="session")
def exiftool():
    """Runs an ExifTool command, whose paths must be absolute. It is slow to start, so one process serves every test."""
    if not shutil.which("exiftool"):
        pytest.skip("exiftool is absent")
    with subprocess.Popen(["exiftool", "-stay_open", "True", "-@", "-"], stdin=PIPE, stdout=PIPE) as process:

        def call(*arguments):
            process.stdin.write("\n".join([*map(str, arguments), "-echo3", "${status}", "-execute\n"]).encode())
            process.stdin.flush()
            output = b""
            while not output.endswith(b"{ready}\n"):
                line = process.stdout.readline()
                assert line, "ExifTool has ended"
                output += line
            assert output.endswith(b"0\n{ready}\n"), output  # the 0 is the command's exit status
            return output.removesuffix(b"0\n{ready}\n")

        yield call
        process.stdin.write(b"-stay_open\nFalse\n")


@pytest.fixture
def tags(here, exiftool):
    """What ExifTool finds in each of some files, by group and name."""

    def read(*paths):
        options = "-j", "-G1", "-n", "-u", "-b", "--System:all", "--Composite:all"
        found = json.loads(exiftool(*options, *(here / path for path in paths)))
        return [{name: value for name, value in each.items() if name != "SourceFile"} for each in found]

    return read


@pytest.fixture
def restore(ok):
    """Through `--lossless` and `--format original`; gives the new file, and the warnings other than of size."""

    def call(source, *options):
        encoded = ok("encode", source, "-o", "back.sctc", "-f", *(options or ["--lossless"]))
        decoded = ok("decode", "back.sctc", "--format", "original", "-f", "--json")
        lines = (encoded.err + decoded.err).splitlines()
        return Path(json.loads(decoded.out)[0]["target"]), "\n".join(line for line in lines if "larger" not in line)

    return call


@pytest.fixture
def noise():
    def make(channels, bits=8, shape=(18, 22)):
        samples = np.random.default_rng(bits).integers(0, 2**bits, (*shape, channels), "u1" if bits <= 8 else "u2")
        samples[0, :2] = [[0], [2**bits - 1]]
        return samples

    return make


@pytest.fixture(scope="session")
def srgb():
    return ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


@pytest.fixture(scope="session")
def cmyk_profile(srgb):
    """A press whose black ink alone matters: from white paper to nearly black."""
    identity = b"".join((65536 * (index % 4 == 0)).to_bytes(4) for index in range(9))
    ramp = bytes(range(256))
    table = b"".join(bytes([20 if corner % 2 else 255, 128, 128]) for corner in range(16))
    lut = b"mft1" + bytes([0, 0, 0, 0, 4, 3, 2, 0]) + identity + 4 * ramp + table + 3 * ramp
    white = b"XYZ " + bytes(4) + srgb[68:80]
    header = (176 + len(lut)).to_bytes(4) + bytes(4) + b"\x02\x10\0\0scnrCMYKLab " + srgb[24:128]
    return header + struct.pack(">I4sII4sII", 2, b"wtpt", 156, 20, b"A2B0", 176, len(lut)) + white + lut
