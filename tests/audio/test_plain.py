"""The plain pipeline for audio. test_members.py tries it under every kind of transform."""

import numpy as np
import pytest
import scipy.fft

from sctcodec import decode_audio, encode_audio, info
from sctcodec.audio.decoding import read_audio
from sctcodec.audio.samples import AUDIO_TYPES
from sctcodec.audio.search import rate_control
from sctcodec.base.errors import DamagedFileError, UsageError
from sctcodec.container.reader import Reader
from sctcodec.container.writer import write_pieces

RATE = 44100


def plain(samples, **options):
    return encode_audio(samples, RATE, pipeline="plain", **options)


@pytest.mark.parametrize("dtype", AUDIO_TYPES)
@pytest.mark.parametrize("channels", [(), (2,), (5,)])
def test_every_type(round_trip, dtype, channels):
    low, high = (-1e30, 1e30) if dtype.startswith("float") else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    samples = np.random.default_rng(0).uniform(low, high, (1500, *channels)).astype(dtype)
    assert np.abs(round_trip(samples, pipeline="plain").astype(float) - samples).max() < 0.02 * (high - low)


@pytest.mark.parametrize("frames", [0, 1, 2, 1023, 1025, 16383, 16384, 16385, 16384 + 513])
def test_any_length_with_an_impulse_at_each_end(round_trip, extent, frames):
    samples = np.zeros(frames)
    samples[:1], samples[-1:] = 1, -1
    assert np.abs(round_trip(samples, pipeline="plain") - samples).max(initial=0) < 0.01


@pytest.mark.parametrize("level", [1e-290, 1e290])
def test_extreme_levels(round_trip, snr, level):
    samples = np.sin(np.arange(3000) / 9)
    usual = snr(samples, round_trip(samples, pipeline="plain"))
    assert snr(samples, round_trip(samples * level, pipeline="plain") / level) == pytest.approx(usual, abs=0.3)


def test_a_silent_channel_stays_silent_and_a_copy_is_cheap(round_trip, band):
    mono = band[:20000, 0].astype(np.float32)
    assert not round_trip(np.c_[mono, 0 * mono], pipeline="plain")[:, 1].any()
    assert len(plain(np.c_[mono, mono])) < 0.6 * len(plain(np.c_[mono, mono[::-1]]))


def test_quality_gives_about_the_snr_of_the_full_pipeline(snr, band):
    samples = band[:30000]
    for quality in (30, 80):
        data, full = plain(samples, quality=quality), encode_audio(samples, RATE, quality=quality, tune="snr")
        assert snr(samples, decode_audio(data)[0]) == pytest.approx(snr(samples, decode_audio(full)[0]), abs=1.5)
    assert (info(data)["pipeline"], info(data)["block_sizes"], info(full)["pipeline"]) == ("plain", [1024], "full")


@pytest.mark.parametrize("bitrate", [16, 96, 500])
def test_bitrate(band, extent, monkeypatch, bitrate):
    monkeypatch.setattr(rate_control, "LOOKAHEAD_SAMPLES", 6 * extent)
    assert info(plain(band, bitrate=bitrate))["bitrate"] == pytest.approx(bitrate, rel=0.01)


def test_a_slight_rotation_changes_nothing(snr, band):
    matrix = scipy.fft.dct(np.eye(32), axis=0, norm="ortho")
    turned = matrix.copy()
    turned[[0, 2]] = np.array([[np.cos(0.002), np.sin(0.002)], [-np.sin(0.002), np.cos(0.002)]]) @ matrix[[0, 2]]
    first, second = (plain(band, transform=each) for each in (matrix, turned))
    assert len(Reader(second).part(0, 0)) == pytest.approx(len(Reader(first).part(0, 0)), rel=0.002)
    assert snr(band, decode_audio(second)[0]) == pytest.approx(snr(band, decode_audio(first)[0]), abs=0.02)


def test_segments_are_independent(band, extent):
    data = plain(band[: 3 * extent], threads=1)
    assert data == plain(band[: 3 * extent], threads=3)
    reader = Reader(data)
    broken = b"".join(write_pieces(reader.header, [reader.part(0, 0), b"\0\0", reader.part(0, 2)]))
    with pytest.raises(DamagedFileError, match="too many levels"):
        decode_audio(broken)
    whole, salvaged = decode_audio(data)[0], np.concatenate(list(read_audio(Reader(broken, salvage=True))))
    assert not salvaged[extent : 2 * extent].any()
    assert np.array_equal(salvaged[: extent - 512], whole[: extent - 512])
    assert np.array_equal(decode_audio(broken, start=2 * extent + 512)[0], whole[2 * extent + 512 :])


@pytest.mark.parametrize("options", [{"effort": 1}, {"lossless": True}])
def test_what_has_no_meaning_is_refused(options):
    with pytest.raises(UsageError, match="the plain pipeline"):
        plain(np.zeros(10), **options)
