"""Quality, bit rate, tuning, effort, transform and block size."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import welch

from sctcodec import Transform, decode_audio, encode_audio
from sctcodec.audio.describing import describe_audio_blocks
from sctcodec.audio.encoding import write_audio
from sctcodec.audio.form import AudioForm
from sctcodec.audio.search import layout, rate_control
from sctcodec.base.errors import UsageError
from sctcodec.base.options import Options
from sctcodec.container.reader import Reader
from sctcodec.filters import filter_stream

RATE = 44100


def kilobits(data, samples):
    return len(data) / 125 / (len(samples) / RATE)


@pytest.mark.parametrize("options", [{}, {"effort": 6}, {"tune": "snr"}])
def test_quality_is_monotonic(snr, band, options):
    files = [encode_audio(band[:16000], RATE, quality=quality, **options) for quality in range(0, 101, 5)]
    assert all(len(a) < len(b) for a, b in pairwise(files))
    assert all(a < b for a, b in pairwise(snr(band[:16000], decode_audio(data)[0]) for data in files))


@pytest.mark.parametrize("options", [{}, {"effort": 6}, {"tune": "snr"}])
@pytest.mark.parametrize("bitrate", [12, 48, 96.5, 320])
def test_bitrate_is_met(music, band, options, bitrate):
    for samples in (music[0], band, band[:20000, 0]):
        data = encode_audio(samples, RATE, bitrate=bitrate, **options)
        assert kilobits(data, samples) == pytest.approx(bitrate, rel=0.03)


def test_bitrate_is_met_over_lookahead_windows_and_pauses(band, extent, monkeypatch):
    monkeypatch.setattr(rate_control, "LOOKAHEAD_SAMPLES", 1)
    samples = np.concatenate([band, band // 20, 0 * band])
    assert kilobits(encode_audio(samples, RATE, bitrate=64), samples) == pytest.approx(64, rel=0.03)


def test_a_bitrate_that_cannot_be_met_gives_the_nearest(band):
    assert len(encode_audio(0 * band, RATE, bitrate=128)) < 100
    assert 500 < kilobits(encode_audio(band[:9000], RATE, bitrate=1e6, transform="mdct"), band[:9000]) < 3000
    assert len(encode_audio(band[:9000], RATE, bitrate=1)) < 150


def test_snr_tuning_has_flat_noise_and_adds_none(round_trip, snr, band):
    _, power = welch(round_trip(band[:, 0] / 1.0, tune="snr", quality=95) - band[:, 0], nperseg=64)
    assert power[2:-1].max() < 1.3 * power[2:-1].min()
    hiss = np.random.default_rng(0).normal(size=30000) * 1e-3
    _, power = welch(
        round_trip(np.sin(np.arange(30000) / 9) + hiss, tune="snr", quality=30)[5000:-5000], window="blackman"
    )
    assert power[40:].mean() < 1e-3 * hiss.var()
    flat, shaped = (snr(band, round_trip(band, bitrate=96, tune=tune)) for tune in ("snr", "perceptual"))
    assert flat > shaped + 2


def test_effort_pays(round_trip, snr, band):
    scores = [snr(band, round_trip(band, effort=effort, tune="snr", bitrate=64)) for effort in range(1, 10)]
    assert min(scores) > scores[0] - 0.2
    assert scores[-1] > scores[0]


@pytest.mark.parametrize(("effort", "size"), [(5, 32300), (6, 34265)])
def test_size_and_quality_are_pinned(snr, band, effort, size):
    data = encode_audio(band, RATE, effort=effort)
    assert len(data) == pytest.approx(size, rel=0.03)
    assert snr(band, decode_audio(data)[0]) == pytest.approx(30.2, abs=0.5)


@pytest.mark.parametrize("quality", [10, 40, 90])
def test_the_fast_model_gives_the_same_samples_for_few_more_bytes(band, monkeypatch, quality):
    fast = encode_audio(band, RATE, quality=quality)
    monkeypatch.setattr(layout, "FAST_MODEL", layout.ADAPTIVE_MODEL)
    learning = encode_audio(band, RATE, quality=quality)
    assert fast != learning
    assert len(fast) < 1.02 * len(learning)
    assert np.array_equal(decode_audio(fast)[0], decode_audio(learning)[0])


@pytest.mark.parametrize(
    ("options", "model"),
    [
        *((options, 2) for options in ({}, {"effort": 1}, {"bitrate": 96}, {"transform": "mdst"})),
        *((options, 1) for options in ({"effort": 6}, {"tune": "snr"}, {"transform": "dct4"}, {"block_size": 256})),
    ],
)
def test_the_fast_model_gets_only_what_it_was_fitted_to(band, options, model):
    assert Reader(encode_audio(band[:500], RATE, **options)).header.layers[0].parameters[0] == model


def test_blocks_follow_the_signal():
    samples = np.sin(np.arange(60000) / 20) * 0.01
    samples[40000:40003] = 1
    blocks = describe_audio_blocks(encode_audio(samples, RATE))
    starts, sizes = blocks["start"], blocks["length"]
    assert np.array_equal(starts[1:], np.cumsum(sizes)[:-1])
    assert sizes.max() == 8192
    assert sizes[np.searchsorted(starts, 40001) - 1] <= 256


@pytest.mark.parametrize("transform", ["mdct", "mdst", "dct2"])
@pytest.mark.parametrize("size", [1, 2, 5, 33, 64, 1000, 8191, 8192])
def test_any_block_size(snr, band, extent, transform, size):
    samples = band[:17000]
    data = encode_audio(samples, RATE, transform=transform, block_size=size, tune="snr", quality=80)
    assert set(describe_audio_blocks(data)["length"]) == {size}
    assert snr(samples, decode_audio(data)[0]) > 45


@pytest.mark.parametrize("transform", ["dft", "dst1", "gamma:17:4", "gamma:13:3"])
@pytest.mark.parametrize("options", [{}, {"effort": 9}, {"bitrate": 256}])
def test_unlapped_transforms(round_trip, snr, band, extent, transform, options):
    assert snr(band[:17000], round_trip(band[:17000], transform=transform, **options)) > 12


def test_a_plugin_that_is_not_orthogonal(round_trip, snr, band):
    skewed = Transform.from_matrix("skewed", lambda size: np.eye(size) + np.eye(size, k=1) / 2, [4, 8])
    assert snr(band[:9000], round_trip(band[:9000], transform=skewed, tune="snr", quality=80)) > 45


def test_lapping_pays(band):
    mdct, mdst, dct = (
        len(encode_audio(band, RATE, transform=name, block_size=1024, tune="snr", quality=50))
        for name in ("mdct", "mdst", "dct2")
    )
    assert mdst == pytest.approx(mdct, rel=0.02)
    assert dct > 1.03 * mdct


def test_options_that_do_not_fit_audio_are_refused(band):
    with pytest.raises(UsageError, match="8192"):
        encode_audio(band, RATE, block_size=16384)
    with pytest.raises(UsageError, match="mdct"):
        encode_audio(band, RATE, transform="mdtc")
    with pytest.raises(UsageError, match="bitrate"):
        write_audio(AudioForm(0, RATE, 1, "int16"), list, Options(target_size=100))


def test_a_filter_is_a_stage_on_either_side(band):
    samples, kernel = band[:20000], "lowpass:2000"
    assert encode_audio(samples, RATE, filter=kernel) == encode_audio(
        np.concatenate([*filter_stream([samples], RATE, kernel)]), RATE
    )
    data = encode_audio(samples, RATE)
    filtered = decode_audio(data, filter=kernel)[0]
    assert np.array_equal(filtered, np.concatenate([*filter_stream([decode_audio(data)[0]], RATE, kernel)]))
    assert np.array_equal(decode_audio(data, filter=kernel, start=7000, stop=7100)[0], filtered[7000:7100])
