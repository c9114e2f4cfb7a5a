"""The method of effort 1."""

import io
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from sctcodec import decode_image, describe_blocks, encode_image, info
from sctcodec.base.errors import DamagedFileError, NewerFileError
from sctcodec.container.header import SAMPLE_TYPES
from sctcodec.container.reader import Reader
from sctcodec.container.writer import write_pieces
from sctcodec.filters import filter_image
from sctcodec.image.decoding import read_image
from sctcodec.methods import Method


def methods(data):
    return [layer.method for layer in Reader(data).header.layers]


def fast(pixels, **options):
    data = encode_image(pixels, effort=1, **options)
    assert methods(data)[0] == Method.IMAGE_FAST
    return data


@pytest.fixture(scope="module")
def wide(photo):
    """Three tiles."""
    return np.tile(photo[100:140, :200], (1, 8, 1))


@given(st.integers(1, 70), st.integers(1, 70), st.sampled_from([1, 2, 3, 4]), st.sampled_from(["psnr", "perceptual"]))
def test_any_size_and_channels(photo, psnr, height, width, channels, tune):
    pixels = np.dstack([photo, photo[::-1, :, 0]])[90 : 90 + height, 190 : 190 + width, :channels]
    decoded = decode_image(encode_image(pixels, effort=1, tune=tune, quality=90))
    assert psnr(pixels, decoded) > 36
    assert channels % 2 or np.array_equal(pixels[..., -1], decoded[..., -1])


@pytest.mark.parametrize("sample_type", SAMPLE_TYPES)
def test_every_sample_type(crop, psnr, sample_type):
    limits = np.iinfo("int8" if "float" in sample_type else sample_type)
    peak = float(limits.max) - limits.min
    pixels = (limits.min + crop * (peak / 255)).astype(sample_type)
    decoded = decode_image(fast(pixels))
    assert decoded.dtype == sample_type and psnr(pixels, decoded, peak) > 33


def test_the_layout_in_memory_does_not_count(photo):
    """Packed RGB has kernels of its own, and RGBA takes the general ones."""
    pixels = photo[100:145, 200:261]
    data = fast(pixels)
    assert data == fast(np.asfortranarray(pixels)) == fast(pixels[::-1].copy()[::-1])
    opaque = decode_image(fast(np.dstack([pixels, np.full(pixels.shape[:2], 255, np.uint8)])))
    assert np.abs(opaque[..., :3].astype(int) - decode_image(data)).max() <= 1


@pytest.mark.parametrize("options", [{"transform": "dct2"}, {"transform": "gamma:17:4"}, {"block_size": 8}], ids=str)
def test_naming_a_transform_or_a_size_gives_the_full_method(crop, psnr, options):
    data = encode_image(crop, effort=1, **options)
    assert methods(data) == [Method.IMAGE_FULL] and psnr(crop, decode_image(data)) > 30


def test_targets_and_filters(photo, psnr):
    pixels = photo[:256]
    assert 0.98 * 9000 <= len(fast(pixels, target_size=9000)) <= 9000
    assert 38 <= psnr(pixels, decode_image(fast(pixels, target_psnr=38))) < 38.2
    assert fast(pixels, filter="gaussian") == fast(filter_image(pixels, "gaussian"))


def test_sixteen_bits_reach_a_high_target(photo, psnr):
    pixels = (photo[:96, 150:250] * 256.0 + np.random.default_rng(0).integers(0, 256, (96, 100, 3))).astype(np.uint16)
    assert psnr(pixels, decode_image(fast(pixels, tune="psnr", target_psnr=75)), 65535) >= 75


def test_it_is_smaller_than_webp(photo, psnr):
    Image.fromarray(photo).save(file := io.BytesIO(), "WEBP", quality=75, method=6)
    assert len(fast(photo, tune="psnr", target_psnr=psnr(photo, Image.open(file)))) < 0.85 * len(file.getvalue())


@pytest.mark.parametrize("tune", ["perceptual", "psnr"])
def test_saving_twenty_times_loses_little(photo, psnr, tune):
    original = photo[:192, 160:352]
    first = pixels = decode_image(fast(original, tune=tune))
    for _ in range(19):
        pixels = decode_image(fast(pixels, tune=tune))
    assert psnr(original, first) - psnr(original, pixels) < 3


def test_threads_and_vector_paths_give_the_same(wide, monkeypatch):
    data = fast(wide, threads=1)
    pixels = decode_image(data, threads=1)
    monkeypatch.setenv("SCTCODEC_PORTABLE", "1")
    assert fast(wide, threads=3) == data and np.array_equal(decode_image(data, threads=3), pixels)


def test_info_and_blocks(wide):
    data = fast(wide)
    assert info(data).items() >= {"transform": "dct2", "block_sizes": [8, 16, 32], "parts": 3}.items()
    blocks, covered = describe_blocks(data), np.zeros(wide.shape[:2], int)
    for block in blocks:
        covered[block["top"] : block["top"] + block["height"], block["left"] : block["left"] + block["width"]] += 1
    assert (covered == 1).all() and set(blocks["transform"]) == {"dct2"}
    assert blocks["bits"].min() > 0
    assert abs(blocks["bits"].sum() / 8 - sum(len(Reader(data).part(0, index)) for index in range(3))) < 6


def test_damage_stays_in_its_tile(wide):
    data = fast(wide)
    at = data.index(Reader(data).part(0, 1)) + 50
    broken = data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]
    with pytest.raises(DamagedFileError):
        decode_image(broken)
    expected = decode_image(data)
    expected[:, 768:1536] = 127
    assert np.array_equal(read_image(Reader(broken, salvage=True)), expected)


@pytest.mark.parametrize(
    ("change", "error"),
    [
        (lambda layer: {"parameters": b"\x63" + layer.parameters[1:]}, NewerFileError),
        (lambda layer: {"parameters": layer.parameters + b"kernels"}, NewerFileError),
        (lambda layer: {"basis": b""}, NewerFileError),
        (lambda layer: {"extent": 4096}, DamagedFileError),
        (lambda layer: {"extent": 80}, DamagedFileError),
    ],
)
def test_a_layer_that_the_method_cannot_have_is_refused(crop, change, error):
    reader = Reader(fast(crop))
    (layer,) = reader.header.layers
    header = replace(reader.header, layers=(replace(layer, **change(layer)),))
    with pytest.raises(error):
        decode_image(b"".join(write_pieces(header, [reader.part(0, 0)])))
