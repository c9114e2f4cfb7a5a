"""The user's quantisation tables in the full pipeline."""

import numpy as np
import pytest
from scipy.fft import dctn

from sctcodec import SctError, decode_image, describe_blocks, encode_image

NOISE = np.random.default_rng(0).normal(128, 30, (128, 128)).clip(0, 255)


def error_by_frequency(pixels, **options):
    error = decode_image(encode_image(pixels, effort=2, **options)).astype(float) - pixels
    blocks = error.reshape(16, 8, 16, 8).swapaxes(1, 2)
    return np.sqrt(np.square(dctn(blocks, axes=(2, 3), norm="ortho")).mean(axis=(0, 1)))


@pytest.mark.parametrize(("dtype", "scale"), [("uint8", 1), ("uint16", 100), ("float32", 1e-3), ("int32", 1e4)])
def test_each_frequency_gets_its_own_step_in_sample_levels(dtype, scale):
    table = np.full((8, 8), 6.0)
    table[5], table[:, 2] = 24, 12
    errors = error_by_frequency((NOISE * scale).astype(dtype), steps=table * scale) / scale
    # A uniform quantiser leaves step / √12. The trellis leaves less, once it has run long enough to have a choice.
    assert errors / table == pytest.approx(0.27, abs=0.06) and (errors / table).mean() < 12**-0.5


def test_quality_scales_the_table():
    usual, coarse = (error_by_frequency(NOISE.astype("u1"), steps=np.full((8, 8), 6), quality=q) for q in (70, 50))
    assert coarse.mean() / usual.mean() == pytest.approx(1.8, abs=0.2)


def test_luma_and_chroma_have_their_own_tables(photo):
    pixels, fine, coarse = photo[64:192, 160:288], np.full((4, 4), 2), np.full((4, 4), 200)
    data = encode_image(pixels, steps=[fine, coarse])
    error = decode_image(data).astype(float) - pixels
    assert (error @ [0.299, 0.587, 0.114]).std() < 1.5 < 4 < (error[..., 0] - error[..., 2]).std()
    assert set(describe_blocks(data)[["height", "width"]].tolist()) == {(4, 4)}


@pytest.mark.parametrize(("step", "largest_error"), [(1e-12, 1), (1e12, 255)])
@pytest.mark.parametrize("quality", [0, 100])
def test_extreme_steps_give_valid_files(crop, step, largest_error, quality):
    decoded = decode_image(encode_image(crop, steps=np.full((8, 8), step), quality=quality))
    assert np.abs(decoded.astype(int) - crop).max() <= largest_error


def test_a_target_scales_the_table(crop):
    assert 480 < len(encode_image(crop, steps=np.add.outer(range(1, 9), range(8)), target_size=500)) <= 500


def test_a_transform_must_have_the_size_of_the_table(crop):
    with pytest.raises(SctError, match="no size 6"):
        encode_image(crop, steps=np.ones((6, 6)), transform="haar")
