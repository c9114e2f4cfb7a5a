"""The filter as a stage of the pipeline: the same shape and type out as in, with a warning if that clips."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from sctcodec.base.errors import SctWarning, UsageError
from sctcodec.base.filling import fill_holes
from sctcodec.base.samples import avoid_value, is_missing, rounded, silence
from sctcodec.filters.apply import DEFAULT_BOUNDARY, Filter, inverse_gains
from sctcodec.filters.boundaries import Mirrored, OnGroup, wrapped
from sctcodec.filters.kernels import MOST_TAPS
from sctcodec.transforms import Transform

type Piece = tuple[np.ndarray, np.dtype]  # filtered frames as floats, and the type that they had

FRAMES_PER_PIECE = 1 << 16
SHORTEST_INVERSE = 256
NEGLIGIBLE_TAP = 1e-11  # of the largest

# Any sharpening overshoots at an image's brightest and darkest edges; more than this share gets a warning.
USUAL_OVERSHOOT = 0.05
ROUNDED_TAPS = 0.005  # 0.333,0.333,0.333 is meant to add up to 1

_listener: ContextVar[Callable[[str], object] | None] = ContextVar("listener", default=None)


def filter_image(
    pixels: np.ndarray,
    kernel: Any,
    *,
    transform: str | Transform = DEFAULT_BOUNDARY,
    inverse: float | None = None,
    no_data: float | None = None,
) -> np.ndarray:
    """Filter an image's colour channels.

    Parameters
    ----------
    pixels : ndarray
        (height, width) or (height, width, channels). The last of two or four channels is alpha, and is left as it
        is.
    kernel : str, array_like or dict
        As for `apply_filter`, or a dict of its `kernel`, `transform` and `inverse`.
    transform : str or Transform, optional
        The DFT, a DCT or DST type, or a Γ. Its extension gives the samples beyond the edges.
    inverse : float, optional
        A regularisation λ. If given, the kernel T is undone: the result x minimises |T x - input|² + λ |x - input|².
    no_data : float, optional
        The value of missing samples. They and samples that are not finite stay as they are, and the kernel sees a
        smooth filling in their place.

    Returns
    -------
    ndarray
        Of the same shape and type.

    Warns
    -----
    SctWarning
        If the result is clipped to fit an integer type, beyond the usual overshoot.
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
        clipped += _count_clipped(plane, result.dtype)
        plane = rounded(plane, result.dtype)
        avoid_value(plane, no_data)
        np.copyto(target, plane, where=~missing)
    if clipped:
        _report_image(prepared, clipped / planes[..., :colours].size)
    return result


def filter_stream(
    blocks: Iterable[np.ndarray],
    sample_rate: int,
    kernel: Any,
    *,
    transform: str | Transform = DEFAULT_BOUNDARY,
    inverse: float | None = None,
) -> Iterator[np.ndarray]:
    """Filter audio that comes in blocks. The result does not depend on how it is cut.

    Parameters
    ----------
    blocks : iterable of ndarray
        Consecutive frames, along the first axis.
    sample_rate : int
        In Hz.
    kernel : str, array_like or dict
        As for `apply_filter`, or a dict of its `kernel`, `transform` and `inverse`.
    transform : str or Transform, optional
        The DFT, a DCT or DST type, or a Γ. Its extension gives the samples beyond the edges. Memory is bounded,
        except that `dft`, and an inverse with a type other than the default, take all the audio at once.
    inverse : float, optional
        A regularisation λ. If given, the kernel T is undone: the result x minimises |T x - input|² + λ |x - input|².

    Returns
    -------
    iterator of ndarray
        Blocks of the same type, and as many frames in all.

    Warns
    -----
    SctWarning
        If the result is clipped to fit an integer type.
    """
    prepared = Filter(kernel, transform, sample_rate, inverse)
    if finite := _finite_filter(prepared):
        return _rounded_pieces(prepared, _stream(finite, blocks, len(finite.kernel.taps) // 2))
    if isinstance(prepared.boundary, OnGroup):
        return _rounded_pieces(prepared, _stream(prepared, blocks, 0))
    whole = list(blocks)
    return _rounded_pieces(prepared, [_filter_frames(prepared, np.concatenate(whole))] if whole else [])


def filter_reach(kernel: Any, sample_rate: int) -> int:
    """Count the frames on either side that affect one frame of `filter_stream`.

    Parameters
    ----------
    kernel : str, array_like or dict
        As for `apply_filter`, or a dict of its `kernel`, `transform` and `inverse`.
    sample_rate : int
        In Hz.

    Returns
    -------
    int
        Half the length of the impulse response. It is `sys.maxsize` where an excerpt cannot be filtered by itself:
        `dft` wraps round, and the blocks of a Γ are counted from the first frame.
    """
    finite = _finite_filter(Filter(kernel, DEFAULT_BOUNDARY, sample_rate, None))
    return len(finite.kernel.taps) // 2 if finite else sys.maxsize


def _finite_filter(prepared: Filter) -> Filter | None:
    """Plain taps that do the same to any stretch of the audio, if there are such.

    A stream has no diagonal form, so an inverse becomes its impulse response, cut where that has died away.
    """
    prepared.require_axes(1)
    taps, regularisation = prepared.kernel.taps, prepared.kernel.regularisation
    if regularisation is None and isinstance(prepared.boundary, Mirrored):
        return Filter(taps, prepared.transform, None, None)
    # Other types lack some frequencies, so they can undo kernels whose inverse has no impulse response.
    if regularisation is None or prepared.transform.name != DEFAULT_BOUNDARY:
        return None
    period = max(1 << (4 * len(taps)).bit_length(), SHORTEST_INVERSE)
    while period <= 2 * MOST_TAPS:
        response = np.fft.irfft(inverse_gains(np.fft.rfft(wrapped(taps, period)).real, regularisation))[: period // 2]
        reach = np.flatnonzero(np.abs(response) >= NEGLIGIBLE_TAP * np.abs(response).max())[-1]
        if reach < period // 4:
            return Filter(response[np.abs(np.arange(-reach, reach + 1))], DEFAULT_BOUNDARY, None, None)
        period *= 2
    raise UsageError(f"the inverse of this kernel rings for over {MOST_TAPS:,} samples; give it more regularisation")


def _stream(prepared: Filter, blocks: Iterable[np.ndarray], reach: int) -> Iterator[Piece]:
    piece = max(FRAMES_PER_PIECE, 4 * reach) + 2 * reach
    piece += -piece % prepared.boundary.block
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
        if not reported and _count_clipped(values, dtype):
            reported = True
            _report_audio(prepared)
        yield rounded(values, dtype)


def _apply_padded(prepared: Filter, values: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    """A Γ needs whole blocks, so the last one is filled up with its last sample."""
    padding = [(0, -length % prepared.boundary.block * (axis in axes)) for axis, length in enumerate(values.shape)]
    padded = np.pad(values, padding, "edge") if np.any(padding) else values
    return prepared.apply(padded, axes)[tuple(map(slice, values.shape))]


@contextmanager
def reported_to(listener: Callable[[str], object]) -> Iterator[None]:
    """For a caller that knows the file's name. Otherwise a report is a plain SctWarning."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def _count_clipped(values: np.ndarray, dtype: np.dtype) -> int:
    if dtype.kind not in "iu":
        return 0
    limits = np.iinfo(dtype)
    return int(np.count_nonzero(values > limits.max + 0.5) + np.count_nonzero(values < limits.min - 0.5))


def _report_image(prepared: Filter, share: float) -> None:
    if share > (0 if _non_unit_gain(prepared) is not None else USUAL_OVERSHOOT):
        _report(prepared, f"{100 * share:.3g}% of the samples" if share >= 0.001 else "a few samples")


def _report_audio(prepared: Filter) -> None:
    """Without a count, since the rest of a stream may never be asked for."""
    _report(prepared, "the loudest samples")


def _report(prepared: Filter, what: str) -> None:
    total = _non_unit_gain(prepared)
    if total is None:
        cause = "use a milder kernel, or float samples"
    elif (element := prepared.kernel.element) and prepared.kernel.regularisation is None:
        count = total * element.divisor
        cause = f"{element} adds up {count:.0f} samples, so write {element}/{count:.0f} to keep the level"
    elif total > 0 and prepared.kernel.regularisation is None:
        cause = f"its taps add up to {total:g}, so divide each by that to keep the level"
    else:
        cause = f"its taps add up to {total:g}, and only a sum of 1 keeps the level"
    message = f"the filter clipped {what}: {cause}"
    if listener := _listener.get():
        listener(message)
    else:
        warnings.warn(message, SctWarning, stacklevel=4)


def _non_unit_gain(prepared: Filter) -> float | None:
    """The sum of a basis element's taps, or of those that the user wrote out, unless it is 1. A Γ's are not taps."""
    taps = prepared.kernel.taps
    if isinstance(prepared.boundary, OnGroup):
        if not prepared.kernel.element:
            return None
        taps = prepared.boundary.function(taps)
    total = round(float(taps.sum()), 9) + 0
    return None if prepared.kernel.named or abs(total - 1) <= ROUNDED_TAPS else total
