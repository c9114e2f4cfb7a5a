"""What is compared on: an image, a sound or a model, and its blocks."""

import hashlib
import math
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Union

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sctcodec.analysis.metrics import luma, unit_pixels
from sctcodec.analysis.models import Model, model_blocks
from sctcodec.analysis.provenance import sha256
from sctcodec.base.errors import InputError
from sctcodec.base.numbers import check_number
from sctcodec.base.problems import errors_about, library_errors, name_of, warn
from sctcodec.base.samples import NO_DATA, is_missing, no_data_value, unit_samples
from sctcodec.container.header import SAMPLE_TYPES
from sctcodec.image.form import Colour
from sctcodec.image.search.extremes import separate
from sctcodec.media import AudioContent, ImageContent, read_media
from sctcodec.media.access import OPEN, Access, access_of
from sctcodec.media.folders import Folder
from sctcodec.media.formats import MEDIA_SUFFIXES
from sctcodec.media.source import open_source

if TYPE_CHECKING:
    from PIL import Image

Medium = Literal["image", "audio", "model"]
# A file or folder, an image's pixels, or a sound's samples with their rate.
Input = Union[str, os.PathLike[str], np.ndarray, "Image.Image", tuple[np.ndarray, int]]

# In the blocks of one file; more would change a coding gain by about 0.1 dB, for all transforms alike.
MOST_SAMPLES = 1 << 22
FILLED_EXTENT = 768  # of the tiles in which missing samples are filled
EXCERPT_SIDE = 768
EXCERPT_SECONDS = 6
MISSING = "Pixels with no data, NaN or extreme values are filled smoothly, and left out of the compaction and the PSNR."


@dataclass(frozen=True, eq=False)
class Material:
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
        """Along how many a transform runs."""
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
        windows = sliding_window_view(array, (span,) * self.axes, axis=tuple(range(self.axes)))
        return windows[(slice(None, None, size),) * self.axes]

    def unit(self, rows: np.ndarray) -> np.ndarray:
        """Rows of its samples, with any channels last, as one plane of floats: luma with white at 1, or sound."""
        return luma(unit_pixels(rows, self.array) if self.medium == "image" else unit_samples(rows))

    def excerpt(self) -> "Material":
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


def modelled(name: str, model: Model) -> Material:
    return Material(name, "model", np.empty(0), model=model)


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


def load(item: Input, position: int, seconds: float, frame: int | None) -> Material:
    """Read or check an input. An error has the attribute `filename`."""
    name = name_of(item) if isinstance(item, str | os.PathLike) else f"array {position}"
    with errors_about(name):
        if isinstance(item, str | os.PathLike):
            return _reader.get()(item, seconds, frame)
        if isinstance(item, tuple):
            check_number("the sample rate", item[1], 1, whole=True)
            array, material = item[0], _sound(name, item[0], int(item[1]), seconds)
        else:
            array = item if isinstance(item, np.ndarray) else _pillow_pixels(item)
            material = _image(name, array)
        return replace(material, checksum=sha256(np.ascontiguousarray(array)))


def _pillow_pixels(image: Any) -> np.ndarray:
    from sctcodec.media.image.pillow_images import samples_of

    with library_errors("cannot read the image"):
        pixels, colour = samples_of(image)
        return pixels if colour == Colour.PLAIN else np.asarray(image.convert("RGB"))


def read_file(path: str | os.PathLike[str], seconds: float, frame: int | None) -> Material:
    source = open_source(path)
    media = read_media(source, frame=frame)
    if isinstance(media, ImageContent):
        material = _picture(source.name, media)
    else:
        material = _sound(source.name, _opening(media, seconds), media.form.sample_rate, seconds)
    with source.path.open("rb") as file:
        return replace(material, access=access_of([path]), checksum=hashlib.file_digest(file, "sha256").hexdigest())


_reader: ContextVar[Callable[..., Material]] = ContextVar("reader", default=read_file)


@contextmanager
def reading_with(reader: Callable[..., Material]) -> Iterator[None]:
    """Put `reader` in the place of `read_file`: the command line runs that in another process."""
    token = _reader.set(reader)
    try:
        yield
    finally:
        _reader.reset(token)


def pieces_of(name: str, media: ImageContent | AudioContent, frames: int) -> Iterator[Material]:
    """A picture whole, or all of a sound in pieces of `frames`."""
    if isinstance(media, ImageContent):
        yield _picture(name, media)
        return
    waiting, rate = np.empty((0, media.form.channels), media.form.sample_type), media.form.sample_rate
    for block in media.blocks():
        waiting = np.concatenate([waiting, block])
        while len(waiting) >= 2 * frames:  # so that the last piece is no scrap
            yield _sound(name, waiting[:frames], rate, frames / rate)
            waiting = waiting[frames:]
    yield _sound(name, waiting, rate, len(waiting) / rate)


def _picture(name: str, picture: ImageContent) -> Material:
    return _image(name, picture.pixels, no_data_value(picture.metadata.get(NO_DATA), picture.pixels.dtype))


def _opening(sound: AudioContent, seconds: float) -> np.ndarray:
    """Just over `seconds` of it, without reading the rest."""
    pieces, frames = [np.empty((0, sound.form.channels), sound.form.sample_type)], 0
    for block in sound.blocks():
        pieces.append(block.copy())
        if (frames := frames + len(block)) > seconds * sound.form.sample_rate:
            break
    return np.concatenate(pieces)


def _image(name: str, pixels: np.ndarray, no_data: float | None = None) -> Material:
    if not (pixels.ndim == 2 or (pixels.ndim == 3 and 1 <= pixels.shape[2] <= 4)):
        raise InputError(f"the shape {pixels.shape} is not an image's; give a sound as (samples, sample_rate)")
    planes = np.atleast_3d(pixels)
    notes = ("Alpha is left out: no transform codes it.",) * (planes.shape[2] in (2, 4))
    colours, missing = _filled(_checked(planes[..., : 3 if planes.shape[2] >= 3 else 1]), no_data)
    notes += (MISSING,) * (missing is not None)
    return Material(name, "image", colours if colours.shape[2] == 3 else colours[..., 0], notes=notes, missing=missing)


def _filled(planes: np.ndarray, no_data: float | None) -> tuple[np.ndarray, np.ndarray | None]:
    """With a smooth filling where the codec keeps samples apart from the transform, and those places."""
    if planes.dtype.kind == "f" and not np.isfinite(planes).all():
        planes, no_data = np.where(is_missing(planes, no_data), np.nan, planes), math.nan
        if np.isinf(planes).any():
            raise InputError("it has samples that are infinite")
    separation = separate(planes, no_data, FILLED_EXTENT)
    if separation.mask is None or not separation.mask.any():
        return planes, None
    if (missing := np.asarray(separation.mask.any(axis=2))).all():
        raise InputError("every pixel is NaN or has no data")
    return separation.bulk, missing


def _sound(name: str, samples: np.ndarray, sample_rate: int, seconds: float) -> Material:
    if samples.ndim not in (1, 2):
        raise InputError(f"the shape {samples.shape} is not a sound's: (frames,) or (frames, channels)")
    frames = round(seconds * sample_rate)
    notes = (f"Only the first {seconds:g} s of a sound are used; --seconds changes that.",) * (len(samples) > frames)
    columns = samples if samples.ndim == 2 else samples[:, None]
    if not np.isfinite(columns := _checked(columns[:frames])).all():
        raise InputError("it has samples that are NaN or infinite")
    return Material(name, "audio", columns, sample_rate, notes)


def _checked(array: np.ndarray) -> np.ndarray:
    if array.dtype.name not in SAMPLE_TYPES:
        raise InputError(f"the sample type {array.dtype.name} is not one of {', '.join(SAMPLE_TYPES)}")
    if not array.size:
        raise InputError("it has no samples")
    return np.ascontiguousarray(array, array.dtype.newbyteorder("="))
