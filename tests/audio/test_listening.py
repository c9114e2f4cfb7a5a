"""Faults that a listener would notice and that metrics miss."""

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt, welch

from sctcodec import encode_audio
from sctcodec.analysis.rate_distortion.builtin_peers import AUDIO_PEERS

RATE = 44100
QUALITIES = [2, 35, 70]


def decibels(signal):
    return 10 * np.log10(np.mean(np.square(signal, dtype=float)) + 1e-30)


@pytest.mark.parametrize("effort", [1, 5, 6])
@pytest.mark.parametrize("quality", QUALITIES)
def test_a_click_has_no_pre_echo(round_trip, extent, quality, effort):
    random, samples = np.random.default_rng(0), np.zeros(90000)
    starts = [5000, extent + 30, 2 * extent - 200, 3 * extent + 700, 60007, 4 * extent, 77777]
    for start in starts:
        samples[start : start + 2000] = 0.3 * random.normal(size=2000) * np.exp(-np.arange(2000) / 200)
    decoded = round_trip(samples, quality=quality, effort=effort)
    for start in starts:
        click = decibels(samples[start : start + 220])
        assert decibels(decoded[start - 900 : start - 440]) < click - 40 - quality / 3
        assert decibels(decoded[start - 440 : start - 44]) < click - 5 - quality / 4
        assert abs(decibels(decoded[start : start + 220]) - click) < (4 if quality > 10 else 8)


@pytest.mark.parametrize("kilobits", [24, 64])
def test_pre_echo_is_below_that_of_opus_at_the_same_size(round_trip, kilobits):
    random, samples = np.random.default_rng(1), 100 * np.sin(np.arange(2 * RATE) / 20)
    starts = np.arange(1, 8) * 11000 + random.integers(0, 1000, 7)
    for start in starts:
        samples[start : start + 2000] += 7000 * random.normal(size=2000) * np.exp(-np.arange(2000) / 200)
    samples, before = samples.astype(np.int16)[:, None], starts[:, None] - np.arange(90, 900)
    size, theirs = AUDIO_PEERS["opus"].round_trip(samples, RATE, kilobits)
    ours = round_trip(samples, bitrate=size / 250)
    assert decibels((ours - samples)[before]) < decibels((theirs - samples)[before])


@pytest.mark.parametrize("quality", QUALITIES)
def test_substituted_noise_keeps_its_envelope(round_trip, quality):
    """The tone asks for long blocks, over which plain noise would lose its tremolo. Efforts below 6 let it."""
    times = np.arange(RATE) / RATE
    treble = butter(8, 6000, "high", fs=RATE, output="sos")
    hiss = sosfiltfilt(treble, np.random.default_rng(0).normal(size=RATE)) * (2 + np.sin(2 * np.pi * 15 * times))
    decoded = sosfiltfilt(treble, round_trip(hiss / 100 + np.sin(2 * np.pi * 440 * times), quality=quality, effort=6))
    levels = [np.log(np.std(signal.reshape(100, -1)[5:-5], axis=1)) for signal in (hiss, decoded)]
    assert np.corrcoef(levels)[0, 1] > 0.75 + quality / 350


@pytest.mark.parametrize("quality", QUALITIES)
@pytest.mark.parametrize("side", [0, 1])
def test_a_hard_panned_source_stays_on_its_side(round_trip, band, quality, side):
    samples = band.copy()
    samples[20000:, side] = 0
    assert not round_trip(samples, quality=quality)[30000:, side].any()


@pytest.mark.parametrize("quality", QUALITIES)
def test_a_loud_side_does_not_drown_a_quiet_one(round_trip, snr, music, band, quality):
    quiet = music[0][::-1, 0] / 30
    decoded = round_trip(np.stack([band[:, 0], quiet], axis=1), quality=quality)
    assert snr(quiet, decoded[:, 1]) > 6 + quality / 6
    assert abs(np.dot(decoded[:, 1] - quiet, band[:, 0].astype(float))) < 5e-3 * np.sum(band[:, 0] ** 2.0)


@pytest.mark.parametrize("quality", QUALITIES)
def test_an_out_of_phase_pair_survives(round_trip, snr, band, quality):
    source = band[:, 0]
    decoded = round_trip(np.stack([source, -source], axis=1), quality=quality)
    assert np.array_equal(decoded[:, 0], -decoded[:, 1])
    assert snr(source, decoded[:, 0]) > snr(source, round_trip(source, quality=quality)) - 1


@pytest.mark.parametrize("quality", QUALITIES)
def test_identical_channels_stay_identical(round_trip, band, quality):
    decoded = round_trip(band[:30000, [0, 0, 1, 0, 1]].astype(np.float32), quality=quality)
    assert np.array_equal(decoded, decoded[:, [0, 0, 2, 0, 2]])
    partly = band.astype(np.float32)
    partly[20000:, 1] = partly[20000:, 0]
    assert np.array_equal(*round_trip(partly, quality=quality)[32000:].T)


def test_wide_stereo_stays_wide(round_trip):
    noise = np.random.default_rng(0).normal(size=(30000, 2))
    decoded = round_trip(noise, quality=2)
    assert abs(np.corrcoef(decoded.T)[0, 1]) < 0.1
    assert abs(decibels(decoded) - decibels(noise)) < 6


@pytest.mark.parametrize("quality", QUALITIES)
@pytest.mark.parametrize("hertz", [50, 1000, 9973])
def test_no_noise_is_added_around_a_tone(round_trip, quality, hertz):
    samples = 0.5 * np.sin(2 * np.pi * hertz / RATE * np.arange(60000))
    frequencies, power = welch(round_trip(samples, quality=quality)[9000:-9000], RATE, ("kaiser", 14), 8192)
    assert 10 * np.log10(power[abs(frequencies - hertz) > 100].sum() / power.sum()) < -45 - quality / 7


@pytest.mark.parametrize("quality", QUALITIES)
def test_a_pause_stays_silent(round_trip, band, quality):
    samples = band.copy()
    samples[25000:60000] = 0
    assert not round_trip(samples, quality=quality)[25000 + 4410 : 60000 - 882].any()


@pytest.mark.parametrize("quality", QUALITIES)
@pytest.mark.parametrize("transform", ["mdct", "mdst"])
def test_no_click_at_block_or_segment_borders(round_trip, extent, quality, transform):
    """A step would show as a burst of treble, which the chord has only where it is cut off, at the ends."""
    times = np.arange(5 * extent) / RATE
    samples = sum(0.2 * np.sin(2 * np.pi * hertz * times + hertz) for hertz in (110, 277, 659))
    decoded = round_trip(samples, quality=quality, transform=transform)
    treble = sosfiltfilt(butter(8, 3000, "high", fs=RATE, output="sos"), decoded)[8192:-8192]
    assert np.abs(treble).max() < (3e-4 if quality > 10 else 1e-3)


@pytest.mark.parametrize("quality", QUALITIES)
def test_a_quiet_recording_comes_back_as_well_as_a_loud_one(round_trip, snr, band, quality):
    quiet = np.rint(band / 100).astype(np.int16)
    assert snr(quiet, round_trip(quiet, quality=quality)) > snr(band, round_trip(band, quality=quality)) - 2
    sizes = [len(encode_audio(band * scale, RATE, quality=quality)) for scale in (1e-4, 1e-6)]
    assert sizes[0] == pytest.approx(sizes[1], rel=0.02)


def test_a_dc_offset_does_not_mask_the_signal(round_trip, snr, band):
    signal = band[:40000, 0] / 32768 / 10
    assert snr(signal, round_trip(signal + 0.5) - 0.5) > snr(signal, round_trip(signal)) - 2
