import math

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from sctcodec.analysis import metrics
from sctcodec.analysis.rate_distortion import builtin_peers
from sctcodec.analysis.rate_distortion.builtin_peers import AUDIO_PEERS, IMAGE_PEERS
from sctcodec.base.errors import InputError


def noisy(array, amount):
    limits = np.iinfo(array.dtype)
    noise = np.random.default_rng(0).normal(0, amount, array.shape)
    return np.rint(array + noise).clip(limits.min, limits.max).astype(array.dtype)


@pytest.mark.parametrize(("kind", "step"), [("uint8", 5), ("uint16", 5 * 257), ("float32", 5 / 255)])
def test_psnr_is_relative_to_the_depth(kind, step):
    black = np.zeros((4, 4, 3), kind)
    assert metrics.psnr(black, black + np.array(step, kind)) == pytest.approx(20 * math.log10(255 / 5))
    assert metrics.psnr(black, black) == math.inf


def test_snr_centres_unsigned_samples():
    assert metrics.snr(np.array([228, 28], np.uint8), np.array([218, 38], np.uint8)) == pytest.approx(20)


def test_ssim_is_the_published_formula(photo):
    first = photo[:300, 200:224, 1]
    second = noisy(first, 9)
    taps = np.exp(-(np.arange(-5, 6) ** 2) / (2 * 1.5**2))
    weights = np.outer(taps, taps).ravel() / taps.sum() ** 2
    x, y = (sliding_window_view(plane.astype(float), (11, 11)).reshape(-1, 121) for plane in (first, second))
    mean_x, mean_y = x @ weights, y @ weights
    x, y = x - mean_x[:, None], y - mean_y[:, None]
    luminance = (2 * mean_x * mean_y + 2.55**2) / (mean_x**2 + mean_y**2 + 2.55**2)
    structure = (2 * (x * y) @ weights + 7.65**2) / ((x * x + y * y) @ weights + 7.65**2)
    assert metrics.ssim(first, second) == pytest.approx(np.mean(luminance * structure))
    assert metrics.ssim(first[:3, :2], first[:3, :2]) == pytest.approx(1)


@pytest.mark.parametrize("name", metrics.METRICS.built_ins)
def test_every_metric_falls_with_noise(name, crop, clip):
    metric = metrics.METRICS[name]
    if not metric.installed:
        pytest.skip(f"{metric.package} is not installed")
    original, rate = (crop, 0) if metric.medium == "image" else clip
    slight, heavy = (metric.measure(original, noisy(original, amount), rate) for amount in (2, 40))
    assert slight > heavy


def test_zimtohrli_survives_a_very_short_sound(clip):
    pytest.importorskip("zimtohrli")
    samples = clip[0][-50:]
    assert metrics.zimtohrli(samples, samples, clip[1]) > metrics.zimtohrli(samples, noisy(samples, 3000), clip[1])


@pytest.mark.parametrize("name", IMAGE_PEERS)
def test_an_image_peer_trades_bytes_for_quality(name, crop):
    peer = IMAGE_PEERS[name]
    if not peer.installed:
        pytest.skip(f"{name} is not installed")
    (small, rough), (large, fine) = (
        peer.round_trip(crop, setting) for setting in (peer.settings[0], peer.settings[-1])
    )
    assert small < large
    assert metrics.psnr(crop, rough) + 8 < metrics.psnr(crop, fine)
    assert peer.round_trip(crop[..., 0], 50)[1].shape == crop.shape[:2]
    assert any(character.isdigit() for character in peer.description.rpartition(";")[2])


@pytest.mark.parametrize("with_tools", [True, False])
@pytest.mark.parametrize("name", AUDIO_PEERS)
def test_an_audio_peer_comes_back_aligned(name, with_tools, clip, monkeypatch):
    peer = AUDIO_PEERS[name]
    if not with_tools:
        monkeypatch.setattr(builtin_peers.shutil, "which", lambda _: None)
    if not peer.installed or peer.has_tools != with_tools:
        pytest.skip(f"{name} is not installed")
    (small, _), (large, decoded) = (
        peer.round_trip(*clip, setting) for setting in (peer.settings[0], peer.settings[-1])
    )
    assert small < large
    assert decoded.shape == clip[0].shape
    assert metrics.snr(clip[0], decoded) > max(20, *(metrics.snr(clip[0], np.roll(decoded, lag, 0)) for lag in (-1, 1)))
    assert ("libsndfile" in peer.description) != with_tools


def test_vorbis_is_not_charged_for_its_codebooks(clip):
    samples, rate = clip
    assert AUDIO_PEERS["vorbis"].round_trip(samples[:2000], rate, 0)[0] < 2000  # they take about 4,000 bytes


def test_a_peer_says_when_it_cannot_take_a_sound(clip):
    with pytest.raises(InputError, match="mp3"):
        AUDIO_PEERS["mp3"].round_trip(np.tile(clip[0], 3), clip[1], 5)


def test_ms_ssim_is_that_of_compressai(photo):
    """The figure is from pytorch-msssim, which CompressAI calls."""
    original = photo[:192, 160:352]
    assert metrics.ms_ssim(original, original // 32 * 32 + 16) == pytest.approx(0.958403, abs=1e-5)


def test_ms_ssim_halves_an_odd_side_as_compressai_does(photo):
    """By pytorch-msssim's definition: its pooling pads an odd side with zeros at both ends, and counts them."""
    taps = np.exp(-(np.arange(-5, 6) ** 2) / (2 * 1.5**2))

    def blurred(plane):
        return sliding_window_view(sliding_window_view(plane, 11, 0) @ taps, 11, 1) @ taps / taps.sum() ** 2

    def pooled(plane):
        padded = np.pad(plane, [(side % 2, side % 2) for side in plane.shape])
        return sliding_window_view(padded, (2, 2))[::2, ::2].mean(axis=(2, 3))

    original = photo[:321, :481, 1]
    decoded = original // 32 * 32 + 16
    x, y, expected = original / 255, decoded / 255, 1
    for scale, weight in enumerate([0.0448, 0.2856, 0.3001, 0.2363, 0.1333]):
        cross, squares = blurred(x) * blurred(y), blurred(x) ** 2 + blurred(y) ** 2
        similarity = (2 * (blurred(x * y) - cross) + 9e-4) / (blurred(x * x + y * y) - squares + 9e-4)
        if scale == 4:
            similarity *= (2 * cross + 1e-4) / (squares + 1e-4)
        x, y, expected = pooled(x), pooled(y), expected * similarity.mean() ** weight
    assert metrics.ms_ssim(original, decoded) == pytest.approx(expected, abs=1e-9)
    signed = [(257 * pixels.astype(int) - 32768).astype(np.int16) for pixels in (original, decoded)]
    assert metrics.ms_ssim(*signed) == pytest.approx(expected, abs=1e-9)
