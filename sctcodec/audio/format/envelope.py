"""Temporal envelope shaping: gains on the decoded treble, every 12 ms and in bands about an auditory filter wide.

Above a kilohertz or two the ear follows a band's envelope rather than its waveform. Quantisation noise makes that
flutter, and noise substituted in a long block has none of its own. One gain mends what would take many coefficients.
envelope.c applies the gains.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sctcodec.audio.format.framing import BATCH_SAMPLES, overlapping_rows

LARGEST_FINENESS = 96


@dataclass(frozen=True)
class EnvelopeGrid:
    """Frame t is the 2 × hop samples from t × hop on, under a sine window. Bands are runs of its bins."""

    hop: int
    lowest: int
    highest: int
    growth: int  # of a band's width, in 256ths of its first bin

    @cached_property
    def edges(self) -> np.ndarray:
        edges = [self.lowest]
        while edges[-1] < self.highest:
            edges.append(min(edges[-1] + 2 + (edges[-1] * self.growth >> 8), self.highest))
        return np.array(edges, np.intc)

    def shape(self, length: int) -> tuple[int, int]:
        """The frames and bands of a segment."""
        return max(length // self.hop - 1, 0), len(self.edges) - 1


def correction_unit(fineness: int) -> float:
    """The quantiser step of the corrections, in octaves of amplitude."""
    return float(2 ** (1 - fineness / 8))


def sine_window(length: int) -> np.ndarray:
    return np.sin(np.pi * (np.arange(length) + 0.5) / length).astype(np.float32)


def short_spectra(signal: np.ndarray, window: np.ndarray) -> Iterator[np.ndarray]:
    """The STFT with frames that overlap by half, in batches of rows of (real, imaginary) pairs."""
    from scipy.fft import rfft  # slow to import, and not needed by every file

    frames, count = overlapping_rows(signal, len(window), len(window) // 2), BATCH_SAMPLES // len(window)
    for first in range(0, len(frames), count):
        yield rfft(frames[first : first + count] * window, overwrite_x=True).view(np.float32)
