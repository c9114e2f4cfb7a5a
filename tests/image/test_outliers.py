"""A few far samples must not set the quality of the rest."""

import numpy as np
import pytest

from sctcodec import DamagedFileError, SctError, decode_image, encode_image, info
from sctcodec.base.options import Options
from sctcodec.container.fields import pack_blob
from sctcodec.container.reader import Reader
from sctcodec.container.writer import write_pieces
from sctcodec.image.decoding import read_image
from sctcodec.image.encoding import write_image
from sctcodec.image.search.outliers import separate

LOWEST_FLOAT = float(np.finfo(np.float32).min)
ROWS, COLUMNS = np.indices((160, 200))
RADIUS = np.hypot(ROWS - 50, COLUMNS - 120)
NOISE = np.random.default_rng(0).random(ROWS.shape)


@pytest.fixture
def scene(photo):
    return photo[60:220, 120:320] / 255


def psnr_of_rest(original, decoded, rest):
    values = original[rest].astype(float)
    return -10 * np.log10(np.mean(((values - decoded[rest]) / np.ptp(values)) ** 2))


def declared(pixels, no_data, **options):
    return write_image(pixels, Options(**options), {"no-data": repr(no_data).encode()})


@pytest.mark.parametrize("colour", [False, True])
@pytest.mark.parametrize(
    ("dtype", "scale", "offset", "where", "values"),
    [
        ("float32", 1, 0, RADIUS < 1, 5000),
        ("float32", 1, 0, RADIUS < 1, 3),
        ("float32", 1, 0, RADIUS < 30, 20 + 5000 * NOISE),
        ("float32", 1e-6, 0, NOISE < 0.01, 1),
        ("float32", 1, 1000, RADIUS < 2, 0),
        ("float32", 900, 0, RADIUS > 40, -9999),
        ("float32", 900, 0, COLUMNS < 90, LOWEST_FLOAT),
        ("float64", 1, 0, NOISE < 0.004, np.where(NOISE < 0.002, -1.7e308, 1.7e308)),
        ("uint16", 1020, 0, RADIUS < 1, 65535),
        ("uint16", 4095, 0, RADIUS < 40, 65535),
        ("uint16", 1000, 29000, NOISE < 0.001, 0),
        ("int16", 100, 300, RADIUS > 60, -32768),
        ("int32", 5000, 0, RADIUS < 20, 2**31 - 1 - 1e9 * NOISE),
        ("uint32", 5000, 0, RADIUS < 2, 2**32 - 1),
    ],
)
def test_the_rest_keeps_its_quality(scene, colour, dtype, scale, offset, where, values):
    pixels = (scene if colour else scene[..., 1]) * scale + offset
    pixels[where] = np.broadcast_to(values, where.shape)[where].reshape(-1, *[1] * colour)
    pixels = pixels.astype(dtype)
    data = encode_image(pixels, transform="dct2")
    decoded = decode_image(data)
    assert psnr_of_rest(pixels, decoded, ~where) > 32
    assert np.allclose(decoded[where] / 2, pixels[where] / 2, rtol=0.05, atol=0)
    assert np.ndim(values) or np.array_equal(decoded[where], pixels[where])
    assert len(data) < (2 + colour) * where.size / 8 + 2 * pixels[where].size


def test_a_halo_leaves_no_gap_between_the_sun_and_the_rest(scene):
    pixels = (
        np.where(RADIUS < 25, 1 + 1e4 * np.exp(-RADIUS / 2.5), scene.transpose(2, 0, 1))
        .astype(np.float32)
        .transpose(1, 2, 0)
    )
    decoded = decode_image(encode_image(pixels))
    assert psnr_of_rest(pixels, decoded, pixels <= 1) > 32
    # The inner halo is kept apart, and the outer one goes through the transform.
    assert np.allclose(decoded[pixels > 5], pixels[pixels > 5], rtol=0.01)
    assert psnr_of_rest(pixels, decoded, (pixels > 1) & (pixels <= 5)) > 32


def test_an_ordinary_image_has_nothing_apart(photo):
    for pixels in (photo / np.float32(255), photo[..., 0].astype(np.uint16) * 257, (photo / 255) ** 2.2):
        assert Reader(encode_image(pixels, effort=1)).header.layers[0].parameters[1] < 8


@pytest.mark.parametrize(
    ("dtype", "scale", "no_data"),
    [
        ("uint8", 255, 0),
        ("uint8", 255, 255),
        ("uint8", 255, 128),
        ("int16", 900, 0),
        ("float32", 1, 0.0),
        ("float32", 1, LOWEST_FLOAT),
        ("float32", 1, float("nan")),
        ("float64", 1, float("-inf")),
    ],
)
def test_a_declared_value_marks_the_same_samples(scene, dtype, scale, no_data):
    pixels = (scene * scale).astype(dtype)
    pixels[RADIUS > 80] = no_data
    missing = np.isclose(pixels, no_data, 0, 0, equal_nan=True)
    decoded = decode_image(declared(pixels, no_data))
    assert np.array_equal(np.isclose(decoded, no_data, 0, 0, equal_nan=True), missing)
    assert psnr_of_rest(pixels, decoded, ~missing) > 32
    assert decode_image(declared(pixels, no_data, lossless=True)).tobytes() == pixels.tobytes()


def test_a_value_that_no_sample_has_is_given_to_none(scene):
    pixels = np.maximum(scene * 300 - 60, 1).astype(np.uint8)
    assert decode_image(encode_image(pixels, quality=20)).min() == 0
    assert decode_image(declared(pixels, 0, quality=20)).min() == 1


def test_only_the_declared_value_may_be_infinite():
    with pytest.raises(SctError, match="NaN or infinity"):
        declared(np.array([[np.nan, np.inf]]), np.nan)
    assert np.isnan(decode_image(declared(np.full((9, 9), np.nan), np.nan, transform="dct2"))).all()


def test_a_target_psnr_is_that_of_the_rest(scene):
    pixels = np.where(RADIUS < 3, 5000, scene[..., 1]).astype(np.float32)
    decoded = decode_image(encode_image(pixels, target_psnr=40))
    assert psnr_of_rest(pixels, decoded, RADIUS >= 3) == pytest.approx(40.05, abs=0.07)


def test_tiles_keep_their_own_and_lose_them_alone(scene):
    pixels = np.tile(scene[:20, :, 1], (1, 12)).astype(np.float32)
    pixels[:, 700:1600], pixels[3, 5] = -9999, 1e6
    data = encode_image(pixels, transform="dct2")
    decoded, far = decode_image(data), np.abs(pixels) > 1
    assert info(data)["parts"] == 4 and np.array_equal(decoded[far], pixels[far])
    assert psnr_of_rest(pixels, decoded, ~far) > 32

    reader = Reader(data)
    for spoilt in (b"\x7f", pack_blob(b"\1\0\0")):
        damaged = b"".join(write_pieces(reader.header, [spoilt, *(reader.part(0, index) for index in (1, 2, 3))]))
        with pytest.raises(DamagedFileError):
            decode_image(damaged)
        assert np.array_equal(read_image(Reader(damaged, salvage=True))[:, 800:], decoded[:, 800:])


def on_dark_ground(subject, where):
    ground = np.random.default_rng(1).normal(600, 25, subject.shape)
    return np.where(where.reshape(*where.shape, *[1] * (subject.ndim - 2)), subject, ground).astype(np.uint16)


SUBJECTS = {
    "photograph": lambda scene: (8000 + 50000 * scene[..., 1], RADIUS < 25),
    "colour": lambda scene: (8000 + 50000 * scene, RADIUS < 31),
    "small": lambda scene: (20000 + 40000 * scene[..., 1], RADIUS < 20),
    "grain": lambda scene: (40000 + 9000 * NOISE, RADIUS < 25),
    "dome": lambda scene: (60000 - 60 * RADIUS**2, RADIUS < 25),
    "cells": lambda scene: (20000 + 30000 * scene[..., 0], np.hypot(ROWS % 40 - 20, COLUMNS % 40 - 20) < 5.5),
    "fibres": lambda scene: (20000 + 30000 * scene[..., 0], (ROWS + COLUMNS // 3) % 50 < 3),
}


@pytest.mark.parametrize("name", SUBJECTS)
def test_a_bright_subject_on_a_dark_ground_is_image(scene, name):
    pixels = on_dark_ground(*SUBJECTS[name](scene))
    assert len(encode_image(pixels, effort=2)) < 3 * len(encode_image((pixels >> 8).astype(np.uint8), effort=2))


def test_a_detailed_area_is_image_on_a_ground_with_detail_too(scene):
    pixels = np.where(RADIUS < 28, 20000 + 40000 * scene[..., 0], 900 * scene[..., 1]).astype(np.uint16)
    assert separate(pixels[..., None], None, 768).mask is None


def test_hot_pixels_beside_and_within_a_subject_are_still_kept(scene):
    pixels, hot = on_dark_ground(3000 + 5000 * scene[..., 1], RADIUS < 28), NOISE < 0.002
    pixels[hot] = 65535
    assert (hot & (RADIUS < 28)).any()
    assert np.array_equal(separate(pixels[..., None], None, 768).mask[..., 0], hot)


def test_a_sun_behind_branches_is_still_kept(scene):
    pixels = np.where(RADIUS < 25, 2000 + 5000 * scene[..., 0], scene[..., 1]).astype(np.float32)
    assert np.array_equal(separate(pixels[..., None], None, 768).mask[..., 0], RADIUS < 25)
