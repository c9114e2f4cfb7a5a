"""What all tiles of a plain or algebra layer share, its stored form, and the way from pixels to planes and back."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sctcodec.base.errors import NewerFileError
from sctcodec.container.fields import Fields, pack_floats, pack_numbers
from sctcodec.container.header import Layer
from sctcodec.image.format.parameters import MAPPED_PEAK, PEAKS, unpack_range
from sctcodec.image.format.samples import Span, from_coding_range, to_coding_range
from sctcodec.image.tile_decoder import LARGEST_BLOCK, fits_blocks
from sctcodec.methods import Method
from sctcodec.pipeline import Grid
from sctcodec.transforms.stored import unpack_basis
from sctcodec.transforms.stored.base import Basis

MODEL = 1
FLAGS = OUTLIERS, NO_DATA = 1, 2
LARGEST_UNIT = 2.0**40
LEAST_RELATIVE_STEP = 2.0**-40  # of the largest; the filter squares it in float32
LARGEST_CENTRE = 65535
AXIS_TYPE = "<f2"


@dataclass(frozen=True)
class Parameters:
    basis: Basis
    extent: int
    unit: float  # the step, or what an entry of 1 in a table stands for
    tables: NDArray[np.int64]  # of (up to one for each channel, N, N); the last serves the channels after it
    centre: tuple[int, ...]  # the samples of a block without levels
    axes: NDArray[np.float64]  # the matrix from planes to samples
    span: Span  # the lowest and highest sample, for a mapped type
    has_outliers: bool  # each tile opens with its outliers
    no_data: float | None  # a finite value that only outliers may have

    @property
    def size(self) -> int:
        return self.basis.sizes[-1]

    @property
    def steps(self) -> NDArray | float:
        if not len(self.tables):
            return self.unit
        return self.unit * self.tables[np.minimum(np.arange(len(self.centre)), len(self.tables) - 1)]

    @property
    def relative_steps(self) -> tuple[NDArray[np.float32], float]:
        """The steps over the largest, and that one. The filter works in its units, which float32 can always hold."""
        largest = float(np.max(self.steps))
        return np.asarray(np.maximum(self.steps / largest, LEAST_RELATIVE_STEP), np.float32), largest

    def grid(self, height: int, width: int) -> Grid:
        """For a tile, with the first member everywhere."""
        counts = -(-height // self.size), -(-width // self.size)
        return Grid(self.basis, (self.size, self.size), np.zeros(counts, np.uint8))

    def to_planes(self, pixels: NDArray) -> NDArray[np.float64]:
        centred = to_coding_range(pixels, self.span) - np.array(self.centre, float)
        return np.tensordot(np.linalg.inv(self.axes), centred, (1, 2))

    def to_pixels(self, planes: NDArray[np.float64], sample_type: str, dtype: np.dtype) -> NDArray:
        """Clipped as the file's `sample_type` asks, and rounded if `dtype` is an integer."""
        samples = np.tensordot(planes, self.axes, (0, 1))
        samples += self.centre
        np.clip(samples, 0, PEAKS.get(sample_type, MAPPED_PEAK), out=samples)
        if self.span is not None:
            return from_coding_range(samples, self.span, dtype)
        return samples if dtype.kind == "f" else np.rint(samples, out=samples).astype(dtype)


def pack_layer(method: Method, parameters: Parameters) -> Layer:
    channels, no_data = len(parameters.centre), () if parameters.no_data is None else (parameters.no_data,)
    packed = pack_numbers(MODEL, OUTLIERS * parameters.has_outliers + NO_DATA * len(no_data), *parameters.centre)
    packed += parameters.axes.astype(AXIS_TYPE).tobytes() if channels == 3 else b""
    packed += pack_floats(*parameters.span or (), *no_data, parameters.unit)
    packed += pack_numbers(len(parameters.tables), *parameters.tables.ravel().tolist())
    return Layer(method, channels, parameters.extent, parameters.basis.pack(), packed)


def unpack_layer(layer: Layer, sample_type: str) -> Parameters:
    fields, channels = Fields(layer.parameters, "the image parameters"), layer.channels
    if (model := fields.number()) != MODEL:
        raise NewerFileError(f"plain image model {model}")
    if (flags := fields.number()) > sum(FLAGS):
        raise NewerFileError(f"plain image flags {flags}")
    basis = unpack_basis(layer.basis, LARGEST_BLOCK)
    size = basis.sizes[-1]
    if basis.lapped or not fits_blocks(layer, size):
        raise fields.damaged("have channels, tiles and blocks that do not fit together")
    centre = tuple(fields.number(0, LARGEST_CENTRE) for _ in range(channels))
    axes = np.frombuffer(fields.take(18), AXIS_TYPE).reshape(3, 3) if channels == 3 else np.eye(1)
    span, no_data = unpack_range(fields, sample_type, bool(flags & NO_DATA))
    if not (0 < (unit := fields.real()) <= LARGEST_UNIT and np.isfinite(axes).all()):
        raise fields.damaged("have a step or colour axes out of range")
    entries = [fields.number(1) for _ in range(fields.number(0, channels) * size**2)]
    fields.end()
    tables = np.array(entries, np.int64).reshape(-1, size, size)
    return Parameters(
        basis, layer.extent, unit, tables, centre, axes.astype(float), span, bool(flags & OUTLIERS), no_data
    )
