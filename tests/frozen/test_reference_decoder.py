"""docs/format.md suffices to write a decoder: one that was written from it agrees with the frozen files."""

import importlib
import io
import json
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
from PIL import Image, ImageDraw

from sctcodec import Transform, decode_audio, decode_image, encode_audio, encode_image, get_transform, info

FOLDER = Path(__file__).parent
INDEX = {
    name: {**entry, "path": index.parent / name}
    for index in sorted(FOLDER.rglob("index.json"))
    for name, entry in json.loads(index.read_text()).items()
}
PLUGINS = {"frozen-hadamard": scipy.linalg.hadamard, "frozen-negated": lambda size: -scipy.linalg.hadamard(size)}
# These take long, and reach nothing new.
LEFT_OUT = (
    "image-psnr",
    "audio-dft",
    "audio-segments",
    *(f"exact-audio-{name}" for name in ("segments", "uint8", "int16", "int32", "24-bit")),
    *(f"exact-image-{name}" for name in ("smooth", "slowest", "uint8", "uint16", "int16", "int32", "lab")),
)


@pytest.fixture
def reference(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    return importlib.import_module("reference")


@pytest.mark.parametrize("name", [name for name in INDEX if not name.startswith(LEFT_OUT)])
def test_the_page_decodes_a_frozen_file(reference, name):
    path = INDEX[name]["path"]
    data, expected = path.with_suffix(".sctc").read_bytes(), np.load(path.with_suffix(".npz"))["samples"]
    samples, metadata = reference.decode(data, PLUGINS)
    if name.startswith("jpeg"):
        samples = np.asarray(Image.open(io.BytesIO(samples.tobytes())))
    assert {key: value.hex() for key, value in metadata.items()} == INDEX[name]["metadata"]
    assert (samples.shape, samples.dtype) == (expected.shape, expected.dtype)
    if name.startswith("exact"):
        assert samples.tobytes() == expected.tobytes()
    else:
        errors = np.abs(samples.astype(float) - expected)
        assert errors.max(initial=0) <= (1 if samples.itemsize <= 2 else 1e-5 * np.ptp(expected.astype(float)))
        # Rounding seldom tips an 8-bit sample; a filter that is slightly wrong tips many.
        assert samples.itemsize > 1 or errors.mean() < 0.002


@pytest.mark.parametrize(
    ("frames", "channels", "options"),
    [
        (3000, [0, 1], {"quality": 15}),
        (2500, [0, 1, 0], {"quality": 60, "transform": "mdst", "effort": 6}),
        (1500, [0], {"quality": 100, "tune": "snr"}),
        (300, [0, 1], {"block_size": 5}),
        (1500, [1], {"transform": "dst7"}),
        (1500, [0, 1], {"pipeline": "plain", "transform": "mdct+mdst", "block_size": 64}),
    ],
)
def test_the_page_decodes_new_audio(reference, music, frames, channels, options):
    data = encode_audio(music[0][10000 : 10000 + frames, channels] / 1.0, 44100, **options)
    decoded = decode_audio(data)[0]
    assert np.abs(reference.decode(data, {})[0] - decoded).max() < 1e-5 * np.abs(decoded).max()


def test_the_page_decodes_a_basis_with_symmetric_rows(reference, photo):
    """No frozen file has one."""
    signs = Transform.from_matrix("signs", lambda size: np.sign(get_transform("dct2").matrix(size)), [4, 8])
    data = encode_image(photo[90:110, 190:217], transform=signs)
    assert np.abs(reference.decode(data, {})[0].astype(int) - decode_image(data)).max() <= 1


def test_the_page_decodes_lossy_alpha(reference, photo):
    pixels = photo[90:122, 190:230, :2].copy()
    pixels[:8, :, 1], pixels[-8:, :, 1] = 0, 255
    data = encode_image(pixels, alpha_quality=40)
    assert info(data)["lossy_alpha"]
    assert np.abs(reference.decode(data, {})[0].astype(int) - decode_image(data)).max() <= 1


@pytest.mark.parametrize(
    ("change", "options"),
    [
        (lambda pixels: pixels, {}),
        (lambda pixels: pixels, {"tune": "psnr", "quality": 25}),
        (lambda pixels: pixels[:40, :40, :2], {"quality": 10, "alpha_quality": 30}),
        (lambda pixels: pixels[:20, :35].astype(np.uint16) * 257, {"tune": "psnr", "quality": 90}),
        (lambda pixels: np.where(pixels[:33, :9] == 170, 1e6, pixels[:33, :9]), {"quality": 40}),
        (lambda pixels: np.tile(pixels[:9], (1, 11, 1))[..., 1], {"quality": 20}),
    ],
    ids=["perceptual", "psnr", "alpha", "16 bits", "apart", "tiles"],
)
def test_the_page_decodes_a_fast_image(reference, photo, change, options):
    data = encode_image(change(photo[60:135, 150:233]), effort=1, **options)
    assert reference.read_file(data).layers[0].method == 8
    expected = decode_image(data)
    errors = np.abs(reference.decode(data, {})[0].astype(float) - expected)
    assert errors.max() <= (1 if expected.itemsize <= 2 else 255e-5)
    assert expected.itemsize > 1 or errors.mean() < 0.002


def drawn():
    drawing = Image.new("RGB", (90, 70), "white")
    ImageDraw.Draw(drawing).text((3, 3), "orbit orbit table\norbit cosine table\ntable cosine orbit", "navy")
    return np.asarray(drawing)


@pytest.mark.parametrize(
    "options",
    [
        {"quality": 30},
        {"tune": "psnr", "quality": 10, "effort": 7},
        {"transform": "dst2+dft", "quality": 20},
        {"transform": "dst7/dct2", "block_size": 6, "quality": 20},
        {"transform": Transform.from_group("swap", 8, [[[0, 1], [1, 0]]], planar=True), "quality": 20},
        {"steps": 8 + np.add.outer(range(8), range(0, 24, 3))},
    ],
    ids=["perceptual", "psnr", "offsets", "pair", "planar", "tables"],
)
@pytest.mark.parametrize("is_drawn", [False, True])
def test_the_page_decodes_predicted_blocks(reference, photo, options, is_drawn):
    data = encode_image(drawn() if is_drawn else photo[60:135, 150:233], **options)
    errors = np.abs(reference.decode(data, {})[0].astype(int) - decode_image(data))
    assert errors.max() <= 1 and errors.mean() < 0.002
