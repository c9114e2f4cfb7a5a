"""Every bit comes back, whatever the type, shape or values."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from sctcodec import encode_image
from sctcodec.container.header import SAMPLE_TYPES

EFFORTS = st.integers(1, 9)


def special_values(dtype):
    if dtype.kind != "f":
        limits = np.iinfo(dtype)
        return np.array([limits.min, limits.min + 1, 0, 1, limits.max - 1, limits.max], dtype)
    limits = np.finfo(dtype)
    values = [0.0, -0.0, np.inf, -np.inf, np.nan, limits.max, limits.min, limits.tiny, limits.smallest_subnormal, 1]
    values = np.array([*values, np.inf], dtype)
    values.view(f"u{dtype.itemsize}")[-1] += 5  # a signalling NaN with a payload
    return values


@st.composite
def any_bits(draw, sample_type, shapes):
    dtype = np.dtype(sample_type)
    return draw(arrays(f"u{dtype.itemsize}", shapes)).view(dtype)


@st.composite
def signals(draw, sample_type, shapes):
    """Random walks of any depth, which compress and so reach the predictors, strewn with extreme values."""
    dtype, shape = np.dtype(sample_type), draw(shapes)
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    walk = random.normal(size=shape).cumsum(axis=0)
    walk /= np.abs(walk).max()
    if dtype.kind == "f":
        scale = draw(st.sampled_from([None, 3, 255, 32767, 32768, 65535, 2**23, 2**31]))
        walk = (np.round(walk * scale) / scale if scale else walk) * draw(st.sampled_from([1, 1, 1e-42, 1e30]))
        samples = (np.abs(walk) if draw(st.booleans()) else walk).astype(dtype)
    else:
        depth = draw(st.integers(1, 8 * dtype.itemsize))
        levels = np.round((walk + 1) / 2 * (2**depth - 1)).astype(np.int64)
        samples = ((levels << draw(st.integers(0, 8 * dtype.itemsize - depth))) + np.iinfo(dtype).min).astype(dtype)
    strewn = random.random(shape) < draw(st.sampled_from([0, 0, 0.01, 0.5]))
    samples[strewn] = random.choice(special_values(dtype), strewn.sum())
    return samples


@pytest.mark.parametrize("sample_type", SAMPLE_TYPES)
class TestEveryType:
    @given(data=st.data(), effort=EFFORTS)
    def test_tiny_images_of_any_bits(self, image_bytes, sample_type, data, effort):
        pixels = data.draw(any_bits(sample_type, st.tuples(st.integers(1, 9), st.integers(1, 9), st.integers(1, 4))))
        assert image_bytes(pixels, effort) <= pixels.nbytes + 5

    @given(data=st.data(), effort=EFFORTS)
    def test_smooth_images_with_extremes(self, image_bytes, sample_type, data, effort):
        pixels = data.draw(signals(sample_type, st.tuples(st.integers(1, 40), st.integers(1, 40), st.integers(1, 4))))
        pixels = pixels.repeat(data.draw(st.sampled_from([1, 7])), axis=1)
        assert image_bytes(pixels, effort) <= pixels.nbytes + 5

    @given(data=st.data(), effort=EFFORTS)
    def test_tiny_audio_of_any_bits(self, audio_bytes, sample_type, data, effort):
        samples = data.draw(any_bits(sample_type, st.tuples(st.integers(1, 40), st.integers(1, 5))))
        assert audio_bytes(samples, effort) <= samples.nbytes + 5

    @given(data=st.data(), effort=EFFORTS)
    def test_smooth_audio_with_extremes(self, audio_bytes, sample_type, data, effort):
        samples = data.draw(signals(sample_type, st.tuples(st.integers(1, 3000), st.integers(1, 5))))
        assert audio_bytes(samples, effort) <= samples.nbytes + 5

    def test_noise_is_stored(self, image_bytes, audio_bytes, sample_type):
        noise = np.frombuffer(np.random.default_rng(1).bytes(48_000), sample_type)
        assert image_bytes(noise.reshape(-1, 40, 3)) == audio_bytes(noise.reshape(-1, 2)) == noise.nbytes + 5


@pytest.mark.parametrize("shape", [(1, 9000, 3), (4097, 1, 2), (1030, 65, 4)])
def test_several_tiles(image_bytes, photo, shape):
    assert image_bytes(np.resize(photo, shape)) < np.prod(shape)


@pytest.mark.parametrize("shape", [(1, 1), (1, 70_000), (70_000, 1), (129, 255, 3)])
def test_a_file_of_noise_is_barely_larger(shape):
    noise = np.random.default_rng(4).integers(0, 256, shape, np.uint8)
    assert len(encode_image(noise, lossless=True)) <= 1.01 * noise.nbytes + 100


def test_views(image_bytes, audio_bytes, photo, music):
    view = photo[90:30:-1, ::7, ::-1]
    assert image_bytes(view) == image_bytes(view.copy())
    view = np.asfortranarray(music[0][:4000])[::-1]
    assert audio_bytes(view) == audio_bytes(view.copy())


def test_full_scale_square_wave_and_impulses(audio_bytes):
    samples = np.zeros((20_000, 2), np.int32)
    samples[:, 0] = np.where(np.arange(20_000) // 50 % 2, 2**31 - 1, -(2**31))
    samples[[0, 1, 9000, -1], 1] = [2**31 - 1, 1, -(2**31), 2**31 - 1]
    assert audio_bytes(samples) < samples.nbytes / 20
