import shutil
import struct
import subprocess
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile


@pytest.fixture(scope="session")
def tones():
    def make(channels, frames=4000, rate=8000):
        """Channel c has the frequency 200 + 100 c Hz."""
        return 0.4 * np.sin(2 * np.pi * np.outer(np.arange(frames) / rate, 200 + 100 * np.arange(channels)))

    return make


@pytest.fixture(scope="session")
def pitches():
    def measure(samples, rate):
        """Of each channel, in hundreds of Hz."""
        peaks = np.abs(np.fft.rfft(samples, axis=0)).argmax(0)
        return np.rint(peaks * rate / len(samples) / 100).astype(int).tolist()

    return measure


@pytest.fixture(scope="session")
def riff():
    def build(*chunks, channels=1, bits=16):
        """With a plain format chunk, unless the first is one."""
        if chunks[0][0] != b"fmt ":
            fields = 1, channels, 8000, 1000 * channels * bits, channels * bits // 8, bits
            chunks = (b"fmt ", struct.pack("<HHIIHH", *fields)), *chunks
        body = b"".join(kind + struct.pack("<I", len(data)) + data + bytes(len(data) % 2) for kind, data in chunks)
        return b"RIFF" + struct.pack("<I", 4 + len(body)) + b"WAVE" + body

    return build


@pytest.fixture
def tool(here):
    def call(line, stdin=None):
        """Runs a system tool with pipes at both ends, and gives its output."""
        name, *arguments = line.split()
        if not shutil.which(name):
            pytest.skip(f"{name} is absent")
        quiet = ["-v", "error", "-y"] if name == "ffmpeg" else []
        done = subprocess.run([name, *quiet, *arguments], input=stdin or b"", capture_output=True, check=False)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return call


@pytest.fixture
def heard(tool):
    def read(*paths):
        """Each file's samples by the system's FFmpeg, interleaved. It is slow to start, so it runs once."""
        inputs = " ".join(f"-i {path}" for path in paths)
        tool(f"ffmpeg {inputs} " + " ".join(f"-map {index}:a -f f64le {index}.raw" for index in range(len(paths))))
        return [np.fromfile(f"{index}.raw") for index in range(len(paths))]

    return read


@pytest.fixture(scope="session")
def noisy_tones(tones):
    def make(channels, frames, rate):
        return tones(channels, frames, rate) + np.random.default_rng(5).uniform(-0.05, 0.05, (frames, channels))

    return make


@pytest.fixture
def noisy(here, noisy_tones):
    def write(channels=2, frames=12000, rate=8000):
        """Writes n.wav, whose samples use all of 32 bits."""
        soundfile.write("n.wav", noisy_tones(channels, frames, rate), rate, "PCM_32")

    return write


@pytest.fixture
def restore(ok):
    def call(source, *options):
        """Codes a file losslessly and restores its format; gives the new file and the warnings about its content."""
        shutil.rmtree("restored", ignore_errors=True)
        Path("restored").mkdir()
        encoded = ok("encode", source, "-o", "restored/x.sctc", "--lossless", "--verify", "-e", 1, *options)
        decoded = ok("decode", "restored/x.sctc", "--format", "original")
        (path,) = (path for path in Path("restored").iterdir() if path.suffix != ".sctc")
        lines = (encoded.err + decoded.err).splitlines()
        return path, "\n".join(line for line in lines if "larger than its source" not in line)

    return call


@pytest.fixture(scope="session")
def mutagen():
    return pytest.importorskip("mutagen", reason="mutagen, the second reader of tags, is absent")


@pytest.fixture
def muxed(here, tones):
    def write(name, format, codec, frames=24000, channels=1, tags=(), **options):
        """Writes tones at 48 kHz with PyAV, which needs no system tool."""
        layout = ("mono", "stereo")[channels - 1]
        samples = np.rint(tones(channels, frames, 48000) * 32767).astype(np.int16)
        with av.open(name, "w", format, container_options=options) as output:
            output.metadata.update(tags)
            stream = output.add_stream(codec, 48000, layout=layout)
            for start in range(0, frames, 960):
                frame = av.AudioFrame.from_ndarray(samples[start : start + 960].reshape(1, -1), "s16", layout)
                frame.sample_rate, frame.pts = 48000, start
                output.mux(stream.encode(frame))
            output.mux(stream.encode(None))
        return Path(name).read_bytes()

    return write
