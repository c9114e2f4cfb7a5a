"""Telling an image's inliers from its outliers: hot pixels, a sun, regions without data.

Quality is relative to the range of the samples, so a few far ones would wipe out the rest. The histogram says which
samples are far. Where they lie says whether they are outliers: a connected region with detail of its own is content.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sctcodec.base.filling import fill_holes
from sctcodec.base.samples import is_missing
from sctcodec.image.form import ImageForm
from sctcodec.image.format.outliers import FIRST_SENTINEL, LISTED, pack_outliers

SURVEYED_PIXELS, SURVEYED_ROWS = 20_000, 64
GOLDEN_RATIO = (5**0.5 - 1) / 2
# Fences as Tukey's, in pairs of (share, factor): trim that share at either end, and what lies more than factor × the
# remaining range beyond it is an outlier. The larger the share, the larger the factor, or a scan's text would count.
FENCES = ((0.25, 200), (0.1, 50), (0.03, 6), *[(0.01, 0.7)] * 6)  # repeated, to wear down a halo
LAST_FENCE = 0.3  # in ranges of the surveyed inliers, for the tails that the survey missed
WIDE_GAP = 2  # in ranges of the samples on its inner side
NARROWEST_INTEGERS = 255  # inliers span at least this, so 8-bit images have no outliers
FLAT_REGION = 0.1  # one value counts for at most this share of the others
MANY_OUTLIERS, OUTLIER_BITS = 256, 7  # more than so many in a tile are rounded to so many bits
SMALLEST_REGION = 16  # pixels; fewer are a speck
FEWEST_VALUES = 16  # in a region that is not flat
LARGE_SHARE = 0.01  # of an image, for all its far regions together
NEAR = 256  # in ranges of the inliers: as far as 16-bit samples can lie from an 8-bit background
NOISE_SPREAD = 5  # the widest range of a noisy ground, in typical steps between neighbours; white noise has 2.7
CELL = 4  # pixels on a side, which are averaged to tell detail from noise
LEAST_DETAIL = 0.02  # of a region's height over the ground


@dataclass(frozen=True)
class Separation:
    inliers: NDArray  # the image, with smooth filling in place of outliers
    mask: NDArray[np.bool_] | None = None
    packed: tuple[bytes, ...] = ()  # for each tile


@dataclass(frozen=True)
class _Region:
    pixels: NDArray  # (count, 1, channels)
    is_near: bool
    has_detail: bool


def separate(pixels: NDArray, no_data: float | None, extent: int, sentinels: tuple[float, ...] = ()) -> Separation:
    """Take the outliers, and samples equal to one of `sentinels`, out of `pixels`, which has a channel axis.

    If there are none, it is not copied.
    """
    is_plain = no_data is None and not sentinels
    if pixels.itemsize == 1 and is_plain:
        return Separation(pixels)
    inliers = _surveyed_inliers(pixels, no_data)
    low, high = _fences(inliers, pixels.dtype)
    if not (low <= pixels.min() and pixels.max() <= high):
        for subject in _subjects(pixels, no_data, inliers, extent):  # each may have hot pixels of its own
            lowest, highest = _fences(_surveyed_inliers(subject, no_data), pixels.dtype)
            low, high = min(low, lowest), max(high, highest)
    if is_plain and low <= pixels.min() and pixels.max() <= high:
        return Separation(pixels)
    form = ImageForm(*pixels.shape, pixels.dtype.name)  # type: ignore[call-arg]
    filled, mask, packed = np.array(pixels, order="C"), np.empty(pixels.shape, bool), []
    middle = 2 * inliers[len(inliers) // 2]
    for index in range(form.part_count(extent)):
        place = form.tile(extent, index)
        tile = filled[place]
        missing = is_missing(tile, no_data)
        kinds = (missing | (tile < low) | (tile > high)).astype(np.uint8)
        for kind, sentinel in enumerate(sentinels, FIRST_SENTINEL):
            kinds[tile == sentinel] = kind
        values, far = tile[kinds == LISTED], ~missing[kinds == LISTED]
        values[far] = _coarsened(values[far], middle, no_data)
        packed.append(pack_outliers(kinds, np.array(sentinels, tile.dtype), values))
        mask[place] = is_outlier = kinds != 0
        for channel in np.flatnonzero(is_outlier.any(axis=(0, 1))):
            fill_holes(tile[..., channel], is_outlier[..., channel], middle)
    return Separation(filled, mask, tuple(packed))


def _fences(inliers: NDArray[np.float64], dtype: np.dtype) -> tuple[float, float]:
    """The lowest and highest sample that is no outlier."""
    reach = LAST_FENCE * _width(inliers[0], inliers[-1], dtype)
    with np.errstate(over="ignore"):
        return 2 * (inliers[0] - reach), 2 * (inliers[-1] + reach)


def _subjects(pixels: NDArray, no_data: float | None, inliers: NDArray[np.float64], extent: int) -> list[NDArray]:
    """The pixels of each far region that is content and no outlier, as a column.

    That takes two of three signs: the region has detail; it is large, and not as far out as a sun; the background is
    mere noise, so that there is no other content to protect.
    """
    form = ImageForm(*pixels.shape, pixels.dtype.name)  # type: ignore[call-arg]
    regions = [
        region
        for index in range(form.part_count(extent))
        for region in _far_regions(pixels[form.tile(extent, index)], no_data, inliers)
    ]
    if not regions:
        return []
    is_large = sum(len(region.pixels) for region in regions) >= LARGE_SHARE * form.height * form.width
    on_noise = _is_noise(pixels, no_data, inliers)
    return [region.pixels for region in regions if on_noise + region.has_detail + (is_large and region.is_near) >= 2]


def _far_regions(tile: NDArray, no_data: float | None, inliers: NDArray[np.float64]) -> Iterator[_Region]:
    """The connected regions beyond the fences, except specks and flat ones."""
    low, high = _fences(inliers, tile.dtype)
    is_far = ((tile < low) | (tile > high)) & ~is_missing(tile, no_data)
    if np.count_nonzero(is_far) < SMALLEST_REGION:
        return
    from scipy import ndimage  # slow to import, and most images have nothing far

    labels = ndimage.label(is_far.any(axis=2))[0]
    sizes, boxes = np.bincount(labels.ravel())[1:], ndimage.find_objects(labels)
    width = float(_width(inliers[0], inliers[-1], tile.dtype))
    for number in np.flatnonzero(sizes >= SMALLEST_REGION):
        box = boxes[number]
        inside = labels[box] == number + 1
        if len(np.unique(values := tile[box][inside])) >= FEWEST_VALUES:
            heights = np.where(is_far[box], np.abs(tile[box].astype(float) / 2 - inliers[len(inliers) // 2]), 0).max(
                axis=2
            )
            top = heights[inside].max()
            shape = np.where(inside, heights, 0) / top
            yield _Region(values[:, None], top * float(np.median(shape[inside])) / NEAR <= width, _has_detail(shape))


def _has_detail(heights: NDArray[np.float64]) -> bool:
    """Whether a region's heights, which are 0 around it, have dips that noise does not explain. A glow has none."""
    rows, columns = (side // CELL for side in heights.shape)
    cells = heights[: rows * CELL, : columns * CELL].reshape(rows, CELL, columns, CELL).swapaxes(1, 2)
    if not (is_whole := cells.min(axis=(2, 3), initial=1) > 0).any():
        return False
    means, dips = np.median(cells, axis=(2, 3)), []  # a hot pixel within the region is no detail
    for lines, counted in ((means, is_whole), (means.T, is_whole.T)):
        rims = np.minimum(np.maximum.accumulate(lines, 1), np.maximum.accumulate(lines[:, ::-1], 1)[:, ::-1])
        dips.append((rims - lines)[counted].mean())
    noise = np.median(np.abs(np.diff(cells[is_whole])))  # a cell's median keeps about a third of it
    return bool(max(dips) > max(noise, LEAST_DETAIL * np.median(means[is_whole])))


def _is_noise(pixels: NDArray, no_data: float | None, inliers: NDArray[np.float64]) -> bool:
    """Whether neighbouring inliers differ about as much as any two inliers."""
    rows = pixels[:: -(-len(pixels) // SURVEYED_ROWS)]
    halves = np.where(is_missing(rows, no_data), np.nan, rows.astype(float) / 2)
    halves[~((inliers[0] <= halves) & (halves <= inliers[-1]))] = np.nan
    steps = np.abs(np.diff(halves, axis=1))
    if not (steps := steps[~np.isnan(steps)]).size:
        return False
    step = max(float(np.median(steps)), 0 if pixels.dtype.kind == "f" else 0.5)
    return bool((inliers[-1 - len(inliers) // 10] - inliers[len(inliers) // 10]) / NOISE_SPREAD <= step)


def _surveyed_inliers(pixels: NDArray, no_data: float | None) -> NDArray[np.float64]:
    """A sorted subset of the samples, without outliers. They are halved, so that no difference overflows."""
    height, width, _ = pixels.shape
    if height * width <= SURVEYED_PIXELS:
        samples = pixels.ravel()
    else:
        steps = np.arange(SURVEYED_PIXELS)
        samples = pixels[steps * height // SURVEYED_PIXELS, (steps * GOLDEN_RATIO % 1 * width).astype(int)].ravel()
    samples = samples[~is_missing(samples, no_data)]
    if not samples.size:
        return np.zeros(1)
    levels, counts = np.unique(samples.astype(float) / 2, return_counts=True)
    # A flat region says nothing about the range of the image, however large it is.
    flat = counts.sum() - np.sort(counts)[-2:].sum()
    values = np.repeat(levels, np.minimum(counts, max(int(FLAT_REGION * flat), 1)))
    with np.errstate(over="ignore"):
        values = -_below_gap(-_below_gap(values, pixels.dtype)[::-1], pixels.dtype)[::-1]
        for share, fence in FENCES:
            low, high = values[(trimmed := int(share * len(values)))], values[-1 - trimmed]
            reach = fence * _width(low, high, pixels.dtype)
            values = values[(low - reach <= values) & (values <= high + reach)]
    return values


def _below_gap(values: NDArray[np.float64], dtype: np.dtype) -> NDArray[np.float64]:
    """Sorted values up to the first wide gap in their last third."""
    start, inner = 2 * len(values) // 3, values[len(values) // 20]
    widths = _width(inner, values[start:-1], dtype)
    gaps = np.flatnonzero((np.diff(values[start:]) > WIDE_GAP * widths) & (widths > 0))
    return values[: start + gaps[0] + 1] if gaps.size else values


def _width(low: NDArray | float, high: NDArray | float, dtype: np.dtype) -> NDArray[np.float64]:
    return np.maximum(high - low, 0 if dtype.kind == "f" else NARROWEST_INTEGERS / 2)


def _coarsened(values: NDArray, middle: float, no_data: float | None) -> NDArray:
    """Round outliers to within 1% of their value and of their distance from `middle`. Frequent values are kept."""
    levels, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(levels) <= MANY_OUTLIERS:
        return values
    halves = levels.astype(float) / 2
    steps = np.ldexp(1.0, np.frexp(np.minimum(np.abs(halves), np.abs(halves - middle / 2)))[1] - OUTLIER_BITS - 1)
    coarse = (2 * np.trunc(halves / np.maximum(steps, np.finfo(float).tiny)) * steps).astype(values.dtype)
    is_kept = (counts > len(values) // MANY_OUTLIERS * 4) | is_missing(coarse, no_data)
    return np.where(is_kept, levels, coarse)[places]
