"""Where samples lie in an uncompressed file. docs/format/archives.md defines the fields."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from sctcodec.container.fields import pack_blob, pack_numbers

# The span is held in memory, so it is bounded by the samples, which the limits bound. The slack is for padded tiles.
SPAN_BYTES_PER_SAMPLE, SPAN_SLACK = 16, 1 << 24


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
