"""Arrays of samples: checking them, cutting them into segments, and going to floats and back."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sctcodec.audio.form import HIGHEST_RATE, AudioForm
from sctcodec.base.arrays import as_array
from sctcodec.base.errors import InputError, UsageError
from sctcodec.base.numbers import check_number
from sctcodec.base.samples import silence

AUDIO_TYPES = ("uint8", "int8", "int16", "int32", "float32", "float64")
LEVEL_FRAMES = 1 << 13
LEVEL_RANGE = 1e-300, 1e300
DEEPEST_LEVEL = 0.01  # of the peak
# A glitch is a float that exceeds both GLITCH and GLITCH_RATIO times the upper quartile of the passages' peaks.
GLITCH, GLITCH_RATIO = 4, 30
LOUDEST_GLITCH = 1e6  # times the level; the quantiser reaches no further

type Segments = Callable[[int], Iterator[np.ndarray]]  # all the frames, so many at a time


@dataclass(frozen=True)
class Loudness:
    level: float  # the RMS of the louder passages; 0 for digital silence
    active: int  # the frames outside digital silence


@dataclass(frozen=True)
class Segment:
    """A segment's frames, the margins that the encoder sees of its neighbours, and the overlaps at its two ends."""

    index: int
    before: np.ndarray
    frames: np.ndarray
    after: np.ndarray
    ends: tuple[int, int]

    def rows(self, level: float) -> np.ndarray:
        return to_floats(np.concatenate([self.before, self.frames, self.after]), level)

    def mirrored(self, rows: np.ndarray, origin: int, length: int) -> np.ndarray:
        """The `rows` with a mirror image where the file ends, so that `origin` and `length` samples lie on either side
        of the segment's start."""
        missing = length - len(self.frames) - len(self.after)
        return np.pad(rows, ((0, 0), (origin - len(self.before), missing)), "symmetric")


def describe_samples(samples: Any, sample_rate: Any) -> tuple[np.ndarray, AudioForm]:
    """The samples as (frames, channels), not copied, and their form."""
    if isinstance(sample_rate, float | np.floating) and float(sample_rate).is_integer():
        sample_rate = int(sample_rate)
    check_number("sample_rate", sample_rate, 1, HIGHEST_RATE, whole=True)
    try:
        array = as_array(samples)
    except ValueError as error:
        raise InputError("the samples do not form a rectangular array") from error
    if array.dtype.name not in AUDIO_TYPES:
        raise InputError(f"samples of type {array.dtype.name} cannot be coded; use one of {', '.join(AUDIO_TYPES)}")
    if array.ndim not in (1, 2) or 0 in array.shape[1:]:
        raise InputError(f"samples must have the shape (frames,) or (frames, channels), not {array.shape}")
    frames = array if array.ndim == 2 else array[:, None]
    return frames, AudioForm(len(frames), int(sample_rate), frames.shape[1], array.dtype.name, array.ndim == 2)


def check_range(start: int | None, stop: int | None, frames: int) -> tuple[int, int]:
    """Like a slice, a range may run past the end."""
    for name, value in (("start", start), ("stop", stop)):
        if value is not None:
            check_number(name, value, 0, whole=True)
    if start is not None and stop is not None and stop < start:
        raise UsageError(f"stop ({stop}) lies before start ({start})")
    return min(int(start or 0), frames), frames if stop is None else min(int(stop), frames)


def cut_segments(blocks: Iterable[np.ndarray], form: AudioForm, extent: int) -> Iterator[np.ndarray]:
    """The same frames in native arrays of `extent`, but for the last. They must be finite, and as many as stated."""
    done = filled = 0
    segment = np.empty((min(extent, form.frames), form.channels), form.sample_type)
    for block in blocks:
        if done + filled + len(block) > form.frames:
            raise InputError(f"there are more frames than the {form.frames:,} that were stated")
        while len(block):
            count = min(len(block), len(segment) - filled)
            segment[filled : filled + count], block = block[:count], block[count:]
            filled += count
            if filled == len(segment):
                if segment.dtype.kind == "f" and not np.isfinite(segment).all():
                    frame = done + int(np.argmin(np.isfinite(segment).all(axis=1)))
                    raise InputError(f"the samples hold NaN or infinity, first at frame {frame:,}")
                yield segment
                done, filled = done + filled, 0
                segment = np.empty((min(extent, form.frames - done), form.channels), form.sample_type)
    if done < form.frames:
        raise InputError(f"the samples end after {done + filled:,} of {form.frames:,} frames")


def with_margins(
    segments: Iterable[np.ndarray], margin: int, overlap: Callable[[np.ndarray, np.ndarray], int]
) -> Iterator[Segment]:
    """`overlap` chooses the overlap between two segments, as a place in the list of overlaps."""
    rest = iter(segments)
    if (frames := next(rest, None)) is None:
        return
    index, before, left = 0, frames[:0], 0
    for following in rest:
        right = overlap(frames, following)
        yield Segment(index, before, frames, following[:margin], (left, right))
        index, before, frames, left = index + 1, frames[max(len(frames) - margin, 0) :], following, right
    yield Segment(index, before, frames, frames[:0], (left, 0))


def to_floats(frames: np.ndarray, level: float | np.ndarray) -> np.ndarray:
    """Rows of float32, one a channel, in units of `level`."""
    rows: np.ndarray = np.array(frames.T, np.float64 if frames.dtype.kind == "f" else np.float32, order="C")
    if offset := silence(frames.dtype.name):
        rows -= offset
    rows /= np.asarray(level, rows.dtype)
    return rows.astype(np.float32, copy=False)


def count_active(segment: np.ndarray) -> int:
    """The frames that are not in a stretch of digital silence."""
    quiet = silence(segment.dtype.name)
    pieces = (segment[start : start + LEVEL_FRAMES] for start in range(0, len(segment), LEVEL_FRAMES))
    return sum(len(piece) for piece in pieces if piece[0, 0] != quiet or (piece != quiet).any())


def measure_loudness(segments: Iterable[np.ndarray]) -> Loudness:
    """Passages count by their power, so that pauses do not lower the level. An offset or a glitch does not raise it."""
    found, active = [np.zeros((3, 0))], 0
    for segment in segments:
        found.append(_passages(segment))
        active += count_active(segment)
    peaks, first, second = np.hstack(found)
    if not peaks.any():
        return Loudness(0.0, active)
    usual = float(np.quantile(peaks[peaks > 0], 0.75, method="lower"))
    inliers = (peaks <= max(GLITCH_RATIO * usual, GLITCH)) | (segment.dtype.kind != "f")
    peak = float(peaks[inliers].max())
    shares = peaks[inliers] / peak
    power, squared = first[inliers] @ shares**2, second[inliers] @ shares**4
    level = peak * max((squared / power) ** 0.5 if power else 0, DEEPEST_LEVEL)
    if peaks.max() / LOUDEST_GLITCH > level:
        place = f"near frame {int(peaks.argmax()) * LEVEL_FRAMES:,}"
        raise InputError(f"a sample of ±{peaks.max():.3g} {place} would drown the rest; mend it, or code losslessly")
    return Loudness(float(np.clip(level, *LEVEL_RANGE)), active)


def _passages(segment: np.ndarray) -> np.ndarray:
    """For each passage: its peak and, in units of that, the sum of its power and of that power's square."""
    offset, starts = silence(segment.dtype.name), np.arange(0, len(segment), LEVEL_FRAMES)
    flat, counts = segment.ravel(), np.diff(starts, append=len(segment))
    high, low = (end.reduceat(flat, starts * segment.shape[1]).astype(float) for end in (np.maximum, np.minimum))
    peaks = np.maximum(high - offset, offset - low)
    units, is_float = np.where(peaks > 0, peaks, 1), segment.dtype.kind == "f"
    rows = to_floats(segment, units.repeat(counts) if is_float else 1)  # only floats can overflow when squared
    means = np.add.reduceat(rows, starts, axis=1) / counts
    powers = np.maximum(np.add.reduceat(np.square(rows, out=rows), starts, axis=1) / counts - means**2, 0)
    powers /= 1 if is_float else units**2
    return np.array([peaks, powers.sum(axis=0) * counts, (powers**2).sum(axis=0) * counts])
