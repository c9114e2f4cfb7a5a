"""Damage is caught, and the vector and portable paths agree."""

from dataclasses import replace

import numpy as np
import pytest

from sctcodec.audio import lossless as audio
from sctcodec.audio.form import AudioForm
from sctcodec.base.errors import DamagedFileError, NewerFileError
from sctcodec.image import lossless as image
from sctcodec.image.form import ImageForm


def image_case(pixels, effort=5):
    layer, (part,) = image.encode_layer(pixels, effort, 1)

    def decode(part, layer=layer):
        restored = np.empty_like(pixels)
        image.LosslessLayer(ImageForm(*pixels.shape, pixels.dtype.name), layer).decode(0, part, restored)
        return restored

    return pixels, layer, part, decode


def audio_case(samples, effort=5):
    form = AudioForm(len(samples), 44100, samples.shape[1], samples.dtype.name)
    layer = audio.make_layer(form, effort)

    def decode(part, layer=layer):
        audio.LosslessLayer(form, layer).decode(0, part, restored := np.empty(samples.shape, samples.dtype))
        return restored

    return samples, layer, audio.encode_segment(audio.LosslessLayer(form, layer), samples), decode


CASES = {
    "smooth": lambda photo, screen, signal: image_case(photo[100:130, 200:240], 1),
    "lattice": lambda photo, screen, signal: image_case(photo[100:130, 200:240]),
    "screen": lambda photo, screen, signal: image_case(screen[20:70, :90]),
    "levels": lambda photo, screen, signal: image_case(np.sqrt(photo[100:130, 200:240] // 16, dtype=np.float32)),
    "wide": lambda photo, screen, signal: image_case(np.resize(signal, (20, 30, 4)).astype(np.int32) * 60001 | 64),
    "stereo": lambda photo, screen, signal: audio_case(signal[5000:6000]),
    "long": lambda photo, screen, signal: audio_case(signal[5000:6000, :1], 9),
    "float": lambda photo, screen, signal: audio_case(signal[5000:5500] * 0.0001),
}


@pytest.fixture(params=CASES)
def make_case(request, photo, screenshot, music):
    return lambda: CASES[request.param](photo, screenshot, music[0])


def test_portable_path_writes_the_same_bytes(make_case, monkeypatch):
    samples, _, part, _ = make_case()
    assert len(part) < samples.nbytes
    monkeypatch.setenv("SCTCODEC_PORTABLE", "1")
    assert make_case()[2] == part


def test_changed_parts_never_give_other_samples(make_case):
    samples, _, part, decode = make_case()
    random = np.random.default_rng(3)
    refused = 0
    for position in [*range(40), *random.integers(0, len(part), 40)]:
        changed = bytearray(part)
        changed[position] ^= random.integers(1, 256)
        for damaged in (bytes(changed), part[:position]):
            try:
                assert decode(damaged).tobytes() == samples.tobytes()
            except DamagedFileError, NewerFileError:
                refused += 1
    assert refused > 140


def test_the_samples_checksum_is_checked(make_case):
    _, _, part, decode = make_case()
    with pytest.raises(DamagedFileError, match="checksum of its samples"):
        decode(bytes([part[0] ^ 1]) + part[1:])


def test_layers_are_checked(make_case):
    _, layer, part, decode = make_case()
    with pytest.raises(NewerFileError, match="lossless model 2"):
        decode(part, replace(layer, parameters=b"\2"))
    for change in (
        {"extent": 1 << 24},
        {"basis": b"x"},
        {"parameters": layer.parameters[:-1]},
        {"parameters": layer.parameters[:-1] + b"\0"},
        {"parameters": layer.parameters + b"\1"},
    ):
        with pytest.raises(DamagedFileError):
            decode(part, replace(layer, **change))
