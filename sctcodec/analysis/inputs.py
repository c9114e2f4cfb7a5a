"""What is compared on: an image, an audio clip or a Gaussian model, read, checked and cut into blocks."""

import hashlib
import math
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sctcodec.analysis.measurements import Medium
from sctcodec.analysis.metrics import luma, unit_pixels
from sctcodec.analysis.provenance import sha256
from sctcodec.base.errors import InputError
from sctcodec.base.number_files import read_arrays
from sctcodec.base.numbers import check_number
from sctcodec.base.problems import errors_about, library_errors, name_of, warn
from sctcodec.base.samples import NO_DATA, is_missing, no_data_value, unit_samples
from sctcodec.container.header import SAMPLE_TYPES
from sctcodec.image.form import Colour
from sctcodec.image.search.outliers import separate
from sctcodec.media import AudioContent, ImageContent, read_media
from sctcodec.media.access import OPEN, Access, access_of
from sctcodec.media.folders import Folder
from sctcodec.media.formats import MEDIA_SUFFIXES
from sctcodec.media.source import open_source

DEFAULT_RHO = 0.95
LARGEST_COVARIANCE = 2048  # samples in a block
MODEL_SAMPLES = 1 << 18
ROUNDING = 1e-3  # of the largest variance: a table of a few decimals is still symmetric and positive

if TYPE_CHECKING:
    from PIL import Image

# A file or folder, an image's pixels, or a sound's samples with their rate.
Input = Union[str, os.PathLike[str], np.ndarray, "Image.Image", tuple[np.ndarray, int]]

# In the blocks of one file; more would change a coding gain by about 0.1 dB, for all transforms alike.
MOST_SAMPLES = 1 << 22
FILLED_EXTENT = 768  # of the tiles in which missing samples are filled
EXCERPT_SIDE = 768
EXCERPT_SECONDS = 6
MISSING = "Pixels with no data, NaN or extreme values are filled smoothly, and left out of the compaction and the PSNR."


@dataclass(frozen=True, eq=False)
class Model:
    """A Gaussian source. With two `axes`, a 1-D covariance holds along both, and the 2-D one is their product."""

    rho: float = DEFAULT_RHO
    given: np.ndarray | None = None  # in place of the AR(1) process
    axes: int = 1
    given_axes: int = 1  # 2 if `given` is that of a square block, row by row

    @property
    def longest(self) -> int:
        """The side of the largest block that it describes."""
        limit = LARGEST_COVARIANCE if self.axes == 1 else math.isqrt(LARGEST_COVARIANCE)
        return limit if self.given is None else min(limit, self._given_side)

    @property
    def _given_side(self) -> int:
        assert self.given is not None
        return len(self.given) if self.given_axes == 1 else math.isqrt(len(self.given))

    def covariance(self, size: int, residual: bool = False) -> np.ndarray:
        """The covariance of the first block, or of the last one's residual after prediction from all before it."""
        whole = toeplitz(self.rho ** np.arange(size + residual)) if self.given is None else self.given
        side = len(whole) if self.given is None else self._given_side
        inside = np.arange(side) >= side - size if residual else np.arange(side) < size
        if self.given_axes == 2:
            inside = np.outer(inside, inside).ravel()
        own = whole[np.ix_(inside, inside)]
        if residual:
            cross = whole[np.ix_(~inside, inside)]
            own = own - cross.T @ np.linalg.lstsq(whole[np.ix_(~inside, ~inside)], cross)[0]
        return own if self.axes == self.given_axes else np.kron(own, own)


def toeplitz(correlations: np.ndarray) -> np.ndarray:
    """The covariance matrix of an autocorrelation by lag. SciPy's would cost every table the import of scipy.linalg."""
    places = np.arange(len(correlations))
    return correlations[np.abs(places[:, None] - places)]


@lru_cache(maxsize=4)
def model_blocks(model: Model, size: int, residual: bool = False) -> np.ndarray:
    """Gaussian blocks whose own covariance is exactly the model's, so that gains measured on them are exact."""
    covariance = model.covariance(size, residual)
    try:
        root = np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:  # it is singular
        variances, vectors = np.linalg.eigh(covariance)
        root = vectors * np.sqrt(variances.clip(min=0))
    count = max(MODEL_SAMPLES // len(root), 2 * len(root))
    white = np.linalg.qr(np.random.default_rng(0).standard_normal((count, len(root)))).Q * np.sqrt(count)
    return white @ root.T


def read_covariance(given: Any) -> np.ndarray:
    """A covariance from a file or an array, scaled to a mean variance of 1. A vector is an autocorrelation by lag."""
    if not isinstance(given, str | os.PathLike):
        with errors_about("covariance"):
            return _checked_covariance(given)
    arrays = list(read_arrays(given).values())
    with errors_about(os.fspath(given)):
        matrices = [array for array in arrays if array.ndim == 2] or arrays
        if len(matrices) > 1:
            raise InputError(f"it holds {len(matrices)} arrays, and a covariance is one")
        return _checked_covariance(matrices[0])


def _checked_covariance(given: Any) -> np.ndarray:
    try:
        matrix = np.asarray(given).astype(np.float64, casting="same_kind")
    except TypeError, ValueError:
        raise InputError("a covariance is a matrix of real numbers") from None
    if not 2 <= max(matrix.shape, default=0) <= LARGEST_COVARIANCE:
        raise InputError(f"a covariance has 2 to {LARGEST_COVARIANCE:,} rows, and this has the shape {matrix.shape}")
    if matrix.size == max(matrix.shape):
        matrix = toeplitz(matrix.ravel())
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"a covariance is square, and this has the shape {matrix.shape}")
    if not np.isfinite(matrix).all():
        raise InputError("the covariance has entries that are not finite")
    if not matrix.any():
        raise InputError("the covariance is all zeros")
    matrix /= np.abs(matrix).max()
    skew = np.abs(matrix - matrix.T)
    if skew.max() > ROUNDING:
        row, column = divmod(int(skew.argmax()), len(matrix))
        raise InputError(f"a covariance is symmetric, and this is not: see row {row + 1}, column {column + 1}")
    matrix = (matrix + matrix.T) / 2
    if np.linalg.eigvalsh(matrix)[0] < -ROUNDING:
        raise InputError("it is no covariance: it is not positive semidefinite")
    return matrix / matrix.diagonal().mean()


def planar_side(covariance: np.ndarray) -> int | None:
    """The side of the square block that this could be the covariance of. A Toeplitz matrix is always that of a line."""
    side = math.isqrt(len(covariance))
    is_toeplitz = np.abs(covariance - toeplitz(covariance[0])).max() < ROUNDING
    return side if side * side == len(covariance) and not is_toeplitz else None


@dataclass(frozen=True, eq=False)
class Signal:
    """One input, as it is measured."""

    name: str
    medium: Medium
    array: np.ndarray  # (height, width), (height, width, 3) or (frames, channels); for a model, empty
    sample_rate: int = 0
    notes: tuple[str, ...] = ()
    access: Access = OPEN  # who may see it
    checksum: str = ""
    missing: np.ndarray | None = None  # (height, width): where the pixels are only a smooth filling
    model: Model | None = None

    @property
    def axes(self) -> int:
        """The number of axes that a transform runs along."""
        return self.model.axes if self.model else 2 if self.medium == "image" else 1

    def rate(self, size: float) -> float:
        """Bytes as bits per pixel, or as kbit/s."""
        if self.medium == "image":
            return 8 * size / (self.array.shape[0] * self.array.shape[1])
        return 8 * size / 1000 * self.sample_rate / len(self.array)

    @property
    def sampled(self) -> bool:
        """Whether `blocks` has to leave some out."""
        return math.prod(self.array.shape[:2]) > MOST_SAMPLES

    def holds(self, span: int) -> bool:
        """Whether it has room for one block of this length."""
        return span <= (self.model.longest if self.model else min(self.array.shape[: self.axes]))

    def blocks(self, size: int, span: int | None = None) -> np.ndarray:
        """One row for each whole block, `size` apart and `span` long, less the mean of them all.

        Images give their luma, with white at 1. Of a very large file the rows are a fixed random choice.
        """
        span = span or size
        if self.model:
            return model_blocks(self.model, span)
        picked = self._windows(self.array, size, span)[self.places(size, span)]
        rows = self.unit(np.moveaxis(picked.reshape(len(picked), -1, span**self.axes), 1, 2))
        return rows - rows.mean()

    def places(self, size: int, span: int, first: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """The blocks to measure, from the `first` on each axis: by row and column, or by number and channel."""
        usable: np.ndarray = np.zeros(self._windows(self.array, size, span).shape[:2], bool)
        usable[(slice(first, None),) * self.axes] = True
        if self.missing is not None:
            whole = usable & ~self._windows(self.missing, size, span).any(axis=(2, 3))
            usable = whole if whole.any() else usable
        chosen, most = np.flatnonzero(usable), max(1, MOST_SAMPLES // span**self.axes)
        if len(chosen) > most:
            chosen = np.sort(np.random.default_rng(0).choice(chosen, most, replace=False))
        return np.divmod(chosen, usable.shape[-1])

    def _windows(self, array: np.ndarray, size: int, span: int) -> np.ndarray:
        """The blocks as a view, so that only the sampled ones are ever copied.

        Unlike `transform_blocks`, it lets blocks overlap, and drops a partial one, whose filling would bias the gains.
        """
        windows = sliding_window_view(array, (span,) * self.axes, axis=tuple(range(self.axes)))
        return windows[(slice(None, None, size),) * self.axes]

    def unit(self, rows: np.ndarray) -> np.ndarray:
        """Rows of its samples, with any channels last, as one plane of floats: luma with white at 1, or sound."""
        return luma(unit_pixels(rows, self.array) if self.medium == "image" else unit_samples(rows))

    def excerpt(self) -> Signal:
        """The middle, small enough to be shown in a report."""
        if self.medium == "model":
            return self
        most = EXCERPT_SIDE if self.medium == "image" else EXCERPT_SECONDS * self.sample_rate
        starts = (max(0, side - most) // 2 for side in self.array.shape[: self.axes])
        middle = tuple(slice(start, start + most) for start in starts)
        piece = self.array[middle].copy()
        name = self.name if piece.shape == self.array.shape else f"{self.name} (middle)"
        missing = None if self.missing is None else self.missing[middle].copy()
        return replace(self, array=piece, name=name, missing=missing)


def model_signal(name: str, model: Model) -> Signal:
    return Signal(name, "model", np.empty(0), model=model)


def is_pillow_image(item: object) -> bool:
    return any(kind.__module__ == "PIL.Image" and kind.__name__ == "Image" for kind in type(item).__mro__)


def expand(inputs: Iterable[Input], *, name_links: bool = False) -> Iterator[Input | InputError]:
    """Each folder's images and sounds in its place, or the error that listing it gave."""
    for item in inputs:
        if not (isinstance(item, str | os.PathLike) and os.path.isdir(item)):  # noqa: PTH112 (Path.is_dir can raise)
            yield item
            continue
        try:
            with errors_about(os.fspath(item)):
                folder = Folder(Path(item), MEDIA_SUFFIXES)
                for message in folder.bad_links if name_links else ():
                    warn(message)
                if not folder.files:
                    raise InputError("the folder has no images or sounds")
                yield from folder.files
        except InputError as error:
            yield error


def load(item: Input, position: int, seconds: float, frame: int | None) -> Signal:
    """Read or check an input. An error has the attribute `filename`."""
    name = name_of(item) if isinstance(item, str | os.PathLike) else f"array {position}"
    with errors_about(name):
        if isinstance(item, str | os.PathLike):
            return _reader.get()(item, seconds, frame)
        if isinstance(item, tuple):
            check_number("the sample rate", item[1], 1, whole=True)
            array, signal = item[0], _audio(name, item[0], int(item[1]), seconds)
        else:
            array = item if isinstance(item, np.ndarray) else _pillow_pixels(item)
            signal = _image(name, array)
        return replace(signal, checksum=sha256(np.ascontiguousarray(array)))


def _pillow_pixels(image: Any) -> np.ndarray:
    from sctcodec.media.image.pillow_images import samples_of

    with library_errors("cannot read the image"):
        pixels, colour = samples_of(image)
        return pixels if colour == Colour.PLAIN else np.asarray(image.convert("RGB"))


def read_file(path: str | os.PathLike[str], seconds: float, frame: int | None) -> Signal:
    source = open_source(path)
    media = read_media(source, frame=frame)
    if isinstance(media, ImageContent):
        signal = _image_content(source.name, media)
    else:
        signal = _audio(source.name, _first_seconds(media, seconds), media.form.sample_rate, seconds)
    with source.path.open("rb") as file:
        return replace(signal, access=access_of([path]), checksum=hashlib.file_digest(file, "sha256").hexdigest())


_reader: ContextVar[Callable[..., Signal]] = ContextVar("reader", default=read_file)


@contextmanager
def reading_with(reader: Callable[..., Signal]) -> Iterator[None]:
    """Put `reader` in the place of `read_file`: the command line runs that in another process."""
    token = _reader.set(reader)
    try:
        yield
    finally:
        _reader.reset(token)


def pieces_of(name: str, media: ImageContent | AudioContent, frames: int) -> Iterator[Signal]:
    """An image whole, or all of some audio in pieces of `frames`."""
    if isinstance(media, ImageContent):
        yield _image_content(name, media)
        return
    waiting, rate = np.empty((0, media.form.channels), media.form.sample_type), media.form.sample_rate
    for block in media.blocks():
        waiting = np.concatenate([waiting, block])
        while len(waiting) >= 2 * frames:  # so that the last piece is no scrap
            yield _audio(name, waiting[:frames], rate, frames / rate)
            waiting = waiting[frames:]
    yield _audio(name, waiting, rate, len(waiting) / rate)


def _image_content(name: str, image: ImageContent) -> Signal:
    return _image(name, image.pixels, no_data_value(image.metadata.get(NO_DATA), image.pixels.dtype))


def _first_seconds(audio: AudioContent, seconds: float) -> np.ndarray:
    """Just over `seconds` of it, without reading the rest."""
    pieces, frames = [np.empty((0, audio.form.channels), audio.form.sample_type)], 0
    for block in audio.blocks():
        pieces.append(block.copy())
        if (frames := frames + len(block)) > seconds * audio.form.sample_rate:
            break
    return np.concatenate(pieces)


def _image(name: str, pixels: np.ndarray, no_data: float | None = None) -> Signal:
    if not (pixels.ndim == 2 or (pixels.ndim == 3 and 1 <= pixels.shape[2] <= 4)):
        raise InputError(f"the shape {pixels.shape} is not an image's; give a sound as (samples, sample_rate)")
    planes = np.atleast_3d(pixels)
    notes = ("Alpha is left out: no transform codes it.",) * (planes.shape[2] in (2, 4))
    colours, missing = _filled(_checked(planes[..., : 3 if planes.shape[2] >= 3 else 1]), no_data)
    notes += (MISSING,) * (missing is not None)
    return Signal(name, "image", colours if colours.shape[2] == 3 else colours[..., 0], notes=notes, missing=missing)


def _filled(planes: np.ndarray, no_data: float | None) -> tuple[np.ndarray, np.ndarray | None]:
    """The planes with outliers and no-data samples filled smoothly, as the codec fills them, and a mask of those."""
    if planes.dtype.kind == "f" and not np.isfinite(planes).all():
        planes, no_data = np.where(is_missing(planes, no_data), np.nan, planes), math.nan
        if np.isinf(planes).any():
            raise InputError("it has samples that are infinite")
    separation = separate(planes, no_data, FILLED_EXTENT)
    if separation.mask is None or not separation.mask.any():
        return planes, None
    if (missing := np.asarray(separation.mask.any(axis=2))).all():
        raise InputError("every pixel is NaN or has no data")
    return separation.inliers, missing


def _audio(name: str, samples: np.ndarray, sample_rate: int, seconds: float) -> Signal:
    if samples.ndim not in (1, 2):
        raise InputError(f"the shape {samples.shape} is not a sound's: (frames,) or (frames, channels)")
    frames = round(seconds * sample_rate)
    notes = (f"Only the first {seconds:g} s of a sound are used; --seconds changes that.",) * (len(samples) > frames)
    columns = samples if samples.ndim == 2 else samples[:, None]
    if not np.isfinite(columns := _checked(columns[:frames])).all():
        raise InputError("it has samples that are NaN or infinite")
    return Signal(name, "audio", columns, sample_rate, notes)


def _checked(array: np.ndarray) -> np.ndarray:
    if array.dtype.name not in SAMPLE_TYPES:
        raise InputError(f"the sample type {array.dtype.name} is not one of {', '.join(SAMPLE_TYPES)}")
    if not array.size:
        raise InputError("it has no samples")
    return np.ascontiguousarray(array, array.dtype.newbyteorder("="))
