import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sctcodec import SctError, apply_filter, decode_audio, decode_image, encode_audio, encode_image
from sctcodec.filters import filter_image, filter_reach, filter_stream


def filter_audio(samples, sample_rate, kernel):
    return np.concatenate([samples[:0], *filter_stream([samples], sample_rate, kernel)])


@pytest.mark.filterwarnings("ignore:the filter clipped")
@pytest.mark.parametrize("sample_type", ["uint8", "uint16", "int16", "uint32"])
def test_pixels_are_rounded_and_clipped_and_alpha_is_kept(sample_type):
    limits = np.iinfo(sample_type)
    pixels = np.random.default_rng(1).integers(limits.min, limits.max, (20, 30, 4), sample_type)
    original = pixels.copy()
    result = filter_image(pixels, "sharpen")
    expected = apply_filter(pixels, "sharpen").clip(limits.min, limits.max)
    assert result.dtype == pixels.dtype
    assert_allclose(result[..., :3], expected[..., :3], atol=0.6, rtol=0)
    assert_array_equal(result[..., 3], original[..., 3])
    assert_array_equal(pixels, original)
    assert_allclose(filter_image(pixels[..., 3], "sharpen"), expected[..., 3], atol=0.6, rtol=0)


def test_a_group_filters_an_image_of_any_size():
    flat = np.full((7, 13), 100, np.uint8)
    assert_array_equal(filter_image(flat, [0.6, 0.1, 0, 0, 0], transform="gamma:17:4"), flat)


@pytest.mark.parametrize("kernel", [[1.0], "gaussian:2", "lowpass:500", "deblur:1.5"])
def test_a_stream_equals_the_whole_however_it_is_cut(kernel):
    samples = np.random.default_rng(2).normal(size=(140_000, 2))
    whole = filter_audio(samples, 8000, kernel)
    assert_allclose(whole, apply_filter(samples, kernel, sample_rate=8000), atol=1e-8)
    blocks = np.split(samples, [0, 1, 5, 65_536, 66_000, 139_999])
    assert_array_equal(np.concatenate(list(filter_stream(blocks, 8000, kernel))), whole)
    reach = filter_reach(kernel, 8000)
    assert_allclose(filter_audio(samples[5000 - reach : 5001 + reach], 8000, kernel)[reach], whole[5000])


def test_a_stream_gives_output_before_its_input_ends():
    blocks = iter([np.zeros((10_000, 1), np.int16)] * 100)
    next(filter_stream(blocks, 8000, "lowpass:500"))
    assert len(list(blocks)) > 90


@pytest.mark.parametrize("frames", [0, 1, 1000])
@pytest.mark.parametrize("transform", ["dct2", "dst1"])
def test_unsigned_silence_stays_silent(frames, transform):
    silence = np.full(frames, 128, np.uint8)
    blocks = filter_stream([silence], 8000, "highpass:500", transform=transform)
    assert_array_equal(np.concatenate([silence[:0], *blocks]), silence, strict=True)


def test_a_bad_kernel_is_refused_before_any_block_is_read():
    with pytest.raises(SctError, match="two axes"):
        filter_stream([], 8000, [[1]])


def test_the_codecs_filter_before_coding_and_after_decoding(photo, music):
    pixels, samples, rate = photo[:50, :60], music[0][:5000], music[1]
    assert encode_image(pixels, filter="sharpen") == encode_image(filter_image(pixels, "sharpen"))
    data = encode_image(pixels)
    assert_array_equal(decode_image(data, filter=[1 / 3] * 3), filter_image(decode_image(data), "box:3"))
    lowered = filter_audio(samples, rate, "lowpass:3000")
    assert encode_audio(samples, rate, filter="lowpass:3000") == encode_audio(lowered, rate)
    data = encode_audio(samples, rate, lossless=True)
    assert_array_equal(decode_audio(data, filter="lowpass:3000")[0], lowered)
    assert_array_equal(decode_audio(data, filter="lowpass:3000", start=2000, stop=2100)[0], lowered[2000:2100])


@pytest.mark.parametrize("transform", ["dct1", "dst7", "gamma:17:4"])
def test_other_algebras_stream_too(transform):
    samples = np.random.default_rng(3).normal(size=131_075)
    blocks = iter(np.split(samples, [7, 70_000, 131_074]))
    pieces = filter_stream(blocks, 8000, "T1", transform=transform)
    first = next(pieces)
    rest = filter_stream(np.split(samples, [65_541]), 8000, "T1", transform=transform)
    assert len(list(blocks)) == 2
    assert_allclose(whole := np.concatenate(list(rest)), apply_filter(samples, "T1", transform=transform))
    assert_array_equal(first, whole[: len(first)])


@pytest.mark.parametrize("transform", ["dft", "dct1", "dst1", "dct4", "gamma:17:4"])
@pytest.mark.parametrize("frames", [0, 1, 2, 23])
def test_any_range_of_any_length_is_that_of_the_whole_in_every_algebra(transform, frames):
    samples = np.random.default_rng(4).integers(-999, 999, frames, np.int16)
    chosen = {"kernel": "T1/4", "transform": transform}
    data = encode_audio(samples, 8000, lossless=True)
    whole = decode_audio(data, filter=chosen)[0]
    assert_array_equal(whole, filter_audio(samples, 8000, chosen))
    assert_array_equal(decode_audio(encode_audio(samples, 8000, lossless=True, filter=chosen))[0], whole)
    for start, stop in np.minimum([(0, 1), (1, 2), (7, 13), (22, 23), (5, 5)], frames):
        assert_array_equal(decode_audio(data, filter=chosen, start=start, stop=stop)[0], whole[start:stop])
