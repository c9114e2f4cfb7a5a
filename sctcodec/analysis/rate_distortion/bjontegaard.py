"""The Bjøntegaard delta rate: how many more bytes one codec needs than another at equal quality."""

import math
from collections.abc import Iterable
from itertools import repeat
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from scipy.interpolate import PchipInterpolator

ANY_QUALITY = (-math.inf, math.inf)
# Where two curves merely touch, a figure would describe their ends and be read as describing the codecs.
LEAST_OVERLAP = 0.1


def bd_rate(
    curve: Iterable[tuple[float, float]],
    baseline: Iterable[tuple[float, float]],
    window: tuple[float, float] = ANY_QUALITY,
) -> float | None:
    """The Bjøntegaard delta rate of one rate-distortion curve against another.

    Log size is interpolated over quality with monotone cubics (PCHIP), and the gap is averaged over the qualities
    that both curves reach.

    Parameters
    ----------
    curve, baseline : iterable of (float, float)
        Pairs of size and quality, where higher quality is better.
    window : (float, float), optional
        The lowest and highest quality to average over.

    Returns
    -------
    float or None
        Percent more bytes than `baseline` at equal quality; below 0 is smaller. None if the curves do not overlap.

    Examples
    --------
    >>> round(bd_rate([(90, 30), (180, 36)], [(100, 30), (200, 36)]), 1)
    -10.0
    """
    ours, theirs = log_size(curve), log_size(baseline)
    if ours is None or theirs is None:
        return None
    spans = [(max(each.x[0], window[0]), min(each.x[-1], window[1])) for each in (ours, theirs)]
    low, high = max(start for start, _ in spans), min(end for _, end in spans)
    if high <= low or high - low < LEAST_OVERLAP * min(end - start for start, end in spans):
        return None
    return 100 * math.expm1((ours.integrate(low, high) - theirs.integrate(low, high)) / (high - low))


def mean_bd_rate(rates: Iterable[float | None], weights: Iterable[float] | None = None) -> float | None:
    """The geometric mean over files, so that halving one and doubling another cancel. Leaves out each None."""
    total = count = 0.0
    for rate, weight in zip(rates, repeat(1) if weights is None else weights, strict=False):
        if rate is not None:
            total, count = total + weight * math.log1p(rate / 100), count + weight
    return 100 * math.expm1(total / count) if count else None


def log_size(curve: Iterable[tuple[float, float]]) -> PchipInterpolator | None:
    """Log size over quality, through the points that no smaller file equals or beats; None for fewer than two."""
    from scipy.interpolate import PchipInterpolator

    qualities: list[float] = []
    sizes: list[float] = []
    for size, quality in sorted(curve, key=lambda point: (point[0], -point[1])):
        if size > 0 and math.isfinite(quality) and (not qualities or quality > qualities[-1]):
            qualities.append(quality)
            sizes.append(size)
    return PchipInterpolator(qualities, np.log(sizes)) if len(qualities) > 1 else None
