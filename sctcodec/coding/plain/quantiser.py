"""A uniform quantiser with a dead zone, and what its result is likely to cost. Coefficients are in steps."""

import math

import numpy as np
from numpy.typing import NDArray

from sctcodec.base.errors import InputError
from sctcodec.coding.plain.levels import LARGEST_LEVEL

ROUNDING = 1 / 3  # as in the intra blocks of H.264; a half would round to the nearest
LAMBDA = 0.12  # the Lagrange multiplier: the squared error that one bit is worth, which is ln(2) / 6 at high rates
LEAST_MEAN = 0.01


def quantise(coefficients: NDArray[np.floating]) -> NDArray[np.int32]:
    """A level stands for itself times the step."""
    if max(coefficients.max(), -coefficients.min()) >= LARGEST_LEVEL:
        raise InputError(f"the steps are too fine for these samples: a coefficient is over {LARGEST_LEVEL:,} of them")
    return (coefficients + np.copysign(ROUNDING, coefficients)).astype(np.int32, order="C")


def block_costs(coefficients: NDArray[np.floating]) -> NDArray[np.float64]:
    """The Lagrangian cost R + D / λ in bits, for each of (blocks, channels, height, width).

    A magnitude costs what it would under a geometric law with the mean of those around it, wherever it lies.
    """
    from scipy.ndimage import uniform_filter  # slow to import, and only a choice needs it

    magnitudes = np.minimum(np.abs(coefficients), LARGEST_LEVEL).astype(np.float32)
    levels = np.floor(magnitudes + ROUNDING)
    means = np.maximum(uniform_filter(levels, (1, 1, 3, 3)), 0) + LEAST_MEAN
    bits = (np.log1p(means) + levels * np.log1p(1 / means)) / math.log(2) + (levels > 0)
    return (bits + np.square(magnitudes - levels) / LAMBDA).sum(axis=(1, 2, 3), dtype=np.float64)
