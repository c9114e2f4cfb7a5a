"""Segments, blocks and the lapped transform. Both lossy methods share them.

A signal is cut into independent segments, and a segment into blocks. The transform of a block is a windowed fold at its
borders (lapping.pyx) and then the basis, so a DCT-IV gives the MDCT. Coefficients lie where their block's samples did.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from sctcodec.audio.form import AudioForm
from sctcodec.audio.format.lapping import Lapping
from sctcodec.container.fields import Fields
from sctcodec.container.header import Layer
from sctcodec.transforms.stored import read_basis, unpack_basis
from sctcodec.transforms.stored.base import Basis

LONGEST_BLOCK = 8192
SEGMENT_FRAMES = 1 << 18  # 6 s: long enough for the model to adapt, short enough to seek
SEGMENT_SAMPLES = 1 << 21  # over all channels, which bounds memory
FEWEST_SEGMENT_FRAMES = 2 * LONGEST_BLOCK


BATCH_SAMPLES = 1 << 17  # transformed at a time, so that they stay in the cache

# The columns of a table of blocks. LEFT and RIGHT are places in the list of overlaps. MEMBER transforms the block, and
# the last two are the members whose windows fold its borders.
COLUMNS = START, SIZE, LEFT, RIGHT, MEMBER, LEFT_WINDOW, RIGHT_WINDOW = range(7)


@dataclass(frozen=True)
class Framing:
    basis: Basis
    extent: int
    window: int  # for members without one of their own: the steepness in sixteenths, from the sine window to Vorbis's

    @cached_property
    def overlaps(self) -> tuple[int, ...]:
        """How far a window may reach to each side of a border, ascending."""
        sizes = self.basis.sizes
        halvings = range(1, sizes[-1].bit_length() if self.basis.lapped else 0)
        return (0, *sorted(sizes[-1] >> n for n in halvings if sizes[-1] >> n >= sizes[0] >> 3))

    @cached_property
    def lapping(self) -> Lapping:
        return _lapping(self.basis, self.overlaps, self.window)

    def padded(self, frames: int) -> int:
        """The frames that a segment's blocks cover: `frames`, rounded up to the smallest block size."""
        return frames + -frames % self.basis.sizes[0]

    def length(self, form: AudioForm, index: int) -> int:
        return self.padded(min(self.extent, form.frames - index * self.extent))


@lru_cache(maxsize=8)
def _lapping(basis: Basis, overlaps: tuple[int, ...], window: int) -> Lapping:
    return Lapping(read_basis(basis, LONGEST_BLOCK), overlaps, window)


def longest_segment(channels: int) -> int:
    return max(min(SEGMENT_FRAMES, SEGMENT_SAMPLES // channels), FEWEST_SEGMENT_FRAMES)


def unpack_audio_basis(layer: Layer, fields: Fields) -> Basis:
    """`fields` are the layer's parameters, which an error names."""
    basis = unpack_basis(layer.basis, LONGEST_BLOCK)
    if basis.is_planar:
        raise fields.damaged("has a transform that is for images")
    if layer.extent % basis.sizes[-1] or layer.extent > longest_segment(layer.channels):
        raise fields.damaged(f"cannot have segments of {layer.extent:,} frames")
    return basis


def block_table(*columns: np.ndarray | int) -> np.ndarray:
    """A table of blocks from its first columns; the others are 0."""
    given = np.broadcast_arrays(*columns)
    table = np.zeros((len(given[0]), len(COLUMNS)), np.intc)
    table[:, : len(given)] = np.transpose(given)
    return table


def even_blocks(size: int, length: int, overlap: int, ends: tuple[int, int]) -> np.ndarray:
    blocks = block_table(np.arange(0, length, size), size, overlap, overlap)
    blocks[0, LEFT], blocks[-1, RIGHT] = ends
    return blocks


def set_members(blocks: np.ndarray, members: np.ndarray) -> None:
    """For all the blocks of a segment. Both sides of a border need one window, and it is that of the block before.

    Between segments it is the first member's, so that they stay independent.
    """
    blocks[:, MEMBER], blocks[1:, LEFT_WINDOW], blocks[:-1, RIGHT_WINDOW] = members, members[:-1], members[:-1]
    blocks[0, LEFT_WINDOW] = blocks[-1, RIGHT_WINDOW] = 0


def overlapping_rows(signal: np.ndarray, length: int, hop: int = 1) -> np.ndarray:
    """A view of a contiguous signal whose row i holds the `length` samples from i × hop on."""
    shape, strides = ((len(signal) - length) // hop + 1, length), (hop * signal.itemsize, signal.itemsize)
    return np.ndarray(shape, signal.dtype, signal, strides=strides)


def batches(blocks: np.ndarray) -> Iterator[np.ndarray]:
    """The row numbers of blocks of one size and member at a time."""
    kinds = blocks[:, SIZE] << 8 | blocks[:, MEMBER]
    for kind in sorted(set(kinds.tolist())):
        rows, count = np.flatnonzero(kinds == kind), BATCH_SAMPLES // (kind >> 8)
        yield from (rows[first : first + count] for first in range(0, len(rows), count))


def _member(framing: Framing, batch: np.ndarray) -> Basis:
    return framing.basis.members[int(batch[0, MEMBER])]


def transform_batch(framing: Framing, signal: np.ndarray, origin: int, batch: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(_member(framing, batch).forward(framing.lapping.fold(signal, origin, batch)))


def forward_blocks(framing: Framing, signals: list[np.ndarray], origin: int, blocks: np.ndarray) -> np.ndarray:
    """A row for each signal."""
    coefficients = np.empty((len(signals), blocks[-1, START] + blocks[-1, SIZE]), np.float32)
    for rows in batches(blocks):
        batch = blocks[rows]
        for signal, row in zip(signals, coefficients, strict=True):
            overlapping_rows(row, batch[0, SIZE])[batch[:, START]] = transform_batch(framing, signal, origin, batch)
    return coefficients
