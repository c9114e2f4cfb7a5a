"""The psychoacoustic model: where in time and frequency noise would be heard.

The power in each of 64 cells, equally wide on the ERB scale, is spread as by the auditory filters and smoothed for pre-
and post-masking. Noise is weighted by about the inverse of that masking threshold. Levels are relative to the
recording's own, so a quiet one is treated like a loud one.
"""

from functools import lru_cache

import numpy as np

from sctcodec.audio.format.config import Config
from sctcodec.audio.format.envelope import short_spectra, sine_window
from sctcodec.audio.samples import DEEPEST_LEVEL
from sctcodec.audio.search.costs import CELLS, Weighting, gather_power, smooth_in_time, spread_cells
from sctcodec.audio.search.layout import time_unit
from sctcodec.audio.search.tuning import MaskingTuning

# An equivalent rectangular bandwidth (ERB) is (f + ERB_CORNER) / ERB_QUALITY hertz.
ERB_CORNER, ERB_QUALITY = 229, 9.26
LOWEST_RATE, HIGHEST_RATE = 4000, 768_000  # a signal outside these is not audio, and is modelled at the nearest
REFERENCE_RATE = 44100
LARGEST_WEIGHT = 1e12
LOUDEST_SAMPLE = 1.01 / DEEPEST_LEVEL  # times the recording's level; anything louder is a glitch
HIGHEST_TREBLE_DB = 60  # the threshold stops rising here, so that a recording of ultrasound is not lost
SHORT_WINDOW, LONG_WINDOW = 2, 8  # in time units
LONG_HOP = LONG_WINDOW // 2


def band_powers(signal: np.ndarray, window: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """By frame and band. White noise of power 1 gives each band its width in bins."""
    powers = np.concatenate([gather_power(spectra, edges) for spectra in short_spectra(signal, window)])
    powers /= np.square(window).sum()
    return powers


class Analyser:
    """The power density in some of the cells, from Hann windows of one length."""

    def __init__(self, length: int, edges: np.ndarray, scale: float) -> None:
        self._window = sine_window(length) ** 2
        self._edges = edges * length / 2 + 0.5
        self._scales = (scale / np.diff(self._edges)).astype(np.float32)

    def measure(self, signal: np.ndarray, spare: int) -> np.ndarray:
        """A row for each half window of the signal, but for the `spare` samples at each end."""
        skipped = spare - len(self._window) // 4
        return band_powers(signal[skipped : len(signal) - skipped], self._window, self._edges) * self._scales


class PsychoacousticModel:
    """The tables for one sample rate. Powers are densities, as they would be at the reference rate."""

    def __init__(self, sample_rate: int, masking: MaskingTuning) -> None:
        rate = min(max(sample_rate, LOWEST_RATE), HIGHEST_RATE)
        hertz = np.geomspace(ERB_CORNER, ERB_CORNER + rate / 2, CELLS + 1) - ERB_CORNER
        middle, width = (hertz[:-1] + hertz[1:]) / 2, np.diff(hertz)
        bandwidth = (middle + ERB_CORNER) / ERB_QUALITY
        self.hop = time_unit(sample_rate)
        self.edges = np.concatenate([[0], hertz[1:-1] * 2 / rate, [1]])
        self.exponent = np.float32(-masking.exponent)
        density = REFERENCE_RATE / rate

        split = min(int(np.searchsorted(hertz, masking.crossover_hertz)), CELLS - 1)
        self.long = Analyser(LONG_WINDOW * self.hop, self.edges[: split + 1], density)
        self.short = Analyser(SHORT_WINDOW * self.hop, self.edges[split:], density)

        def filters(below: float, above: float) -> np.ndarray:
            distance = (middle[:, None] - middle) / bandwidth  # of a source (rows) from a filter (columns)
            response = width[:, None] * (1 + (distance / np.where(distance < 0, below, above)) ** 2) ** -masking.order
            return response / response.sum(axis=0)

        # The spreading function: first of a masker's power, then of the noise, which the filters hear as well.
        self.excitation = filters(masking.reach_below, masking.reach_above).astype(np.float32)
        leakage = filters(masking.leak, masking.leak).T * width[:, None] / width
        importance = (1 + middle / masking.corner_hertz) ** -masking.tilt * density
        self.leakage = np.ascontiguousarray(leakage * importance[:, None], np.float32)

        # The absolute threshold of hearing.
        quiet_db = np.minimum((middle / masking.treble_hertz) ** masking.treble_order * 10, HIGHEST_TREBLE_DB)
        quiet_db += masking.bass_db / (1 + (middle / masking.bass_hertz) ** 2) - masking.range_db
        self.quiet = (10 ** (quiet_db / 10)).astype(np.float32)
        self.after, self.ahead = np.exp(-self.hop / rate / np.array([masking.after_seconds, masking.ahead_seconds]))

    def weights(self, signal: np.ndarray, ceiling: float) -> np.ndarray:
        """By frame and cell, at most `ceiling`, for all but the first and last long hop of a signal."""
        # An offset is not heard, so it masks nothing; a glitch must not pass for one.
        is_tame = max(signal.max(), -signal.min()) < LOUDEST_SAMPLE
        signal = signal - (signal if is_tame else np.where(np.abs(signal) < LOUDEST_SAMPLE, signal, 0)).mean()
        spare = LONG_HOP * self.hop
        bass = np.repeat(self.long.measure(signal, spare), LONG_HOP, axis=0)
        masker = spread_cells(np.hstack([bass, self.short.measure(signal, spare)]), self.excitation)
        masker += self.quiet
        smooth_in_time(masker, self.after, False)
        smooth_in_time(masker, self.ahead, True)
        np.log(masker, out=masker)
        masker *= self.exponent
        weights = spread_cells(np.exp(masker, out=masker), self.leakage)
        return np.minimum(weights, np.float32(min(ceiling, LARGEST_WEIGHT)), out=weights)


@lru_cache(maxsize=8)
def make_model(sample_rate: int, masking: MaskingTuning) -> PsychoacousticModel:
    return PsychoacousticModel(sample_rate, masking)


def weigh(
    signal: np.ndarray, origin: int, config: Config, sample_rate: int, masking: MaskingTuning | None, ceiling: float
) -> Weighting:
    """The perceptual weights of noise in a signal. Without `masking` they are all 1, which is plain squared error."""
    if masking is None:
        hop = time_unit(sample_rate)
        flat = np.ones((len(signal) // hop, CELLS), np.float32)
        return Weighting(flat, np.linspace(0, 1, CELLS + 1), hop, origin, config.overlaps)
    model = make_model(sample_rate, masking)
    return Weighting(
        model.weights(signal, ceiling), model.edges, model.hop, origin - LONG_HOP * model.hop, config.overlaps
    )
