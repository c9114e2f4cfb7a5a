"""Every kind of array comes back with its shape, type and timing, or is refused with the cause."""

import warnings

import numpy as np
import pytest

from sctcodec import (
    Limits,
    SctError,
    SctWarning,
    apply_filter,
    decode_audio,
    encode_audio,
    encode_image,
    transform_blocks,
)
from sctcodec.audio.encoding import write_audio
from sctcodec.audio.form import AudioForm
from sctcodec.base.errors import InputError, LimitError, UsageError
from sctcodec.base.options import Options


def tone(frames, rate=44100, hertz=440.0):
    return 0.5 * np.sin(2 * np.pi * hertz / rate * np.arange(frames))


@pytest.mark.parametrize("frames", [0, 1, 2, 3, 127, 128, 129, 8191, 8193, 16383, 16384, 16385, 16500, 32769])
def test_impulses_at_both_ends_stay_there(round_trip, extent, frames):
    samples = np.zeros(frames, np.int16)
    samples[-1:], samples[:1] = -15000, 20000
    assert np.all(np.abs(round_trip(samples, quality=90) - samples) < 1500)


@pytest.mark.parametrize("shape", [(0,), (0, 2), (1, 1), (500,), (500, 1), (3, 7)])
@pytest.mark.parametrize(
    "options", [{}, {"bitrate": 64}, {"lossless": True}, {"filter": "gaussian:1"}, {"transform": None}]
)
def test_shapes(round_trip, shape, options):
    round_trip(np.full(shape, 0.25, np.float32), **options)


@pytest.mark.parametrize("sample_type", ["uint8", "int8", "int16", "int32", "float32", "float64"])
def test_types(round_trip, snr, sample_type):
    scale = 1 if sample_type.startswith("float") else 2 ** (8 * np.dtype(sample_type).itemsize - 1)
    offset = 128 * (sample_type == "uint8")
    samples = (tone(5000) * scale + offset).astype(sample_type)
    assert snr(samples.astype(float) - offset, round_trip(samples).astype(float) - offset) > 30
    silence = np.full((3000, 2), offset, sample_type)
    assert np.array_equal(round_trip(silence), silence)


@pytest.mark.parametrize("scale", [1e-290, 1e-20, 7.0, 1e30, 1e308])
def test_floats_are_not_clipped_and_have_no_natural_scale(round_trip, snr, scale):
    assert snr(tone(4000), round_trip(tone(4000) * scale) / scale) > 30


@pytest.mark.parametrize("sample_type", ["uint8", "int16", "int32", "float32"])
def test_a_full_scale_square_wave_clips_and_never_wraps(round_trip, sample_type):
    limits = np.finfo(sample_type) if sample_type == "float32" else np.iinfo(sample_type)
    phase = np.arange(8000) % 200
    decoded = round_trip(np.where(phase < 100, limits.max, limits.min).astype(sample_type), quality=0)
    middle, inside = (float(limits.max) + float(limits.min)) / 2, (phase % 100 > 5) & (phase % 100 < 95)
    assert np.array_equal(decoded[inside] > middle, phase[inside] < 100)
    assert np.isfinite(decoded).all()


def test_the_rounding_of_samples_has_no_bias(round_trip):
    samples = np.rint(tone(20000) * 200).astype(np.int16)
    error = round_trip(samples, quality=90) - samples
    assert abs(error.mean()) < 0.1
    assert abs(np.mean(error * np.sign(samples))) < 0.2


@pytest.mark.parametrize("rate", [1, 100, 8000, 11025, 22050, 39000, 48000, 96000, 192000, 2_822_400, 2**31 - 1])
def test_any_sample_rate(round_trip, snr, rate):
    samples = tone(20000, rate, min(rate / 50, 2000))
    assert snr(samples, round_trip(samples, rate)) > 25


@pytest.mark.parametrize("channels", [3, 6, 8, 64])
def test_channels_keep_their_order(round_trip, snr, channels):
    samples = np.stack([tone(3000, hertz=200 + 90 * channel) for channel in range(channels)], axis=1)
    samples[:, 1] = 0
    decoded = round_trip(samples)
    assert not decoded[:, 1].any()
    assert min(snr(samples[:, c], decoded[:, c]) for c in range(channels) if c != 1) > 20


def test_the_layout_in_memory_does_not_matter(music):
    samples, rate = music[0][:6000], music[1]
    views = [np.asfortranarray(samples), samples[::-1].copy()[::-1], samples.astype(">i2")]
    assert {encode_audio(view, rate) for view in views} == {encode_audio(samples.copy(), rate)}
    doubled = np.broadcast_to(samples[:, :1], samples.shape)
    assert encode_audio(doubled, rate) == encode_audio(doubled.copy(), rate)


@pytest.mark.parametrize("sample_type", ["float32", "float64"])
def test_the_callers_array_is_not_changed(sample_type):
    samples = tone(3000).astype(sample_type)
    encode_audio(samples, 44100)
    assert np.array_equal(samples, tone(3000).astype(sample_type))


@pytest.mark.parametrize("options", [{}, {"lossless": True}, {"filter": "gaussian:1"}])
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_samples_must_be_finite(options, value):
    samples = tone(2000)
    samples[1234] = value
    with pytest.raises(InputError, match="NaN or infinity, first at frame 1,234"):
        encode_audio(samples, 44100, **options)


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        *((np.zeros(9, name), name) for name in ("int64", "complex128", "object", "bool", "float16", "uint16")),
        (np.zeros((4, 4, 2)), "shape"),
        (np.zeros((4, 0)), "shape"),
        (np.float32(1), "shape"),
        ([[1.0], [1.0, 2.0]], "rectangular"),
    ],
)
def test_unusable_arrays_are_refused(samples, cause):
    with pytest.raises(InputError, match=cause):
        encode_audio(samples, 44100)


@pytest.mark.parametrize("rate", [0, -1, 44100.5, float("nan"), "44100", None, True, 2**31])
def test_unusable_sample_rates_are_refused(rate):
    with pytest.raises(UsageError, match="sample_rate"):
        encode_audio(tone(10), rate)


def test_limits_hold_both_ways_and_can_be_raised():
    samples = np.zeros((10, 65), np.int16)
    with pytest.raises(LimitError, match="65 channels"):
        encode_audio(samples, 8000)
    data = encode_audio(samples, 8000, limits=Limits(channels=65))
    with pytest.raises(LimitError, match="65 channels"):
        decode_audio(data)
    assert decode_audio(data, limits=Limits(channels=65))[0].shape == samples.shape
    with pytest.raises(LimitError, match="seconds"):
        decode_audio(encode_audio(tone(30), 10), limits=Limits(seconds=2))


def test_an_image_is_not_audio():
    with pytest.raises(InputError, match="image"):
        decode_audio(encode_image(np.zeros((4, 4), np.uint8)))


@pytest.mark.parametrize(("frames", "cause"), [(99, "end after 99 of 100"), (101, "more frames")])
def test_a_stream_must_have_its_stated_length(frames, cause):
    with pytest.raises(InputError, match=cause):
        list(write_audio(AudioForm(100, 8000, 1, "int16"), lambda: [np.ones((frames, 1), np.int16)], Options()))


@pytest.mark.parametrize("glitch", [100, 1e4])
@pytest.mark.parametrize("length", [1, 3000])
def test_a_glitch_does_not_set_the_quality_of_the_rest(music, glitch, length):
    clean, rate = music[0] / np.float32(32768), music[1]
    spoilt = clean.copy()
    spoilt[20000 : 20000 + length] = glitch * np.random.default_rng(0).choice([-1, 1], (length, 2))
    errors = [np.std((decode_audio(encode_audio(signal, rate))[0] - signal)[50000:]) for signal in (clean, spoilt)]
    assert errors[1] < 1.2 * errors[0]


def test_a_glitch_that_would_drown_the_rest_is_refused(music):
    spoilt = music[0] / np.float32(32768)
    spoilt[20000] = 1e30
    with pytest.raises(SctError, match=r"1e\+30 near frame 16,384 .* losslessly"):
        encode_audio(spoilt, music[1])


@pytest.mark.parametrize("options", [{"quality": 90, "tune": "snr"}, {"bitrate": 200}])
def test_the_lossless_file_is_written_where_it_is_smaller(options):
    traces = np.random.default_rng(0).integers(-1, 2, (9000, 6)).astype(np.int16) * 64
    data = encode_audio(traces, 8000, **options)
    assert data == encode_audio(traces, 8000, lossless=True)
    assert len(data) < len(encode_audio(traces, 8000, transform="mdct", **options))


def test_a_mask_is_not_dropped_in_silence():
    masked = np.ma.masked_greater(np.arange(64, dtype=np.uint8).reshape(32, 2), 60)
    calls = encode_image, lambda x: encode_audio(x, 8000), lambda x: apply_filter(x, "sharpen"), transform_blocks
    for call in calls:
        with pytest.warns(SctWarning, match="mask.* 3 "):
            call(masked)
        with warnings.catch_warnings(action="error"):
            call(np.ma.masked_array(masked.data))
