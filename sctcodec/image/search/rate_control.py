"""Rate control: searching for the quantiser step that meets a target size or PSNR."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from sctcodec.image.format.parameters import PEAKS

FINEST_STEP, COARSEST_STEP = 2**-5, 2**12  # in 8-bit levels
MOST_TRIALS = 16
ROWS_AT_A_TIME = 256


def search_step(
    encode: Callable[[float], bytes], margin: Callable[[bytes], float], start: float, slope: float, tolerance: float
) -> bytes | None:
    """The file with the least margin that is not negative, or None if no step gives one.

    The search stops at a margin below `tolerance`. `slope` is roughly how the margin changes when the step doubles.
    """
    lowest, highest = math.log2(FINEST_STEP), math.log2(COARSEST_STEP)
    octave, best, least = math.log2(start), None, math.inf
    sides: dict[bool, tuple[float, float]] = {}
    for trial in range(MOST_TRIALS):
        data = encode(2**octave)
        found = margin(data)
        if 0 <= found <= least:
            best, least = data, found
        if least < tolerance:
            break
        miss = min(found, 8 * abs(slope)) - tolerance / 2
        sides[miss > 0] = octave, miss
        if len(sides) == 2:
            (first, over), (second, under) = sides[True], sides[False]
            octave = first + (second - first) * min(max(over / (over - under), 0.1), 0.9)
            continue
        previous, octave = octave, min(max(octave - miss / slope * 1.3**trial, lowest), highest)
        if octave == previous:
            break
    return best


def psnr(original: NDArray, decoded: NDArray, peak: float | None = None) -> float:
    """The PSNR in dB. The default `peak` is the type's for uint8 and uint16, and otherwise the original's range."""
    peak = peak or PEAKS.get(original.dtype.name) or float(original.max()) - float(original.min()) or 1
    error = 0.0
    for top in range(0, len(original), ROWS_AT_A_TIME):
        rows = slice(top, top + ROWS_AT_A_TIME)
        error += np.square(np.subtract(original[rows], decoded[rows], dtype=float) / peak).sum()
    return -10 * math.log10(error / original.size) if error else math.inf
