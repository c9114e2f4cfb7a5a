"""Where samples lie in an uncompressed file, and drawing them there. docs/format/archives.md defines the fields."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from sctcodec.base.errors import DamagedFileError, NewerFileError
from sctcodec.container.fields import Fields, pack_blob, pack_numbers

MOST_AXES, MOST_ENTRIES, LONGEST_STEP = 32, 256, 2**59
# The span is held in memory, so it is bounded by the samples, which the limits bound. The slack is for padded tiles.
SPAN_BYTES_PER_SAMPLE, SPAN_SLACK = 16, 1 << 24
VALUES_AT_ONCE = 1 << 18


class Mapping(IntEnum):
    """How a sample becomes the value that the file stores."""

    SHIFT, SCALE, PALETTE = range(3)


class Axis(NamedTuple):
    length: int
    sample_step: int
    bit_step: int


@dataclass(frozen=True)
class Region:
    """A strided view of the samples, and the places of their values in the file, in bits."""

    first: int
    start: int
    axes: tuple[Axis, ...]
    bits: int
    big_endian: bool = False
    inverted: bool = False
    mapping: Mapping = Mapping.SHIFT
    argument: int = 0  # the shift, the stored value of white, or the samples in a palette's entry
    palette: bytes = b""

    @property
    def count(self) -> int:
        return math.prod(axis.length for axis in self.axes)

    @property
    def samples(self) -> range:
        """From the first sample that it reads to the last."""
        width = self.argument if self.mapping == Mapping.PALETTE else 1
        return _reach(self.first, [axis.sample_step * (axis.length - 1) for axis in self.axes], width)

    @property
    def places(self) -> range:
        return _reach(self.start, [axis.bit_step * (axis.length - 1) for axis in self.axes], self.bits)


def span_of(regions: Sequence[Region]) -> range:
    """The bytes from the first that is drawn in to the last."""
    places = [region.places for region in regions] or [range(0)]
    return range(min(each.start for each in places) // 8, -(-max(each.stop for each in places) // 8))


def longest_span(count: int) -> int:
    return SPAN_BYTES_PER_SAMPLE * count + SPAN_SLACK


def pack_regions(regions: Sequence[Region]) -> bytes:
    packed = []
    for each in regions:
        packed.append(pack_numbers(each.first, each.start, len(each.axes)))
        packed += [
            pack_numbers(length, *(abs(2 * step) - (step < 0) for step in steps)) for length, *steps in each.axes
        ]
        packed.append(pack_numbers(each.bits, each.big_endian, each.inverted, each.mapping, each.argument))
        packed.append(pack_blob(each.palette))
    return b"".join(packed)


def unpack_regions(data: bytes) -> list[Region]:
    fields, regions = Fields(data, "the layout"), []

    def step() -> int:
        number = fields.number(0, 2 * LONGEST_STEP)
        return -(number + 1) // 2 if number % 2 else number // 2

    while fields.position < len(data):
        first, start = fields.number(), fields.number()
        axes = tuple(Axis(fields.number(1), step(), step()) for _ in range(fields.number(1, MOST_AXES)))
        bits, big_endian, inverted = fields.number(1, 64), bool(fields.number(0, 1)), bool(fields.number(0, 1))
        if (mapping := fields.number()) not in Mapping:
            raise NewerFileError(f"mapping {mapping} in a layout")
        regions.append(
            Region(first, start, axes, bits, big_endian, inverted, Mapping(mapping), fields.number(), fields.blob())
        )
    return regions


def check_regions(regions: Sequence[Region], count: int, dtype: np.dtype, size: int, *, streamed: bool) -> None:
    """Refuse a layout of `count` samples in `size` bytes that `draw` cannot take. It trusts what passes this."""
    fault = None
    if any(each.samples.start < 0 or each.samples.stop > count for each in regions):
        fault = "reads beyond the samples"
    elif any(each.places.start < 0 or each.places.stop > 8 * size for each in regions):
        fault = "reaches beyond the original"
    elif sum(each.count for each in regions) > count:
        fault = "has more values than there are samples"
    elif len(span_of(regions)) > longest_span(count):
        fault = "spreads the samples too widely"
    elif not all(_mapping_fits(each, dtype) for each in regions):
        fault = "has a mapping that does not fit the samples"
    elif streamed and not all(_is_sequential(each, count) for each in regions):
        fault = "does not have the sound's samples in order"
    if fault:
        raise DamagedFileError(f"damaged: the layout {fault}")


def draw(regions: Sequence[Region], samples: np.ndarray) -> np.ndarray:
    """The bytes of `span_of(regions)`. Those that hold no sample are zero."""
    span, flat = span_of(regions), np.ascontiguousarray(samples).reshape(-1)
    canvas = np.zeros(len(span), np.uint8)
    for region in regions:
        for piece in _pieces(replace(region, start=region.start - 8 * span.start)):
            values = _values(piece, flat)
            aligned = not any(bits % 8 for bits in (piece.start, piece.bits, *(axis.bit_step for axis in piece.axes)))
            (_draw_bytes if aligned else _draw_bits)(piece, ~values if piece.inverted else values, canvas)
    return canvas


def _reach(origin: int, moves: list[int], width: int) -> range:
    return range(origin + sum(min(move, 0) for move in moves), origin + sum(max(move, 0) for move in moves) + width)


def _mapping_fits(region: Region, dtype: np.dtype) -> bool:
    if region.mapping == Mapping.SHIFT:
        return not region.palette and region.argument < 8 * dtype.itemsize
    if dtype.kind != "u":
        return False
    if region.mapping == Mapping.SCALE:
        return not region.palette and 1 <= region.argument <= np.iinfo(dtype).max
    entries, rest = divmod(len(region.palette), max(region.argument, 1) * dtype.itemsize)
    return dtype.itemsize <= 2 and 1 <= region.argument <= 4 and 1 <= entries <= MOST_ENTRIES and not rest


def _is_sequential(region: Region, count: int) -> bool:
    step = region.axes[0].bit_step
    whole_bytes = region.start % 8 == step % 8 == 0 and region.bits <= step <= 8 * SPAN_BYTES_PER_SAMPLE
    return whole_bytes and (region.first, region.axes, region.mapping) == (0, ((count, 1, step),), Mapping.SHIFT)


def _pieces(region: Region) -> Iterator[Region]:
    """The region, halved until its 64-bit values take little memory."""
    if region.count <= VALUES_AT_ONCE:
        yield region
        return
    index, axis = next((index, axis) for index, axis in enumerate(region.axes) if axis.length > 1)
    half = axis.length // 2
    for skipped, length in ((0, half), (half, axis.length - half)):
        axes = (*region.axes[:index], axis._replace(length=length), *region.axes[index + 1 :])
        first, start = region.first + skipped * axis.sample_step, region.start + skipped * axis.bit_step
        yield from _pieces(replace(region, first=first, start=start, axes=axes))


def _values(region: Region, flat: np.ndarray) -> np.ndarray:
    """As uint64, with the region's shape."""
    shape = [axis.length for axis in region.axes]
    strides = [axis.sample_step * flat.itemsize * (axis.length > 1) for axis in region.axes]
    if region.mapping == Mapping.PALETTE:
        colours = as_strided(flat[region.first :], [*shape, region.argument], [*strides, flat.itemsize])
        entries = np.frombuffer(region.palette, flat.dtype.newbyteorder("<")).reshape(-1, region.argument)
        weights = np.uint64(1) << np.arange(0, 16 * region.argument, 16, dtype=np.uint64)
        keys, firsts = np.unique(entries @ weights, return_index=True)
        found = np.searchsorted(keys, wanted := colours @ weights) % len(keys)
        return np.where(keys[found] == wanted, firsts[found], 0).astype(np.uint64)
    samples: Any = as_strided(flat[region.first :], shape, strides)
    if region.mapping == Mapping.SCALE:
        full = np.iinfo(flat.dtype).max
        return (samples.astype(np.uint64) * region.argument + full // 2) // full
    # A float is never loaded as one, which could change a NaN's payload.
    whole = samples.view(f"u{flat.itemsize}") if flat.dtype.kind == "f" else samples
    return (whole >> region.argument).astype(np.uint64)


def _draw_bytes(region: Region, values: np.ndarray, canvas: np.ndarray) -> None:
    width, strides = region.bits // 8, [axis.bit_step // 8 for axis in region.axes]
    for byte in range(width):
        place = region.start // 8 + (width - 1 - byte if region.big_endian else byte)
        as_strided(canvas[place:], values.shape, strides)[...] = values >> 8 * byte  # which keeps the low byte


def _draw_bits(region: Region, values: np.ndarray, canvas: np.ndarray) -> None:
    indices = np.indices(values.shape, sparse=True)
    starts = np.asarray(sum(map(np.multiply, indices, (axis.bit_step for axis in region.axes), strict=True)))
    for bit in range(region.bits):
        places = starts[values >> bit & 1 == 1] + region.start + (region.bits - 1 - bit if region.big_endian else bit)
        weights = 128 >> (places & 7) if region.big_endian else 1 << (places & 7)
        np.bitwise_or.at(canvas, places >> 3, weights.astype(np.uint8))
