"""An original and its coded copies, made alike in everything but what the codecs did to them."""

from collections.abc import Sequence

import numpy as np

from sctcodec.analysis.material import Material
from sctcodec.analysis.metrics import byte_pixels, resample, short_samples
from sctcodec.base.samples import unit_samples

WEB_AUDIO_RATES = range(8000, 96001)  # what every browser must take
OTHER_RATE = 48000
LONGEST_DELAY_SECONDS = 0.25
# A steady tone matches itself a period later, so a delay is believed only if it takes away this share of the error.
LEAST_ERROR_REMOVED = 0.25
FADE_SECONDS = 0.01
LOUDEST = 32767 / 32768


def pictures(original: Material, decoded: Sequence[np.ndarray]) -> np.ndarray:
    """(versions, height, width, 1 or 3) in bytes, the original first."""
    return np.stack([np.atleast_3d(byte_pixels(pixels, original.array)) for pixels in (original.array, *decoded)])


def sounds(original: Material, decoded: Sequence[np.ndarray]) -> tuple[np.ndarray, int]:
    """(versions, frames, 1 or 2) in 16 bits, the original first, in step and at one level; and their sample rate."""
    rate = original.sample_rate
    signals = in_step([unit_samples(samples[:, :2]) for samples in (original.array, *decoded)], rate)
    if rate not in WEB_AUDIO_RATES:
        signals, rate = np.stack([resample(signal, rate, OTHER_RATE) for signal in signals]), OTHER_RATE
    return short_samples(at_one_level(faded(signals, rate))), rate


def delay_of(signal: np.ndarray, original: np.ndarray, longest: int) -> int:
    """By how many frames `signal` is late."""
    from scipy.signal import fftconvolve

    frames = len(original)
    correlation = fftconvolve(signal, original[::-1], axes=0).sum(axis=1)
    delay = int(np.argmax(correlation[frames - 1 - longest : frames + longest])) - longest
    shared = np.arange(max(0, -delay), frames - max(0, delay))
    shifted, unshifted = (_error(signal[shared + shift], original[shared]) for shift in (delay, 0))
    return delay if shifted < (1 - LEAST_ERROR_REMOVED) * unshifted else 0


def _error(signal: np.ndarray, original: np.ndarray) -> float:
    """The energy of `original` that `signal` does not explain at any level."""
    gain = np.vdot(signal, original) / (np.vdot(signal, signal) or 1)
    return float(np.sum((gain * signal - original) ** 2))


def in_step(signals: Sequence[np.ndarray], rate: int) -> np.ndarray:
    """Each moved onto the first. All are cut to what all have, since a silent end would mark the late one."""
    frames = len(signals[0])
    longest = min(round(LONGEST_DELAY_SECONDS * rate), frames // 4)
    delays = [0, *(delay_of(signal, signals[0], longest) for signal in signals[1:])]
    start, stop = -min(delays), frames - max(delays)
    return np.stack([signal[start + delay : stop + delay] for signal, delay in zip(signals, delays, strict=True)])


def faded(signals: np.ndarray, rate: int) -> np.ndarray:
    """They are played in a loop, whose seam would click differently in each."""
    frames = np.arange(signals.shape[1])
    from_end = np.minimum(frames, frames[::-1]) + 0.5
    return signals * np.minimum(from_end / (FADE_SECONDS * rate), 1)[:, None]


def at_one_level(signals: np.ndarray) -> np.ndarray:
    """Each at the first one's RMS level, and all turned down together if any would clip."""
    levels = np.sqrt(np.mean(signals**2, axis=(1, 2), keepdims=True))
    matched = signals * np.divide(levels[0], levels, out=np.ones_like(levels), where=levels > 0)
    return matched * LOUDEST / max(LOUDEST, np.abs(matched).max())
