"""The filter as a stage of the pipeline: pixels or samples in, the same shape and type out."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from sctcodec.base.errors import UsageError
from sctcodec.base.filling import fill_holes
from sctcodec.base.samples import avoid_value, is_missing, rounded, silence
from sctcodec.filters.apply import DEFAULT_BOUNDARY, Filter, inverse_gains
from sctcodec.filters.boundaries import wrapped
from sctcodec.filters.clipping import count_clipped, report_picture, report_sound
from sctcodec.filters.kernels import MOST_TAPS
from sctcodec.transforms import Transform, get_transform

Piece = tuple[np.ndarray, np.dtype]  # filtered frames as floats, and the type that they had

FRAMES_PER_PIECE = 1 << 16
SHORTEST_INVERSE = 256
NEGLIGIBLE_TAP = 1e-11  # of the largest


def filter_image(
    pixels: np.ndarray,
    kernel: Any,
    *,
    transform: str | Transform = DEFAULT_BOUNDARY,
    inverse: float | None = None,
    no_data: float | None = None,
) -> np.ndarray:
    """The last of two or four channels is alpha, and is left as it is.

    So are samples that are `no_data` or not finite. The kernel sees a smooth filling in their place.
    """
    prepared = Filter(kernel, transform, None, inverse)
    result = np.array(pixels, order="C")
    planes = np.atleast_3d(result)
    channels = planes.shape[2]
    colours, clipped = channels - (channels in (2, 4)), 0
    for channel in range(colours):
        target = planes[..., channel]
        plane, missing = target.astype(np.result_type(pixels, np.float32)), is_missing(target, no_data)
        missing |= ~np.isfinite(plane)
        if missing.any():
            fill_holes(plane, missing, 0)
        plane = _apply_padded(prepared, plane, (0, 1))
        plane[missing] = 0
        clipped += count_clipped(plane, result.dtype)
        plane = rounded(plane, result.dtype)
        avoid_value(plane, no_data)
        np.copyto(target, plane, where=~missing)
    if clipped:
        report_picture(prepared, clipped / planes[..., :colours].size)
    return result


def filter_stream(
    blocks: Iterable[np.ndarray],
    sample_rate: int,
    kernel: Any,
    *,
    transform: str | Transform = DEFAULT_BOUNDARY,
    inverse: float | None = None,
) -> Iterator[np.ndarray]:
    """The result does not depend on how the input is cut into blocks.

    Memory is bounded for the default boundary; the others take the whole sound at once.
    """
    prepared = Filter(kernel, transform, sample_rate, inverse)
    if get_transform(transform).name == DEFAULT_BOUNDARY:
        return _rounded_pieces(prepared, _stream(_finite_filter(prepared), blocks))
    whole = list(blocks)
    return _rounded_pieces(prepared, [_filter_frames(prepared, np.concatenate(whole))] if whole else [])


def filter_reach(kernel: Any, sample_rate: int) -> int:
    """How many frames on either side affect a frame of `filter_stream`."""
    return len(_finite_filter(Filter(kernel, DEFAULT_BOUNDARY, sample_rate, None)).kernel.taps) // 2


def _finite_filter(prepared: Filter) -> Filter:
    """A stream has no diagonal form, so an inverse becomes its impulse response, cut where that has died away."""
    prepared.require_axes(1)
    taps, regularisation = prepared.kernel.taps, prepared.kernel.regularisation
    if regularisation is None:
        return prepared
    period = max(1 << (4 * len(taps)).bit_length(), SHORTEST_INVERSE)
    while period <= 2 * MOST_TAPS:
        response = np.fft.irfft(inverse_gains(np.fft.rfft(wrapped(taps, period)).real, regularisation))[: period // 2]
        reach = np.flatnonzero(np.abs(response) >= NEGLIGIBLE_TAP * np.abs(response).max())[-1]
        if reach < period // 4:
            return Filter(response[np.abs(np.arange(-reach, reach + 1))], DEFAULT_BOUNDARY, None, None)
        period *= 2
    raise UsageError(f"the inverse of this kernel rings for over {MOST_TAPS:,} samples; give it more regularisation")


def _stream(prepared: Filter, blocks: Iterable[np.ndarray]) -> Iterator[Piece]:
    reach = len(prepared.kernel.taps) // 2
    piece = max(FRAMES_PER_PIECE, 4 * reach) + 2 * reach
    pending: list[np.ndarray] = []
    held = context = 0  # the first `context` of the frames held have been given out already
    for block in blocks:
        pending.append(block)
        held += len(block)
        if held >= piece:
            frames = np.concatenate(pending) if len(pending) > 1 else block
            while len(frames) >= piece:
                yield _filter_frames(prepared, frames[:piece], slice(context, piece - reach))
                frames, context = frames[piece - 2 * reach :], reach
            pending, held = [frames], len(frames)
    if held > context:
        yield _filter_frames(prepared, np.concatenate(pending), slice(context, None))


def _filter_frames(prepared: Filter, frames: np.ndarray, wanted: slice = slice(None)) -> Piece:
    offset = silence(frames.dtype)
    return _apply_padded(prepared, frames.astype(np.float64) - offset, (0,))[wanted] + offset, frames.dtype


def _rounded_pieces(prepared: Filter, pieces: Iterable[Piece]) -> Iterator[np.ndarray]:
    reported = False
    for values, dtype in pieces:
        if not reported and count_clipped(values, dtype):
            reported = True
            report_sound(prepared)
        yield rounded(values, dtype)


def _apply_padded(prepared: Filter, values: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    """A Γ needs whole blocks, so the last one is filled up with its last sample."""
    padding = [(0, -length % prepared.boundary.block * (axis in axes)) for axis, length in enumerate(values.shape)]
    padded = np.pad(values, padding, "edge") if np.any(padding) else values
    return prepared.apply(padded, axes)[tuple(map(slice, values.shape))]
