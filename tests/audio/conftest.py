import numpy as np
import pytest

from sctcodec import decode_audio, encode_audio, info
from sctcodec.audio.format import framing


@pytest.fixture(scope="session")
def round_trip():
    """Through the lossy coder, unless told otherwise. With no transform named, a smaller lossless file could win."""

    def run(samples, rate=44100, **options):
        lossless = options.get("lossless", False)
        data = encode_audio(samples, rate, **{"transform": None if lossless else "mdct", **options})
        assert "transform" in options or info(data)["lossless"] == lossless
        decoded, decoded_rate = decode_audio(data)
        assert (decoded.shape, decoded.dtype.name, decoded_rate) == (samples.shape, samples.dtype.name, rate)
        return decoded

    return run


@pytest.fixture(scope="session")
def snr():
    def measure(original, decoded):
        original = original.astype(float)
        return 10 * np.log10(np.sum(original**2) / max(np.sum((original - decoded) ** 2), 1e-30))

    return measure


@pytest.fixture
def extent(monkeypatch):
    """Short segments, so that a short signal has several."""
    monkeypatch.setattr(framing, "SEGMENT_FRAMES", 16384)
    return 16384


@pytest.fixture(scope="session")
def band(music):
    """Two seconds of wide, dense stereo: the guitar twice, drums and hiss, each at its own place."""
    guitar, random = music[0].mean(axis=1), np.random.default_rng(0)
    drums = random.normal(size=len(guitar)) * 5000 * np.exp(-(np.arange(len(guitar)) % 11000) / 700)
    sources = np.stack([guitar, guitar[::-1], drums], axis=1)
    mix = sources @ [[0.7, 0.1], [0.1, 0.6], [0.4, 0.6]] + random.normal(size=(len(guitar), 2)) * 30
    samples = np.rint(mix).astype(np.int16)
    samples.setflags(write=False)
    return samples
