"""What all tiles of a transform-coded layer share, and writing it. parameters.c reads it."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from sctcodec.container.fields import Fields, deflate, pack_blob, pack_floats, pack_numbers
from sctcodec.container.limits import Limits
from sctcodec.image.form import ImageForm
from sctcodec.image.format.geometry import StepTable
from sctcodec.image.format.tile import OwnedShapes, OwnedTile
from sctcodec.image.tile_decoder import LARGEST_BLOCK
from sctcodec.transforms.stored import read_basis
from sctcodec.transforms.stored.base import Basis, check_complexity

USUAL_CTU = 64
UNITS_PER_OCTAVE = 256
UNIT_ONE = 8 * UNITS_PER_OCTAVE  # the index of a unit of one sample level
LARGEST_UNIT = 32 * UNITS_PER_OCTAVE
AXIS_SCALE = 127
# Other sample types are mapped from their own range onto 0 … 255.
PEAKS = {"uint8": 255.0, "uint16": 65535.0}
MAPPED_PEAK = 255.0
FILTER = 1
FLAGS = OFFSETS, ADAPTIVE_QP, CURVES, OUTLIERS, NO_DATA, TABLES = 1, 2, 4, 8, 16, 32


@dataclass(frozen=True)
class Parameters:
    basis: Basis
    channels: int
    model: int
    # The base quantiser step (the unit), on a logarithmic scale. Planes are measured in units.
    unit_index: int
    axes: tuple[int, ...]  # the 3 × 3 matrix from planes to RGB, row by row; empty for grey
    curves: tuple[bytes, ...]  # for each channel; empty ones are flat
    offsets: int  # a bit for each member of the basis whose blocks have DC offsets
    adaptive_qp: bool
    span: tuple[float, float] | None  # the lowest and highest sample, for a mapped type
    deblocking: int  # in sixteenths of a step, like the next; 0 for none
    noise: int
    kernels: bytes = b""  # the coded weights of the algebra filter
    has_outliers: bool = False  # each tile opens with its outliers
    no_data: float | None = None  # a finite value that only outliers may have
    tables: tuple[StepTable, ...] = ()  # for each channel, in place of its curve

    @property
    def unit(self) -> float:
        return float(2 ** ((self.unit_index - UNIT_ONE) / UNITS_PER_OCTAVE))

    @property
    def to_samples(self) -> NDArray[np.float64]:
        """The matrix from planes to samples."""
        return self.unit * (np.reshape(self.axes, (3, 3)) / AXIS_SCALE if self.axes else np.eye(1))

    @property
    def deblocking_tolerance(self) -> float:
        return self.deblocking / 16

    @property
    def noise_scale(self) -> float:
        return self.noise / 16

    def with_step(self, step: float) -> Parameters:
        """With the unit that moves the samples by `step` along the first colour axis."""
        length = np.linalg.norm(replace(self, unit_index=UNIT_ONE).to_samples[:, 0]) / math.sqrt(self.channels)
        index = UNIT_ONE + round(UNITS_PER_OCTAVE * math.log2(step / length))
        return replace(self, unit_index=min(max(index, 0), LARGEST_UNIT))

    def new_tile(self, height: int, width: int) -> OwnedTile:
        shapes = _shapes(self.basis, self.curves, self.tables)
        return OwnedTile(shapes, height, width, self.channels, self.offsets, self.adaptive_qp, self.model > 1)


@lru_cache(maxsize=4)
def _shapes(basis: Basis, curves: tuple[bytes, ...], tables: tuple[StepTable, ...]) -> OwnedShapes:
    """Made from the basis as it is stored, so they are the decoder's own."""
    return OwnedShapes(read_basis(basis, LARGEST_BLOCK), curves, tables)


def check_work(form: ImageForm, basis: Basis, limits: Limits) -> None:
    """Refuse what takes far more time and memory than the pixels would.

    Each member has tables for every shape of block, though a file may store it in a few bytes. And a thin image in
    long blocks is mostly padding, which takes as long to code as pixels do.
    """
    check_complexity(basis.name, sum(sum(member.sizes) ** 2 for member in basis.members))
    if (ctu := basis.sizes[-1]) > USUAL_CTU:
        replace(form, height=-(-form.height // ctu) * ctu, width=-(-form.width // ctu) * ctu).check_limits(limits)


def pack_parameters(parameters: Parameters) -> bytes:
    curves, no_data = b"".join(parameters.curves), () if parameters.no_data is None else (parameters.no_data,)
    used = parameters.offsets, parameters.adaptive_qp, curves, parameters.has_outliers, no_data, parameters.tables
    flags = sum(flag for flag, is_used in zip(FLAGS, used, strict=True) if is_used)
    packed = pack_numbers(parameters.model, flags, parameters.unit_index)
    packed += np.array(parameters.axes, np.int8).tobytes() + curves + pack_floats(*parameters.span or (), *no_data)
    if parameters.offsets and len(parameters.basis.members) > 1:
        packed += parameters.offsets.to_bytes(_mask_bytes(parameters.basis), "little")
    if parameters.tables:
        packed += pack_blob(deflate(np.array(parameters.tables, "<u2").tobytes()))
    return packed + pack_numbers(FILTER, parameters.deblocking, parameters.noise) + parameters.kernels


def unpack_range(fields: Fields, sample_type: str, declared: bool) -> tuple[tuple[float, float] | None, float | None]:
    """The range of a sample type that is mapped onto 0 … 255, and the no-data value if one is `declared`."""
    span = None if sample_type in PEAKS else (fields.real(), fields.real())
    no_data = fields.real() if declared else None
    limits = np.finfo(sample_type) if sample_type.startswith("float") else np.iinfo(sample_type)
    for low, high in (span or (0, 0), (no_data or 0,) * 2):
        if not float(limits.min) <= low <= high <= float(limits.max):
            raise fields.damaged("have a range that the sample type cannot hold")
    return span, no_data


def _mask_bytes(basis: Basis) -> int:
    return -(-len(basis.members) // 8)
