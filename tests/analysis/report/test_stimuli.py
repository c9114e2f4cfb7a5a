"""Nothing but the codec's own error may tell a copy from its original."""

import numpy as np
import pytest

from sctcodec.analysis.inputs import Signal
from sctcodec.analysis.rate_distortion.builtin_peers import AUDIO_PEERS
from sctcodec.analysis.report.blind import audio_stimuli, delay_of, image_stimuli


def level_db(samples):
    return 10 * np.log10(np.mean(samples.astype(float) ** 2))


def late(samples, frames):
    padded = np.pad(samples, ((abs(frames),) * 2, (0, 0)))
    return padded[abs(frames) - frames :][: len(samples)]


@pytest.mark.parametrize("delay", [0, 1, 1105, -312])
def test_a_late_and_quiet_copy_becomes_the_original(clip, delay):
    samples, rate = clip
    copy = late(samples, delay) / 32768 / 2
    (original, matched), _ = audio_stimuli(Signal("clip", "audio", samples, rate), [copy])
    assert len(original) == len(samples) - abs(delay)
    np.testing.assert_array_equal(matched, original)


@pytest.mark.parametrize("name", AUDIO_PEERS)
def test_peers_are_in_step_and_at_the_level_of_the_original(clip, name):
    samples, rate = clip
    peer = AUDIO_PEERS[name]
    if not peer.installed:
        pytest.skip(f"{name} is not installed")
    decoded = peer.round_trip(samples, rate, peer.settings[1])[1]
    (original, copy), _ = audio_stimuli(Signal("clip", "audio", samples, rate), [late(decoded, 576)])
    assert level_db(copy) == pytest.approx(level_db(original), abs=0.01)
    errors = [level_db(np.roll(copy, shift, axis=0) - original.astype(float)) for shift in range(-3, 4)]
    assert np.argmin(errors) == 3


def test_a_steady_tone_is_not_moved_by_its_period():
    tone = np.sin(np.arange(8000)[:, None] * np.pi / 20) * np.linspace(0.2, 0.21, 8000)[:, None]
    noisy = tone + np.random.default_rng(0).normal(0, 0.05, tone.shape)
    assert delay_of(noisy, tone, 2000) == 0


def test_nothing_clips_and_the_loop_has_no_seam():
    square = np.tile([1.0] * 20 + [-1.0] * 20, 100)[:, None]
    rounded = np.sin((np.arange(4000)[:, None] + 0.5) * np.pi / 20)
    (original, copy), _ = audio_stimuli(Signal("square", "audio", 3 * square, 8000), [rounded])
    assert level_db(copy) == pytest.approx(level_db(original), abs=0.01)
    assert copy.max() == 32767 and np.abs(np.diff(copy[1000:1020, 0])).min() == 0 < np.ptp(copy[1008:1012])
    assert np.abs(original[[0, -1]]).max() < 200


@pytest.mark.parametrize(("rate", "played"), [(4000, 48000), (96000, 96000), (192000, 48000)])
def test_browsers_get_a_rate_and_channels_that_they_take(rate, played):
    samples = np.random.default_rng(0).normal(0, 0.1, (rate // 10, 6))
    versions, new_rate = audio_stimuli(Signal("noise", "audio", samples, rate), [samples, 0 * samples])
    assert (versions.shape, new_rate) == ((3, played // 10, 2), played)
    assert not versions[2].any()


def test_deep_pictures_share_the_scale_of_the_original():
    pixels = np.array([[0.0, 1.0, 2.0]], np.float32)
    versions = image_stimuli(Signal("deep", "image", pixels), [pixels * 2])
    assert versions[..., 0].tolist() == [[[0, 128, 255]], [[0, 255, 255]]]
