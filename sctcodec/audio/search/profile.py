"""Estimating the bytes of a segment at any noise, without coding it."""

import math
from dataclasses import dataclass

import numpy as np

from sctcodec.audio.format.blocks import START
from sctcodec.audio.search.analysis import Analysis, along
from sctcodec.audio.search.writer import RUNS, run_borders

STRIDE = 13  # of the coefficients that are looked at
LOWEST_OCTAVE, OCTAVES = -64, 112  # of weighted power
NOISE_OCTAVES = np.arange(-40, 17)
RATIOS = 2.0 ** np.subtract.outer(np.arange(OCTAVES) + LOWEST_OCTAVE + 0.5, NOISE_OCTAVES)
LEAST_NOISE, MOST_NOISE = (2.0 ** NOISE_OCTAVES[[0, -1]]).tolist()
# Fitted to real sizes. A coefficient whose weighted power is p times the noise takes about
# ½ log2(1 + LINEAR p + STEEP p² / (p + KNEE)) bits, and a cell of the envelope up to CELL_BITS.
LINEAR, STEEP, KNEE, BLOCK_BYTES = 1.3, 62.0, 8.0, 0.5
CELL_BITS, CELL_KNEE = 1.8, 2.0
COEFFICIENT_BYTES = np.log2(1 + LINEAR * RATIOS + STEEP * RATIOS**2 / (RATIOS + KNEE)) / 16
CELL_BYTES = CELL_BITS / 8 * RATIOS / (RATIOS + CELL_KNEE)


@dataclass(frozen=True)
class Curve:
    """Bytes at each of NOISE_OCTAVES."""

    sizes: np.ndarray

    def size(self, noise: float) -> float:
        place = min(max(math.log2(noise / LEAST_NOISE), 0), len(self.sizes) - 1)
        low = min(int(place), len(self.sizes) - 2)
        first, second = (math.log1p(size) for size in self.sizes[low : low + 2].tolist())
        return math.expm1(first + (place - low) * (second - first))

    def noise(self, size: float) -> float:
        """The inverse of `size`, or the nearest bound."""
        return float(2 ** np.interp(-math.log1p(max(size, 0)), -np.log1p(self.sizes), NOISE_OCTAVES))


def estimate_runs(analysis: Analysis) -> np.ndarray:
    """The sizes of a Curve for each run."""
    counts, blocks = np.zeros((RUNS, OCTAVES)), np.zeros((RUNS, 1))
    for group in analysis.groups:
        values, weights = (list(rows[:, ::STRIDE].copy()) for rows in (group.coefficients, group.weights))
        axes = [(values[0], weights[0])]
        if len(values) == 2:
            axes = [along(angle, values, weights) for angle in (group.angle, group.angle + math.pi / 2)]
        borders = run_borders(group)
        starts = np.append(group.blocks[:, START], group.weights.shape[1])[borders]
        runs = np.repeat(np.arange(RUNS) * OCTAVES, np.diff(-(-starts // STRIDE)))
        for value, weight in axes:
            cells = runs + _octaves(value * value * weight)
            counts += STRIDE * np.bincount(cells, minlength=counts.size).reshape(counts.shape)
        blocks[:, 0] += len(values) * np.diff(borders)
    return np.einsum("ro,on->rn", counts, COEFFICIENT_BYTES) + BLOCK_BYTES * blocks


def estimate_envelope(analysis: Analysis) -> np.ndarray:
    """The sizes of a Curve for the corrections."""
    counts = np.zeros(OCTAVES)
    for envelope in (each for group in analysis.groups for each in group.envelopes):
        counts += np.bincount(_octaves(envelope.stakes.ravel()), minlength=OCTAVES)
    return np.einsum("o,on->n", counts, CELL_BYTES)


def _octaves(powers: np.ndarray) -> np.ndarray:
    exponents = (powers.astype(np.float32, copy=False).view(np.int32) >> 23) - 127
    return np.clip(exponents - LOWEST_OCTAVE, 0, OCTAVES - 1)
